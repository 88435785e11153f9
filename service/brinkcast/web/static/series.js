// The main pane for one series: fetches what is known of it, and hands that to the parts.

import { showAlerts } from "./alerts.js";
import { call, get } from "./api.js";
import { CrossingChart } from "./crossing-chart.js";
import { byId, mount, render } from "./dom.js";
import { Explorer } from "./explorer.js";
import { forecastWithHistory } from "./history.js";
import { keepFresh, listen } from "./live.js";
import { record } from "./record.js";
import { showRules } from "./rules.js";
import { newSilence } from "./silence-form.js";
import { onSilences, showSilences } from "./silences.js";
import { Trial } from "./trial.js";
import { facts, isKnown, missing, verdict, withCrossings } from "./verdict.js";
import { setHeading } from "./widgets.js";

const MOST_DRAWN = 4; // rules; more would hide the readings

/** A link from the Outlook also has a `rule` to try, and how far to look as `within`. */
export function showSeries({ series: name, stream, ...asked }, onChange, signal) {
  const parts = mount("series");
  const query = { name, stream };
  const filter = { series: name, stream };
  const known = { message: null, history: null, open: [], rules: [] };
  setHeading(parts, name);

  const alerts = showAlerts(parts, filter, signal);
  const rules = showRules(parts, filter, signal, {
    onRules(found) {
      known.rules = found;
      draw();
    },
  });
  const explorer = new Explorer(parts.explorer, query, signal);
  const trial = new Trial(parts.trial, query, {
    explorer,
    echo: parts.tried,
    onChange: draw,
    onSaved: rules.now,
    signal,
  });
  const curves = new CrossingChart(parts.curves, signal);
  showSilences(parts.silences, name, signal);
  onSilences(draw, signal);

  async function load() {
    try {
      const latest = await forecastWithHistory(query, { signal });
      const { alerts: open } = await get("alerts", { ...filter, limit: 500 }, signal);
      Object.assign(known, latest, { open });
      setHeading(parts, name, known.history.shown);
      trial.follow(known.message, known.history.value);
      explorer.follow(known.message, known.history);
    } catch (error) {
      if (error.status !== 404 && error.status !== 400) throw error;
      known.message = null;
      render(parts.verdict, missing(error.message));
    }
    draw();
  }

  function draw() {
    if (signal.aborted) return;
    const { message } = known;
    for (const part of byId("view").querySelectorAll(".known")) part.hidden = !message;
    render(parts.facts, message && facts(known));
    if (!message) return;
    const watched = withCrossings(known.rules, message, known.open);
    const linked = watched.find((rule) => rule.name === asked.rule);
    if (linked) {
      asked.rule = null;
      return trial.copy({ ...linked, within: asked.within });
    }
    const drawn = [trial.rule, ...watched.slice(0, MOST_DRAWN)].filter(Boolean);
    render(parts.verdict, verdict(known, watched));
    render(parts.record, record(message, new Set(drawn.map((rule) => rule.name))));
    explorer.setRules(drawn);
    const curved = drawn.filter(isKnown);
    parts.curves.hidden = !curved.length;
    parts.noCurves.hidden = curved.length > 0;
    render(
      parts.noCurves,
      message.status === "ok" ? "Try a threshold to see its curve." : "Too few readings so far.",
    );
    if (curved.length) curves.show(curved, message.step_ms);
  }

  async function change(question, method, path) {
    if (!confirm(question)) return;
    try {
      await call(method, path, { query });
      if (method === "DELETE") location.hash = "";
      fresh.soon();
    } catch (error) {
      alert(error.message);
    }
  }

  function onEvent(kind) {
    fresh.soon();
    if (kind !== "alert") return;
    alerts.soon();
    explorer.alertsChanged();
    onChange();
  }

  const fresh = keepFresh(load, { everyMs: 3000, restMs: 500, signal });
  listen(filter, onEvent, signal);
  parts.silence.onclick = () => newSilence({ series: name });
  parts.reset.onclick = () =>
    change(
      `Forget the history of “${name}” and all that was learnt from it?`,
      "POST",
      "series/-/reset",
    );
  parts.remove.onclick = () =>
    change(`Delete “${name}”, with its history and model?`, "DELETE", "series/-");
}
