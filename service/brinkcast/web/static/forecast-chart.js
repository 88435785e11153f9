// Readings, a forecast with its bands, thresholds and alerts, over a span of time.

import { Chart, axis, dashes, dot, label, line, overlay, paint } from "./chart.js";
import { el } from "./dom.js";
import { describeMark, drawMarks, episodeAt } from "./marks.js";
import { multipleOf, number, quantity, withUnit } from "./quantities.js";
import { chartRange, spreadOf } from "./scale.js";
import { colour } from "./theme.js";
import { drawThresholds, thresholdLines } from "./thresholds.js";
import { originOf } from "./time-span.js";
import { level, moment } from "./words.js";

const GAP_STEPS = 5; // a longer silence breaks the line
const NEAR_PX = 8;
const USUAL_LABEL_LENGTH = 4; // characters, as in "20.5"
const LONGEST_AXIS_UNIT = 5; // characters; a longer unit is in the legend
const [TIME, READING, LOW, HIGH] = [0, 1, 2, 3]; // columns
// By the least tick spacing in ms: the label, then what is added on a new year, month and day.
const TIME_LABELS = [
  [28 * 864e5, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [864e5, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [6e4, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [1e3, "{HH}:{mm}:{ss}", null, null, null, null, null, null, 1],
  [1, "{mm}:{ss}.{fff}", null, null, null, null, null, null, 1],
];

export const bandsOf = (message) =>
  Object.entries(message.intervals).filter(([, band]) => band.lower);

export function legend({ latest: { unit }, forecast, rules, episodes }) {
  const key = (kind, text) => el("span", { class: `key ${kind}` }, text);
  const states = new Set(episodes.flatMap(({ messages }) => messages.map(({ state }) => state)));
  return [
    key("", unit?.length > LONGEST_AXIS_UNIT ? `Readings, in ${unit}` : "Readings"),
    key("point", "Forecast"),
    ...bandsOf(forecast).map(([share]) => key("band", `${level(share)} band`)),
    rules.length && key("threshold", "Threshold"),
    ...["Firing", "Breached", "Stuck", "Stale"]
      .filter((name) => states.has(name.toLowerCase()))
      .map((name) => key(`mark ${name.toLowerCase()}`, name)),
  ];
}

export class ForecastChart extends Chart {
  /** While a threshold is being dragged the scale holds still, or it would run from the pointer. */
  holdsScale = false;
  #labelLength = USUAL_LABEL_LENGTH;

  /** `latest` is the series' newest message. `forecast` is the one to draw, which may be older. */
  show({ points, latest, forecast = latest, rules, span, episodes = [], calendar }) {
    Object.assign(this, { latest, forecast, span, episodes, calendar, fan: fanOf(forecast) });
    this.context = { ...rules[0], unit: latest.unit }; // for its values' words
    const course = [
      ...points
        .filter(({ time }) => time < originOf(latest))
        .map(({ time, value }) => [time, value]),
      ...fanOf(latest).map(({ time, point }) => [time, point]),
    ];
    this.thresholds = thresholdLines(rules, course, span, calendar);
    const rows = rowsOf(points, latest, span);
    const data = [TIME, READING, LOW, HIGH].map((column) => rows.map((row) => row[column] ?? null));
    if (!this.holdsScale) {
      const ahead = this.fan.filter(({ time }) => time >= span[0] && time <= span[1]);
      const readings = [...data[LOW], ...data[HIGH]].filter(Number.isFinite);
      this.range = chartRange(
        readings.length ? readings : [forecast.value],
        ahead.flatMap(({ point, bands }) => [point, ...bands.flat()]),
        this.thresholds.map(({ value }) => value),
        ahead.map(({ point }) => point),
      );
    }
    this.draw("readings", data);
  }

  options() {
    const hook = (drawing) => [(plot) => overlay(plot, (...area) => drawing.apply(this, area))];
    return {
      ms: 1,
      padding: [12, 22, 0, 0],
      scales: { x: { range: () => this.span }, y: { range: () => this.range } },
      series: [
        {},
        line({ stroke: paint("ink"), width: 1.5 }),
        line({ width: 0 }),
        line({ width: 0 }),
      ],
      bands: [{ series: [HIGH, LOW], fill: paint("ink", "26") }],
      axes: [
        axis({
          values: TIME_LABELS,
          space: () => Math.min(90, this.box.clientWidth / 5),
          size: 38,
          grid: { show: false },
        }),
        axis({
          incrs: () => this.#increments(),
          values: (_, ticks) => this.#tickLabels(ticks),
          size: (_, labels) => this.#axisWidth(labels ?? []),
          space: 44,
        }),
      ],
      hooks: { drawAxes: hook(this.#drawBehind), draw: hook(this.#annotate) },
    };
  }

  /** All ticks are in one multiple of the unit, such as GiB or hours, and round in that. */
  get #multiple() {
    return multipleOf(Math.max(...this.range.map(Math.abs)), this.context);
  }

  #increments() {
    const [factor] = this.#multiple;
    const power = Math.floor(Math.log10(spreadOf(this.range) / factor)) - 2;
    return [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].map((n) => factor * Number(`${n}e${power}`));
  }

  #tickLabels(ticks) {
    const [factor, name] = this.#multiple;
    const label = (tick) => number(tick / factor, spreadOf(ticks) / factor / 100);
    return ticks.map((tick) => withUnit(label(tick), name.length > LONGEST_AXIS_UNIT ? "" : name));
  }

  /** It only ever grows, or each change of scale would shift the time under the pointer. */
  #axisWidth(labels) {
    this.#labelLength = Math.max(this.#labelLength, ...labels.map((text) => text.length));
    return 16 + 7.5 * this.#labelLength;
  }

  /** How much time counts as being at the pointer. */
  get slack() {
    return (NEAR_PX * (this.span[1] - this.span[0])) / this.plot.over.clientWidth;
  }

  describe(index, time) {
    const [at, value, low, high] = this.plot.data.map((column) => column[index]);
    const show = (shown) => quantity(shown, this.context, spreadOf(this.range) / 10);
    const stepMs = this.forecast.step_ms;
    const isRead = value != null && Math.abs(at - time) <= Math.max(this.slack, stepMs / 2);
    const ahead = nearest(this.fan, time, stepMs);
    const episode = episodeAt(this.episodes, time, this.slack / 2);
    const bands = bandsOf(this.forecast).map(
      ([key], i) => ahead && `${level(key)}: ${ahead.bands[i].map(show).join(" to ")}`,
    );
    return [
      moment(isRead ? at : (ahead?.time ?? time)),
      isRead && `Reading ${show(value)}${low < high ? ` (${show(low)} to ${show(high)})` : ""}`,
      ahead ? `Forecast ${show(ahead.point)}` : !isRead && "No readings",
      ...bands,
      episode && time <= this.latest.time_ms && describeMark(episode),
    ];
  }

  #x = (time) => this.plot.valToPos(time, "x");
  #y = (value) => this.plot.valToPos(value, "y");

  #drawBehind(ctx, width, height) {
    ctx.beginPath();
    ctx.rect(0, 0, width, height);
    ctx.clip();
    const now = originOf(this.latest);
    const future = Math.min(width, this.#x(now));
    ctx.fillStyle = `${colour("accent")}0a`;
    ctx.fillRect(future, 0, width - future, height);
    drawMarks(ctx, this.episodes, { x: this.#x, now, height });
    const trace = (steps, valueOf) =>
      steps.forEach((step) => ctx.lineTo(this.#x(step.time), this.#y(valueOf(step))));
    ctx.fillStyle = `${colour("accent")}2b`;
    bandsOf(this.forecast).forEach((_, i) => {
      ctx.beginPath();
      trace(this.fan, ({ bands }) => bands[i][0]);
      trace(this.fan.toReversed(), ({ bands }) => bands[i][1]);
      ctx.fill();
    });
    Object.assign(ctx, { strokeStyle: colour("accent"), lineWidth: 2 });
    ctx.beginPath();
    trace(this.fan, ({ point }) => point);
    ctx.stroke();
  }

  #annotate(ctx, width, height) {
    const isShown = (time) => time >= this.span[0] && time <= this.span[1];
    const resets = this.calendar?.resets.filter(isShown) ?? [];
    for (const x of resets.length < width / 20 ? resets.map(this.#x) : []) {
      dashes(ctx, "muted", [
        [x, 0],
        [x, height],
      ]);
      if (resets.length < width / 90) label(ctx, "muted", "Resets", x - 44, height - 4);
    }
    drawThresholds(ctx, this.thresholds, { x: this.#x, y: this.#y, width, height });
    const [times, readings, lows, highs] = this.plot.data;
    readings.forEach((value, i) => {
      if (value === null || !isShown(times[i])) return;
      const x = this.#x(times[i]);
      if (highs[i] > this.range[1]) label(ctx, "ink", "▲", x - 5, 12);
      if (lows[i] < this.range[0]) label(ctx, "ink", "▼", x - 5, height);
      // A line needs two readings.
      if (readings[i - 1] == null && readings[i + 1] == null) dot(ctx, "ink", x, this.#y(value), 3);
    });
    for (const message of new Set([this.forecast, this.latest])) {
      const [time, tone] = [originOf(message), message === this.latest ? "ink" : "accent"];
      if (isShown(time)) dot(ctx, tone, this.#x(time), this.#y(message.value));
    }
  }
}

/** The span's readings and one more on each side. The very last is the latest message's own. */
function rowsOf(points, latest, [from, to]) {
  const end = originOf(latest);
  const rows = points.filter(({ time }) => time < end);
  rows.push({ time: end, value: latest.value, low: latest.value, high: latest.value });
  const first = rows.findLastIndex(({ time }) => time <= from);
  const last = rows.findIndex(({ time }) => time >= to);
  const shown = rows.slice(Math.max(0, first), last < 0 ? undefined : last + 1);
  const stepMs = latest.step_ms ?? Infinity;
  return shown.flatMap(({ time, value, low, high, span = 0 }, i) => {
    const [row, next] = [[time, value, low, high], shown[i + 1]?.time];
    if (next - time > span + (GAP_STEPS - 1) * stepMs) return [row, [time + stepMs]];
    // In a feed that reports on change, a value lasts until the next one.
    return span > stepMs && next - time > stepMs
      ? [row, [next - stepMs, value, value, value]]
      : [row];
  });
}

/** The step of a fan that is nearest to a time, if the fan reaches that time. */
function nearest(fan, time, stepMs) {
  if (!stepMs || time < fan[0].time + stepMs / 2 || time > fan.at(-1).time + stepMs / 2)
    return null;
  const distance = (step) => Math.abs(step.time - time);
  return fan.reduce((best, step) => (distance(step) < distance(best) ? step : best));
}

/** The forecast step by step, fanning out from the reading that it was made at. */
function fanOf(message) {
  const { point, step_ms, value, far } = message;
  const [origin, bands] = [originOf(message), bandsOf(message)];
  const steps = (step_ms && point ? point : []).map((ahead, h) => ({
    time: origin + (h + 1) * step_ms,
    point: ahead,
    bands: bands.map(([, { lower, upper }]) => [lower[h], upper[h]]),
  }));
  // The far forecast may be a few readings older than the message.
  const beyond = (far?.ahead_ms ?? [])
    .map((ms, i) => ({
      time: far.time_ms + ms,
      point: far.point[i],
      bands: bands.map(([key]) =>
        ["lower", "upper"].map((end) => far.intervals[key]?.[end]?.[i] ?? far.point[i]),
      ),
    }))
    .filter(({ time }) => time > steps.at(-1)?.time);
  const start = { time: origin, point: value, bands: bands.map(() => [value, value]) };
  return [start, ...steps, ...beyond];
}
