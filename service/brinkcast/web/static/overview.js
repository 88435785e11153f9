// The main pane while no series is open: the riskiest forecasts, the alerts and the rules.

import { showAlerts } from "./alerts.js";
import { mount } from "./dom.js";
import { showFeatured } from "./featured.js";
import { listen } from "./live.js";
import { showRules } from "./rules.js";

export function showOverview(onChange, signal) {
  const parts = mount("overview");
  const alerts = showAlerts(parts, {}, signal);
  const featured = showFeatured(parts, signal);
  showRules(parts.rules, {}, signal, featured.setRules);

  function onAlert() {
    alerts.soon();
    onChange();
  }

  listen({ only: "alert" }, onAlert, signal);
}
