// The rules' thresholds on the chart, and the times at which they hold.

import { get } from "./api.js";
import { dashes, label, toneOf } from "./chart.js";
import { event, hoursOf, isOnChange, isPlain } from "./conditions.js";
import { exact } from "./quantities.js";
import { clip, parseDuration } from "./words.js";

/** When a series' rules hold, and when it resets. Both go by its own clock, so the service says. */
export class Calendar {
  resets = [];
  #stretches = new Map(); // by a rule's hours
  #fetched = null;

  constructor(series, signal) {
    Object.assign(this, { series, signal });
  }

  /** Null if the rule holds at all times, or if there are too many stretches to draw. */
  stretchesOf(rule) {
    return this.#stretches.get(keyOf(rule)) ?? null;
  }

  async reach([from, to], rules, hasResets) {
    const keys = [...new Set([...rules.map(keyOf).filter(Boolean), ...(hasResets ? [""] : [])])];
    const { from: first, to: last, keys: known } = this.#fetched ?? {};
    const isSnug = first <= from && to <= last && last - first < 6 * (to - from);
    if (isSnug && known === keys.join("\n")) return;
    const span = { from: Math.floor(2 * from - to), to: Math.ceil(2 * to - from) };
    const stretches = new Map();
    for (const during of keys) {
      const query = { series: this.series, ...span, during };
      // Hours that are still being typed are refused, and the form says so.
      const found = await get("calendar", query, this.signal).catch((error) =>
        error.status === 400 ? {} : Promise.reject(error),
      );
      if (during) stretches.set(during, found.during_ms);
      this.resets = found.resets_ms ?? [];
    }
    [this.#stretches, this.#fetched] = [stretches, { ...span, keys: keys.join("\n") }];
  }
}

const keyOf = (rule) => hoursOf(rule).join(";");

/**
 * A line for each side of each rule, as `points` of time and value. `course` is the readings and
 * then the forecast. A threshold on a change follows it: the value that long before, plus the change.
 */
export function thresholdLines(rules, course, [from, to], calendar) {
  return rules.flatMap((rule) =>
    ["above", "below"]
      .filter((side) => rule[side] != null)
      .map((side) => {
        const [limit, lagMs] = [rule[side], rule.change_in_ms ?? parseDuration(rule.change_in)];
        const points = isOnChange(rule)
          ? course.map(([time, value]) => [time + lagMs, value + limit])
          : [from, to].map((time) => [time, limit]);
        const [, value] = points.find(([time]) => time >= from) ?? [];
        const said = isPlain({ ...rule, during: null })
          ? `${side} ${exact(limit, rule.unit)}`
          : event({ ...rule, above: null, below: null, during: null, [side]: limit });
        return { ...rule, side, value, said, points, stretches: calendar?.stretchesOf(rule) };
      })
      .filter(({ value }) => Number.isFinite(value)),
  );
}

/** Outside its rule's hours, a line is faint. */
export function drawThresholds(ctx, lines, { x, y, width, height }) {
  for (const line of lines) {
    const path = line.points.map(([time, value]) => [x(time), y(value)]);
    const draw = (opacity, spans) => {
      ctx.save();
      ctx.beginPath();
      for (const [left, right] of spans) ctx.rect(left, 0, right - left, height);
      ctx.clip();
      ctx.globalAlpha = opacity;
      dashes(ctx, toneOf(line), path);
      ctx.restore();
    };
    const inside = (time) => Math.max(0, Math.min(width, x(time)));
    draw(line.stretches ? 0.2 : 1, [[0, width]]);
    if (line.stretches)
      draw(
        1,
        line.stretches.map((stretch) => stretch.map(inside)),
      );
  }
  const taken = [];
  for (const line of lines) {
    const top = y(line.value);
    const arrow = top < 0 ? "↑ " : top > height ? "↓ " : "";
    const text = `${arrow}${clip(line.name, width / 14)}: ${line.said}`;
    const baseline = Math.min(height - 2, Math.max(22, line.side === "above" ? top - 3 : top + 17));
    // Labels at one height stand side by side, as far as there is room.
    const beside = taken.filter((other) => Math.abs(other.baseline - baseline) < 14);
    const left = Math.max(6, ...beside.map(({ right }) => right + 12));
    const right = left + ctx.measureText(text).width;
    if (beside.length && right > width) continue;
    taken.push({ baseline, right });
    label(ctx, toneOf(line), text, left, baseline);
  }
}
