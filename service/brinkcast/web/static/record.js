// A series' track record: how its recent forecasts fared, in plain words.

import { el } from "./dom.js";
import { number } from "./quantities.js";
import { bar, empty, muted } from "./widgets.js";
import { clip, level, percent } from "./words.js";

const ABOUT_EQUAL = 0.03; // an error this close to the naive one is no better and no worse

/** Only the rules in `shown` have their scores listed. */
export function record({ record: { coverage, error_vs_naive, brier } }, shown) {
  const known = (scores) => Object.entries(scores).filter(([, score]) => score !== null);
  const briers = known(brier).filter(([rule]) => shown.has(rule));
  const scores = [
    ...known(coverage).map(([key, share]) =>
      score(`Readings inside the ${level(key)} band`, percent(share), bar(share, Number(key))),
    ),
    error_vs_naive !== null && skill(error_vs_naive),
    ...briers.map(([rule, value]) => score(`Brier score of “${clip(rule)}”`, value.toFixed(3))),
    briers.length && muted("0 is perfect; a coin toss scores 0.25."),
  ].filter(Boolean);
  return scores.length
    ? scores
    : empty("Forecasts are scored as their outcomes arrive. There are too few so far.");
}

function skill(ratio) {
  let verdict = ratio < 1 ? `${percent(1 - ratio)} smaller` : `${percent(ratio - 1)} larger`;
  if (ratio >= 2) verdict = `${number(ratio)}× larger`;
  if (Math.abs(ratio - 1) < ABOUT_EQUAL) verdict = "no smaller";
  return score("Forecast errors are", verdict, muted("than if it just repeated the last reading."));
}

function score(label, value, detail) {
  return el(
    "div",
    { class: "score" },
    el("p", {}, el("span", {}, label), el("b", {}, value)),
    detail,
  );
}
