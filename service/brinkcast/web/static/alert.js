// The main pane for one alert: why it was raised, what happened next, and how things stand.

import { acknowledge, acknowledged } from "./acknowledge.js";
import { find, get } from "./api.js";
import { CrossingChart } from "./crossing-chart.js";
import { byId, el, mount, render } from "./dom.js";
import { lateness, stages, unpack } from "./episode.js";
import { cause, outcome } from "./explanation.js";
import { Explorer } from "./explorer.js";
import { forecastWithHistory } from "./history.js";
import { keepFresh, listen } from "./live.js";
import { showRules } from "./rules.js";
import { newSilence } from "./silence-form.js";
import { onSilences, showSilences, silencedAlert } from "./silences.js";
import { isKnown, lastReading, missing, verdict, withCrossings } from "./verdict.js";
import { badge, muted, seriesLink, setHeading } from "./widgets.js";
import { clip, duration, moment } from "./words.js";

/** `series` is from the link, and is all there is to go by once the alert itself is gone. */
export function showAlert(id, series, onChange, signal) {
  const parts = mount("alert");
  let view = null;
  showName(parts, series ?? "Alert", series && seriesLink(series));

  async function load() {
    const episode = unpack(await find(`alerts/${encodeURIComponent(id)}`, {}, signal));
    if (!episode) {
      const why =
        "It is too old to be kept, or it was a test notification, or the link is incomplete";
      if (!view) render(parts.missing, missing(why, "This alert cannot be shown"));
      return;
    }
    view ??= startView(parts, episode, () => (fresh.soon(), onChange()), signal);
    view.update(episode);
  }

  const fresh = keepFresh(load, { everyMs: 10_000, restMs: 500, signal });
}

function showName(parts, name, href, shown) {
  setHeading(parts, name, shown);
  Object.assign(parts.series, { href, hidden: !href });
}

function startView(parts, episode, onAlert, signal) {
  const [{ series, rule }, { stream }] = [episode.messages[0], episode];
  const [query, filter] = [
    { name: series, stream },
    { series, stream },
  ];
  const present = { message: null, history: null, open: [], rules: [] };
  let isGone = false;
  showName(parts, series, seriesLink(series, stream), episode.about.shown);
  document.title = `${rule} · ${episode.about.shown} · Brinkcast`;
  render(parts.missing);
  for (const part of byId("view").querySelectorAll(".known")) part.hidden = false;

  const explorer = new Explorer(parts.explorer, query, signal, draw);
  showCurve(parts, episode, signal);
  showSilences(parts.silences, series, signal);
  showRules(parts, filter, signal, {
    shows: ({ name }) => name === rule,
    nothing: hasThreshold(episode)
      ? "It has been deleted."
      : "This alert is built in, and has no rule.",
    onRules(found) {
      present.rules = found;
      draw();
    },
  });

  async function load() {
    try {
      const latest = await forecastWithHistory(query, { signal });
      const { alerts: open } = await get("alerts", { ...filter, limit: 500 }, signal);
      Object.assign(present, latest, { open });
    } catch (error) {
      if (error.status !== 404) throw error;
      present.message = present.history = null;
    }
    isGone = !present.message;
    const latest = present.message ?? episode.forecast;
    parts.explorer.hidden = !latest;
    if (latest && !explorer.home) explorer.startAt(episode, latest);
    if (latest) explorer.follow(latest, present.history);
    draw();
  }

  function draw() {
    if (signal.aborted) return;
    render(parts.facts, standing(episode.messages));
    render(parts.taken, acknowledged(episode.acknowledgement));
    parts.acknowledge.hidden = Boolean(stages(episode.messages).end);
    render(parts.acknowledge, episode.acknowledgement ? "Acknowledge again" : "Acknowledge");
    render(parts.cause, cause(episode));
    render(parts.outcome, outcome(episode, explorer.history.points));
    if (isGone) render(parts.present, missing("it has been deleted", "The series is gone"));
    if (!present.message) return render(parts.latest);
    const watched = withCrossings(present.rules, present.message, present.open);
    render(parts.present, verdict(present, watched));
    render(parts.latest, lastReading(present));
    explorer.setRules(
      watched.filter(({ name }) => name === rule || !hasThreshold(episode)).slice(0, 4),
    );
  }

  function onEvent(kind) {
    fresh.soon();
    if (kind !== "alert") return;
    explorer.alertsChanged();
    onAlert();
  }

  const fresh = keepFresh(load, { everyMs: 3000, restMs: 500, signal });
  listen(filter, onEvent, signal);
  onSilences(draw, signal);
  parts.acknowledge.onclick = () => acknowledge(episode.messages[0], episode.about.shown, onAlert);
  parts.silence.onclick = () => newSilence({ series, rule });
  return {
    update(newer) {
      episode = newer;
      draw();
    },
  };
}

const hasThreshold = ({ messages: [{ above, below }] }) => above != null || below != null;

function standing(messages) {
  const { last, end } = stages(messages);
  const lasted = end && `lasted ${duration(Math.max(0, end.time_ms - end.since_ms))}`;
  const rule = el("b", { title: last.rule }, clip(last.rule));
  return [
    badge(last.state),
    lateness(messages),
    !end && silencedAlert(last),
    muted(rule, ` · began ${moment(last.since_ms)} · ${lasted ?? "still open"}`),
  ];
}

function showCurve(parts, { messages: [first], forecast }, signal) {
  const [rule] = forecast ? withCrossings([{ name: first.rule }], forecast) : [{}];
  parts.curves.parentElement.hidden = !isKnown(rule) || first.state !== "firing";
  if (isKnown(rule)) new CrossingChart(parts.curves, signal).show([rule], forecast.step_ms);
}
