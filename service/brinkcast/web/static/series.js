// The main pane for one series: fetches what is known of it, and hands that to the parts.

import { showAlerts } from "./alerts.js";
import { call, forecastWithHistory, get } from "./api.js";
import { CrossingChart } from "./crossing-chart.js";
import { byId, mount, render } from "./dom.js";
import { ForecastChart, legend } from "./forecast-chart.js";
import { keepFresh, listen } from "./live.js";
import { record } from "./record.js";
import { showRules } from "./rules.js";
import { Trial } from "./trial.js";
import { facts, missing, verdict, withCrossings } from "./verdict.js";

export function showSeries(name, stream, onChange, signal) {
  const parts = mount("series");
  const query = { name, stream };
  const filter = { series: name, stream };
  const known = { message: null, history: null, open: [], rules: [] };
  render(parts.name, name);

  const alerts = showAlerts(parts, filter, signal);
  const rules = showRules(parts.rules, filter, signal, (found) => {
    known.rules = found;
    draw();
  });
  const trial = new Trial(parts.trial, query, { onChange: draw, onSaved: rules.now, signal });
  const forecast = new ForecastChart(parts.forecast, signal);
  forecast.onDrag((value) => trial.pick(value));
  const curves = new CrossingChart(parts.curves, signal);

  async function load() {
    try {
      const latest = await forecastWithHistory(query, { signal });
      const { alerts: open } = await get("alerts", filter, signal);
      Object.assign(known, latest, { open });
      trial.follow(known.message, known.history.value);
    } catch (error) {
      if (error.status !== 404 && error.status !== 400) throw error;
      known.message = null;
      render(parts.verdict, missing(error.message));
    }
    draw();
  }

  function draw() {
    if (signal.aborted) return;
    const { message, history } = known;
    for (const part of byId("view").querySelectorAll(".known")) part.hidden = !message;
    render(parts.facts, message && facts(known));
    if (!message) return;
    const watched = withCrossings(known.rules, message);
    const limits = trial.limits ? [...watched, trial.limits] : watched;
    render(parts.verdict, verdict(known, watched));
    render(parts.legend, legend(message, watched));
    render(parts.record, record(message));
    forecast.show(message, history, limits, parts.all.checked);
    const drawn = limits.filter(({ crossing }) => crossing?.curve);
    parts.curves.hidden = !drawn.length;
    parts.noCurves.hidden = drawn.length > 0;
    render(
      parts.noCurves,
      message.status === "ok"
        ? "Try a threshold to see its curve."
        : "Known once the series has warmed up.",
    );
    if (drawn.length) curves.show(drawn, message.step_ms);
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
    onChange();
  }

  const fresh = keepFresh(load, { everyMs: 3000, restMs: 500, signal });
  listen(filter, onEvent, signal);
  parts.all.onchange = draw;
  parts.reset.onclick = () =>
    change(
      `Forget the history of “${name}” and all that was learnt from it?`,
      "POST",
      "series/-/reset",
    );
  parts.remove.onclick = () =>
    change(`Delete “${name}”, with its history and model?`, "DELETE", "series/-");
}
