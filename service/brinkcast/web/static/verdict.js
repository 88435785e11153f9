// What stands above a series' chart: its state, and the one sentence that matters most.

import { crossedNow, isOnChange, sentence, went } from "./conditions.js";
import { el } from "./dom.js";
import { reading } from "./episode.js";
import { quantity } from "./quantities.js";
import { spreadOf } from "./scale.js";
import { silencedSeries } from "./silences.js";
import { badge, bar, muted, stateBadge } from "./widgets.js";
import { clip, done, duration, level, moment } from "./words.js";

const DRIFT = "The series has lately changed for good, and the model is adapting.";
const FALLBACK = "The chosen model failed, so a simple baseline stands in.";

export function facts(known) {
  const { message, open, rules } = known;
  const states = new Set(open.map(({ state }) => state));
  if (!open.length || message.status !== "ok") states.add(message.status);
  const [alerting, watching] = [open.map(({ rule }) => rule), rules.map(({ name }) => name)];
  return [
    ...[...states].map((state) => stateBadge(state, message.warm_up)),
    silencedSeries(message.series, alerting, watching),
    message.drift && badge("note", "Drift"),
    message.fallback && badge("firing", "Fallback"),
    lastReading(known),
  ];
}

/** With enough digits to show its changes, and on which side of each threshold it is. */
export function lastReading({ message: { value, time_ms, step_ms, unit }, history, rules }) {
  const onValue = rules.filter((rule) => !isOnChange(rule));
  const thresholds = onValue.flatMap(({ above, below }) => [above, below]).filter((t) => t != null);
  const spread = spreadOf([value, ...history.value]);
  const rooms = thresholds.map((threshold) => 10 * Math.abs(value - threshold) || spread);
  const pace = step_ms ? ` · every ${duration(step_ms)}` : "";
  return muted(
    el("b", {}, quantity(value, { ...onValue[0], unit }, Math.min(spread, ...rooms))),
    ` at ${moment(time_ms)}${pace}`,
  );
}

export const missing = (why, headline = "Nothing to show yet") =>
  box("stale", headline, `${why[0].toUpperCase()}${why.slice(1)}.`);

export const isKnown = (rule) => rule.crossing?.probability != null;

/** Each rule with its crossing: those that are crossed first, then those alerting, then by chance. */
export function withCrossings(rules, message, open = []) {
  const alerting = new Set(open.map(({ rule }) => rule));
  const risk = (rule) =>
    (crossedNow(rule, message.value) ? 4 : 0) +
    (alerting.has(rule.name) ? 2 : 0) +
    (rule.crossing?.probability ?? -1);
  const crossings = new Map(Object.entries(message.crossings));
  return rules
    .map((rule) => ({ ...rule, unit: message.unit, crossing: crossings.get(rule.name) }))
    .sort((a, b) => risk(b) - risk(a));
}

/** `watched` holds the series' rules, as `withCrossings` gives them. */
export function verdict(known, watched) {
  const { drift, fallback, status, warm_up } = known.message;
  const [tone, headline, detail] = judge(known, watched);
  const text = [detail, drift && DRIFT, fallback && FALLBACK].filter(Boolean).join(" ");
  const isWarming = status !== "ok" && warm_up != null && known.history.value.length;
  return box(tone, headline, text, isWarming && progress(warm_up));
}

function progress(share) {
  return el("p", { class: "muted progress" }, `Warm-up is ${done(share)} done`, bar(share));
}

export function box(tone, headline, detail, more) {
  const said = el("p", { class: "sentence" }, headline);
  return el("div", { class: `verdict ${tone}` }, said, muted(detail), more);
}

function judge({ message, history, open }, watched) {
  const { unit } = message;
  const inState = (state) => open.find((alert) => alert.state === state);
  if (!history.value.length) {
    return ["warming_up", "This series was reset", "It starts afresh with its next reading."];
  }
  if (inState("stale")) {
    const [silent, alert] = [`No readings since ${moment(message.time_ms)}`, inState("breached")];
    if (!alert) return ["stale", silent, "Its last forecast is out of date."];
    const detail = `The rule “${clip(alert.rule)}” is still breached, and nothing has shown that it is over.`;
    return ["breached", `${went({ ...alert, unit })}. ${silent}`, detail];
  }
  const stuck = inState("stuck");
  const frozen =
    stuck && "The probe may be frozen, so do not rely on the readings or the forecast.";
  const crossed = watched.find((rule) => crossedNow(rule, message.value));
  if (crossed) {
    const detail = `The rule “${clip(crossed.name)}” is breached. ${frozen ?? ""}`;
    return ["breached", crossedNow(crossed, message.value), detail.trim()];
  }
  if (stuck) {
    return [
      "stuck",
      `Unchanged at ${reading({ ...stuck, unit })} since ${moment(stuck.since_ms)}`,
      frozen,
    ];
  }
  const rule = watched.find(isKnown);
  if (!rule && message.status !== "ok") {
    const detail =
      "Chances and bands appear as readings give evidence for them. A real breach is reported meanwhile.";
    return ["warming_up", "Learning how this series behaves", detail];
  }
  if (!rule) {
    const detail = watched.length
      ? "Its rules have no chance to give yet."
      : "No rule watches this series.";
    return ["note", outlook(message, history), detail];
  }
  const state = open.find((alert) => alert.rule === rule.name)?.state;
  const detail = [standing(rule, state), ...caveats(rule, message)].filter(Boolean).join(" ");
  return [
    state || isLikely(rule) ? "firing" : message.status,
    sentence(rule, rule.crossing),
    detail,
  ];
}

const isLikely = ({ crossing, probability }) => crossing.probability >= probability;

function standing(rule, state) {
  const { name, probability } = rule;
  if (!state && isLikely(rule) && rule.for !== "0s")
    return `The rule “${clip(name)}” fires once this has lasted ${rule.for}.`;
  if (state === "breached")
    return `Safe again for now. The alert “${clip(name)}” ends once another crossing stays unlikely.`;
  return `The rule “${clip(name)}” ${state ? "is firing" : `fires at ${level(probability)}`}.`;
}

/** What to know beside a rule's chance. */
export function caveats({ crossing: { eta_ms, resets_ms } }, { status }) {
  const { p10, p90 } = eta_ms;
  return [
    p10 && p90 > p10 && `Eight times in ten it takes ${duration(p10)} to ${duration(p90)}.`,
    resets_ms && `The total starts again at ${moment(resets_ms)}.`,
    status !== "ok" && "This is an early estimate, from few readings.",
  ];
}

function outlook({ point, intervals, step_ms, unit }, history) {
  const show = (values) => quantity(values.at(-1), { unit }, spreadOf(history.value));
  const ahead = `Expected to be about ${show(point)} in ${duration(point.length * step_ms)}`;
  const [key, band] = Object.entries(intervals)[0];
  return band.lower
    ? `${ahead}; ${level(key)} likely between ${show(band.lower)} and ${show(band.upper)}`
    : ahead;
}
