// Small pieces that several views share.

import { el } from "./dom.js";

const STATE_NAMES = {
  breached: "Breached",
  firing: "Firing",
  stale: "Stale",
  resolved: "Resolved",
  warming_up: "Warming up",
  ok: "OK",
};

export const badge = (state, text = STATE_NAMES[state]) =>
  el("span", { class: `badge ${state}` }, text);
export const muted = (...text) => el("p", { class: "muted" }, ...text);
export const empty = (text) => el("p", { class: "empty" }, text);

export function seriesLink(series, stream) {
  return `#${new URLSearchParams(stream ? { series, stream } : { series })}`;
}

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
