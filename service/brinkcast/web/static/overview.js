// The main pane while no series is open: alerts and rules, or a welcome if there is nothing yet.

import { showAlerts } from "./alerts.js";
import { get } from "./api.js";
import { mount } from "./dom.js";
import { keepFresh, listen } from "./live.js";
import { showRules } from "./rules.js";

export function showOverview(onChange, signal) {
  const parts = mount("overview");
  const alerts = showAlerts(parts, {}, signal);
  showRules(parts.rules, {}, signal);

  async function welcome() {
    const { total } = await get("series", { limit: 1 }, signal);
    parts.welcome.hidden = total > 0;
  }

  function onAlert() {
    alerts.soon();
    onChange();
  }

  keepFresh(welcome, { everyMs: 3000, signal });
  listen({ only: "alert" }, onAlert, signal);
}
