// Small pieces that several views share.

import { el, render } from "./dom.js";
import { clip, done } from "./words.js";

const STATE_NAMES = {
  breached: "Breached",
  firing: "Firing",
  stuck: "Stuck",
  stale: "Stale",
  resolved: "Resolved",
  warming_up: "Warming up",
  ok: "OK",
};

export const badge = (state, text = STATE_NAMES[state]) =>
  el("span", { class: `badge ${state}` }, text);
export const stateBadge = (state, warmUp) =>
  state === "warming_up" && warmUp != null
    ? badge(state, `Warming up ${done(warmUp)}`)
    : badge(state);
export const button = (text, attributes, tone = "") =>
  el("button", { type: "button", class: `quiet ${tone}`, ...attributes }, text);
/** A button for a change, which a viewer is not shown. */
export const editorButton = (text, attributes, tone = "") =>
  button(text, attributes, `edits ${tone}`);
/** What an item of a list is called, and what it applies to. */
export const title = (name, scope, shown = name) => [
  el("b", { title: name }, clip(shown, 90)),
  scope && el("span", { title: scope }, ` · ${clip(scope)}`),
];
export const muted = (...text) => el("p", { class: "muted" }, ...text);
export const empty = (text) => el("p", { class: "empty" }, text);

/** The heading has the series' title or shortened name, and the whole name is then below it. */
export function setHeading({ name: heading, subtitle }, series, shown = series) {
  render(heading, shown);
  render(subtitle, shown !== series && series);
  heading.classList.toggle("long", shown.length > 64);
}

export function seriesLink(series, stream) {
  return `#${new URLSearchParams(stream ? { series, stream } : { series })}`;
}

export const alertLink = ({ id, series }) => `#${new URLSearchParams({ alert: id, series })}`;

/** A share from 0 to 1, and optionally a mark where it should be. */
export function bar(share, goal) {
  return el(
    "svg",
    { class: "bar", "aria-hidden": true },
    el("rect", { width: `${100 * share}%`, height: "100%" }),
    goal && el("rect", { class: "goal", x: `${100 * goal}%`, width: 2, height: "100%" }),
  );
}

export function sparkline(values) {
  const low = Math.min(...values);
  const span = Math.max(...values) - low;
  const height = (value) => (span > 0 && span < Infinity ? (value - low) / span : 0.5);
  const points = values.map(
    (v, i) => `${(72 * i) / (values.length - 1 || 1)},${21 - 20 * height(v)}`,
  );
  const line = el("polyline", { points: points.join(" ") });
  return el("svg", { class: "spark", "aria-hidden": true }, line);
}
