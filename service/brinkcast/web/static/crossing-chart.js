// The chance of having crossed each threshold, by time ahead.

import { Chart, axis, dot, label, line, overlay, paint, toneOf } from "./chart.js";
import { chance, duration, percent } from "./words.js";

// Round lengths of time for the ticks, in ms.
const TICKS = [
  [1, [1, 2, 5, 10, 20, 50, 100, 200, 500]],
  [1e3, [1, 2, 5, 10, 15, 30]],
  [6e4, [1, 2, 5, 10, 15, 30]],
  [36e5, [1, 2, 3, 6, 12]],
  [864e5, [1, 2, 7, 14, 30, 90, 365, 3650, 36500]],
].flatMap(([unit, counts]) => counts.map((count) => count * unit));

export class CrossingChart extends Chart {
  /** Each of `limits` has a crossing with a curve. */
  show(limits, stepMs) {
    this.limits = limits;
    const curves = limits.map(({ crossing }) => [0, ...crossing.curve]);
    const times = curves[0].map((_, h) => h * stepMs);
    this.draw(limits.map(toneOf).join(), [times, ...curves]);
  }

  options() {
    const curve = (tone) => line({ stroke: paint(tone), fill: paint(tone, "14") });
    return {
      padding: [10, 14, 0, 0],
      scales: { x: { time: false }, y: { range: [0, 1] } },
      series: [{}, ...this.limits.map(toneOf).map(curve)],
      axes: [
        axis({
          incrs: TICKS,
          space: 48,
          values: (_, ticks) => ticks.map((ms) => (ms ? duration(ms) : "now")),
        }),
        axis({
          splits: [0, 0.25, 0.5, 0.75, 1],
          size: 44,
          values: (_, ticks) => ticks.map(percent),
        }),
      ],
      hooks: { draw: [(plot) => overlay(plot, (...area) => this.#annotate(plot, ...area))] },
    };
  }

  describe(index) {
    const [time, ...chances] = this.plot.data.map((column) => column[index]);
    return [
      `Within ${duration(time)}`,
      ...this.limits.map(({ name }, i) => `${name}: ${chance(chances[i])}`),
    ];
  }

  /** Marks on each curve the point that its rule goes by. */
  #annotate(plot, ctx, width, height) {
    for (const limits of this.limits) {
      const { probability, within_ms } = limits.crossing;
      const [x, y] = [plot.valToPos(within_ms, "x"), plot.valToPos(probability, "y")];
      const text = `${limits.name} ${chance(probability)}`;
      const left = Math.max(0, Math.min(x + 6, width - ctx.measureText(text).width));
      dot(ctx, toneOf(limits), x, y);
      label(ctx, toneOf(limits), text, left, y < height / 2 ? y + 22 : y - 7);
    }
  }
}
