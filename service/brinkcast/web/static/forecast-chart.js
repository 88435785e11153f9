// The readings so far, continued by the forecast and its bands, with the thresholds.

import { Chart, axis, dashes, dot, label, line, overlay, paint, toneOf } from "./chart.js";
import { el } from "./dom.js";
import { chartRange, spreadOf } from "./scale.js";
import { colour } from "./theme.js";
import { exact, level, moment, number } from "./words.js";

const HORIZONS_BACK = 4; // of history, so that the forecast keeps a fifth of the width
const GAP_STEPS = 5; // a longer silence breaks the line
const [TIME, READING, POINT, BANDS] = [0, 1, 2, 3]; // columns; then lower and upper for each level
// By the least tick spacing in ms: the label, then what is added on a new year, month and day.
const TIME_LABELS = [
  [28 * 864e5, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [864e5, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [6e4, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [1e3, "{HH}:{mm}:{ss}", null, null, null, null, null, null, 1],
  [1, "{mm}:{ss}.{fff}", null, null, null, null, null, null, 1],
];

const bandsOf = (message) => Object.entries(message.intervals).filter(([, band]) => band.lower);

export function legend(message, rules) {
  const key = (kind, text) => el("span", { class: `key ${kind}` }, text);
  return [
    key("", "Readings"),
    key("point", "Forecast"),
    ...bandsOf(message).map(([share]) => key("band", `${level(share)} band`)),
    rules.length && key("limit", "Threshold"),
  ];
}

export class ForecastChart extends Chart {
  #dragging = false;

  /** `onPick` is given the value under the mouse while it drags. A finger scrolls instead. */
  onDrag(onPick) {
    const { box } = this;
    const pick = ({ clientY }) => {
      const { top, height } = this.plot.over.getBoundingClientRect();
      onPick(this.plot.posToVal(Math.min(height, Math.max(0, clientY - top)), "y"));
    };
    box.onpointerdown = (event) => {
      if (event.pointerType === "touch" || event.button || event.target !== this.plot.over) return;
      this.#dragging = true;
      event.target.setPointerCapture(event.pointerId);
      pick(event);
    };
    box.onpointermove = (event) => this.#dragging && pick(event);
    box.onpointerup = box.onpointercancel = () => (this.#dragging = false);
  }

  show(message, history, limits, showsAll) {
    this.bands = bandsOf(message);
    this.origin = [message.origin_ms ?? message.time_ms, message.value];
    this.thresholds = limits.flatMap((each) =>
      ["above", "below"]
        .filter((side) => each[side] != null)
        .map((side) => ({ ...each, side, value: each[side] })),
    );
    const rows = [...pastRows(message, history, showsAll), ...futureRows(message, this.bands)];
    const width = BANDS + 2 * this.bands.length;
    const data = Array.from({ length: width }, (_, column) =>
      rows.map((row) => row[column] ?? null),
    );
    // The scale holds still under a drag, or the threshold would run away from the pointer.
    if (!this.#dragging) {
      const [readings, ...forecast] = data
        .slice(READING)
        .map((cells) => cells.filter(Number.isFinite));
      this.range = chartRange(
        readings,
        forecast.flat(),
        this.thresholds.map(({ value }) => value),
      );
    }
    this.draw(this.bands.length, data);
  }

  options() {
    const bounds = this.bands.flatMap(() => [line({ width: 0 }), line({ width: 0 })]);
    return {
      ms: 1,
      padding: [12, 22, 0, 0],
      scales: { y: { range: () => this.range } },
      series: [
        {},
        line({ stroke: paint("ink"), width: 1.5 }),
        line({ stroke: paint("accent") }),
        ...bounds,
      ],
      bands: this.bands.map((_, i) => ({
        series: [BANDS + 2 * i + 1, BANDS + 2 * i],
        fill: paint("accent", "2b"),
      })),
      axes: [
        axis({ values: TIME_LABELS, space: 90, size: 38, grid: { show: false } }),
        axis({
          values: (_, ticks) => ticks.map((tick) => number(tick, spreadOf(ticks) / 100)),
          size: (_, labels) => 16 + 7.5 * Math.max(2, ...(labels ?? []).map((text) => text.length)),
          space: 44,
        }),
      ],
      hooks: { draw: [(plot) => overlay(plot, (...area) => this.#annotate(plot, ...area))] },
    };
  }

  describe(index) {
    const at = (column) => this.plot.data[column][index];
    const show = (column) => number(at(column), spreadOf(this.range) / 10);
    if (at(READING) !== null || at(POINT) === null) {
      return [moment(at(TIME)), at(READING) === null ? "No readings" : `Reading ${show(READING)}`];
    }
    const bands = this.bands.map(
      ([key], i) => `${level(key)}: ${show(BANDS + 2 * i)} to ${show(BANDS + 2 * i + 1)}`,
    );
    return [moment(at(TIME)), `Forecast ${show(POINT)}`, ...bands];
  }

  #annotate(plot, ctx, width, height) {
    const now = plot.valToPos(this.origin[0], "x");
    ctx.fillStyle = `${colour("accent")}0a`;
    ctx.fillRect(now, 0, width - now, height);
    for (const threshold of this.thresholds) {
      const { name, side, value, isTrial } = threshold;
      const [y, tone] = [plot.valToPos(value, "y"), toneOf(threshold)];
      const inside = y >= 0 && y <= height;
      const text = `${inside ? "" : y < 0 ? "↑ " : "↓ "}${name}: ${side} ${exact(value)}`;
      if (inside) dashes(ctx, tone, [0, y], [width, y]);
      const baseline = Math.min(height - 2, Math.max(3, side === "above" ? y - 3 : y + 17));
      label(ctx, tone, text, isTrial ? width / 2.5 : 6, baseline);
    }
    plot.data[READING].forEach((value, i) => {
      if (value === null || (value >= this.range[0] && value <= this.range[1])) return;
      const [mark, y] = value > this.range[1] ? ["▲", 12] : ["▼", height];
      label(ctx, "ink", mark, plot.valToPos(plot.data[TIME][i], "x") - 5, y);
    });
    dot(ctx, "ink", now, plot.valToPos(this.origin[1], "y"));
  }
}

/** Rows in order of time. The last is the message's own reading, from which the forecast fans out. */
function pastRows(message, history, showsAll) {
  const end = message.origin_ms ?? message.time_ms;
  const span = HORIZONS_BACK * Math.max(24, message.point?.length ?? 0) * message.step_ms;
  const start = showsAll || !span ? -Infinity : end - span;
  const readings = history.time_ms
    .map((time, i) => [time, history.value[i]])
    .filter(([time]) => time >= start && time < end)
    .sort((a, b) => a[TIME] - b[TIME]);
  readings.push([end, ...Array(BANDS - 1 + 2 * bandsOf(message).length).fill(message.value)]);
  return readings.flatMap((row, i) => {
    const before = readings[i - 1]?.[TIME];
    const isGap = message.step_ms && row[TIME] - before > GAP_STEPS * message.step_ms;
    return isGap ? [[before + message.step_ms], row] : [row];
  });
}

function futureRows({ point, step_ms, origin_ms, time_ms }, bands) {
  if (!point || !step_ms) return [];
  return point.map((value, h) => [
    (origin_ms ?? time_ms) + (h + 1) * step_ms,
    null,
    value,
    ...bands.flatMap(([, { lower, upper }]) => [lower[h], upper[h]]),
  ]);
}
