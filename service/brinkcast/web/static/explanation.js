// Why an alert was raised, and what happened next, in words.

import { isOnChange } from "./conditions.js";
import { el } from "./dom.js";
import { news, reading, stages } from "./episode.js";
import { bandsOf } from "./forecast-chart.js";
import { quantity } from "./quantities.js";
import { originOf, reachOf } from "./time-span.js";
import { box, caveats } from "./verdict.js";
import { badge, muted } from "./widgets.js";
import { clip, duration, level, moment } from "./words.js";

export function cause({ messages, forecast, readings }) {
  const { first } = stages(messages);
  const isWhole =
    first.state !== "resolved" && (first.state !== "breached" || first.time_ms === first.since_ms);
  const detail = [
    ["firing", "breached"].includes(first.state) && runUp(first, forecast, readings),
    ...(first.state === "firing" && forecast ? caveats({ crossing: first }, forecast) : []),
    first.state === "stuck" && "A probe that is frozen looks safe whatever happens.",
    first.late && "It was over by the time those readings arrived.",
    ...drivers(first),
    !isWhole &&
      `It began at ${moment(first.since_ms)}; the message from then is too old to be kept.`,
  ];
  return box(first.state, news(first), detail.filter(Boolean).join(" "));
}

/** Those that moved the forecast by more than its likely error. */
function drivers({ drivers: shifts, unit }) {
  return Object.entries(shifts ?? {}).map(([name, shift]) => {
    const size = quantity(Math.abs(shift), { unit });
    return `The driver “${clip(name)}” ${shift > 0 ? "raised" : "lowered"} the forecast by ${size}.`;
  });
}

function runUp(first, forecast, readings) {
  const at = `At ${moment(first.time_ms)} the reading was ${reading(first)}`;
  if (!forecast) return first.late ? `${at}.` : `${at}. Its forecast is not kept.`;
  const [time, value] = readings.find(([t]) => t >= first.time_ms - reachOf(forecast) / 2) ?? [];
  if (!(time < first.time_ms)) return `${at}.`;
  const before = quantity(value, first, Math.abs(value - first.value));
  return `${at}; ${duration(first.time_ms - time)} earlier it was ${before}.`;
}

/** `points` are the series' readings, as far as they have been fetched. */
export function outcome({ messages, forecast }, points) {
  const steps = messages.map((message) =>
    el(
      "li",
      { class: "item" },
      badge(message.state),
      el("div", {}, news(message)),
      el("time", { class: "muted" }, moment(message.time_ms)),
    ),
  );
  const summary = [extreme(stages(messages), points), forecast && accuracy(forecast, points)];
  return [el("ul", {}, steps), muted(summary.filter(Boolean).join(" "))];
}

function extreme({ first, end }, points) {
  const { above, below, since_ms } = first;
  const during = points.filter(
    ({ time }) => time >= since_ms && time <= (end?.time_ms ?? Infinity),
  );
  // With part of the alert's readings gone, the rest would give a wrong answer.
  if (isOnChange(first) || !during.length || points[0].time > since_ms) return null;
  const say = (word, key, sign) => {
    const peak = during.reduce((best, point) =>
      sign * (point[key] - best[key]) > 0 ? point : best,
    );
    const value = reading(first, peak[key]);
    return `The ${word} reading ${end ? "was" : "so far is"} ${value}, at ${moment(peak.time)}.`;
  };
  const said = [
    above != null && say("highest", "high", 1),
    below != null && say("lowest", "low", -1),
  ];
  return said.filter(Boolean).join(" ");
}

function accuracy(forecast, points) {
  const [key, band] = bandsOf(forecast)[0] ?? [];
  const outcomes = points
    .map(({ time, value }) => [
      Math.round((time - originOf(forecast)) / forecast.step_ms) - 1,
      value,
    ])
    .filter(([h]) => h >= 0 && h < band?.lower.length);
  if (!outcomes.length) return null;
  const inside = outcomes.filter(([h, value]) => value >= band.lower[h] && value <= band.upper[h]);
  return `The forecast's ${level(key)} band held ${inside.length} of the ${outcomes.length} readings that followed.`;
}
