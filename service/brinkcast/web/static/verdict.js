// What stands above a series' chart: its state, and the one sentence that matters most.

import { el } from "./dom.js";
import { spreadOf } from "./scale.js";
import { badge, muted } from "./widgets.js";
import { breach, duration, level, moment, number, sentence } from "./words.js";

const DRIFT = "The series has lately changed for good, and the model is adapting.";
const FALLBACK = "The chosen model failed, so a simple baseline stands in.";

export function facts({ message, history, open }) {
  const states = new Set(open.length ? open.map(({ state }) => state) : [message.status]);
  const pace = message.step_ms ? ` · every ${duration(message.step_ms)}` : "";
  const value = el("b", {}, number(message.value, spreadOf([message.value, ...history.value])));
  return [
    ...[...states].map((state) => badge(state)),
    message.drift && badge("note", "Drift"),
    message.fallback && badge("firing", "Fallback"),
    muted(value, ` at ${moment(message.time_ms)}${pace}`),
  ];
}

export const missing = (why) =>
  box("stale", "Nothing to show yet", `${why[0].toUpperCase()}${why.slice(1)}.`);

export const withCrossings = (rules, message) =>
  rules.map((rule) => ({ ...rule, crossing: message.crossings[rule.name] }));

/** `watched` holds the series' rules, each with its crossing. */
export function verdict(known, watched) {
  const { drift, fallback } = known.message;
  const [tone, headline, detail] = judge(known, watched);
  return box(
    tone,
    headline,
    [detail, drift && DRIFT, fallback && FALLBACK].filter(Boolean).join(" "),
  );
}

function box(tone, headline, detail) {
  return el(
    "div",
    { class: `verdict ${tone}` },
    el("p", { class: "sentence" }, headline),
    muted(detail),
  );
}

function judge({ message, history, open }, watched) {
  const stateOf = (name) => open.find((alert) => alert.rule === name)?.state;
  if (!history.value.length) {
    return ["warming_up", "This series was reset", "It starts afresh with its next reading."];
  }
  if (stateOf("stale")) {
    const detail = "The forecast below is the last one that was made, and is out of date.";
    return ["stale", `No readings since ${moment(message.time_ms)}`, detail];
  }
  const crossed = watched.find((rule) => breach(rule, message.value));
  if (crossed) {
    return [
      "breached",
      `Now ${breach(crossed, message.value)}`,
      `The rule “${crossed.name}” is breached.`,
    ];
  }
  if (message.status !== "ok") {
    const detail =
      "Bands and chances appear once enough forecasts have been checked against what came. A real breach is reported meanwhile.";
    return ["warming_up", "Learning how this series behaves", detail];
  }
  const risk = (rule) => rule.crossing.probability + (stateOf(rule.name) ? 1 : 0);
  const [rule] = watched.filter((each) => each.crossing?.curve).sort((a, b) => risk(b) - risk(a));
  if (!rule) {
    const detail = watched.length
      ? "Its new rule applies from the next reading."
      : "No rule watches this series.";
    return ["note", outlook(message, history), detail];
  }
  const state = stateOf(rule.name);
  return [state ? "firing" : "ok", sentence(rule, rule.crossing), standing(rule, state)];
}

function standing({ name, probability, crossing }, state) {
  const { p10, p90 } = crossing.eta_ms;
  const span =
    p10 && p90 > p10 ? ` Eight times in ten it takes ${duration(p10)} to ${duration(p90)}.` : "";
  if (state === "breached")
    return `Safe again for now. The alert “${name}” ends once another crossing stays unlikely.`;
  return state
    ? `The rule “${name}” is firing.${span}`
    : `The rule “${name}” fires at ${level(probability)}.${span}`;
}

function outlook({ point, intervals, step_ms }, history) {
  const show = (values) => number(values.at(-1), spreadOf(history.value));
  const ahead = `Expected to be about ${show(point)} in ${duration(point.length * step_ms)}`;
  const [key, band] = Object.entries(intervals)[0];
  return band.lower
    ? `${ahead}; ${level(key)} likely between ${show(band.lower)} and ${show(band.upper)}`
    : ahead;
}
