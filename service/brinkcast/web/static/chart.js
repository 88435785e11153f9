// What both charts share: a uPlot that follows its box and the theme, with a tooltip.

import { el } from "./dom.js";
import { colour } from "./theme.js";

const FONT = "12px Inter, system-ui, sans-serif";

export class Chart {
  #shape = null;

  constructor(box, signal) {
    this.box = box;
    this.tip = el("div", { class: "tip", hidden: "" });
    const resizing = new ResizeObserver(() => box.clientWidth && this.plot?.setSize(this.#size()));
    resizing.observe(box);
    addEventListener("themechange", () => this.plot?.redraw(true, true), { signal });
    signal.addEventListener("abort", () => {
      resizing.disconnect();
      this.plot?.destroy();
    });
  }

  /** A plot cannot change its lines, so it is built anew from `options()` when `shape` changes. */
  draw(shape, data) {
    if (shape === this.#shape) return this.plot.setData(data);
    this.#shape = shape;
    this.plot?.destroy();
    const { hooks, ...options } = this.options();
    const common = {
      ...this.#size(),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      hooks: { ...hooks, setCursor: [() => this.#showTip()] },
    };
    this.plot = new uPlot({ ...common, ...options }, data, this.box);
    this.plot.over.append(this.tip);
  }

  #size() {
    return { width: this.box.clientWidth, height: this.box.clientHeight };
  }

  #showTip() {
    const { idx, left } = this.plot?.cursor ?? {};
    this.tip.hidden = idx == null || left < 0;
    if (this.tip.hidden) return;
    const lines = this.describe(idx, this.plot.posToVal(left, "x"));
    this.tip.textContent = lines.filter(Boolean).join("\n");
    const [width, room] = [this.tip.offsetWidth, this.plot.over.clientWidth];
    const place = left > width + 12 ? left - width - 12 : Math.min(left + 12, room - width);
    this.tip.style.left = `${place}px`;
  }
}

/** An opacity is written as two hex digits after the colour. */
export const paint =
  (name, opacity = "") =>
  () =>
    colour(name) + opacity;

export const line = (options) => ({ points: { show: false }, width: 2, ...options });

export function axis(options) {
  const grid = { stroke: paint("line"), width: 1 };
  return { font: FONT, stroke: paint("muted"), grid, ticks: { show: false }, size: 28, ...options };
}

/** Runs `drawing` on the plot's canvas in CSS pixels, with the plot area's corner as origin. */
export function overlay({ ctx, bbox }, drawing) {
  const ratio = uPlot.pxRatio;
  ctx.save();
  ctx.translate(bbox.left, bbox.top);
  ctx.scale(ratio, ratio);
  Object.assign(ctx, { font: FONT, textAlign: "left", textBaseline: "bottom", lineJoin: "round" });
  drawing(ctx, bbox.width / ratio, bbox.height / ratio);
  ctx.restore();
}

export function dashes(ctx, tone, points) {
  Object.assign(ctx, { strokeStyle: colour(tone), lineWidth: 1.25 });
  ctx.setLineDash([5, 4]);
  ctx.beginPath();
  for (const [x, y] of points) ctx.lineTo(x, y);
  ctx.stroke();
  ctx.setLineDash([]);
}

/** Text with a halo, so that it can be read over lines. */
export function label(ctx, tone, text, x, y) {
  Object.assign(ctx, { strokeStyle: colour("card"), fillStyle: colour(tone), lineWidth: 4 });
  ctx.strokeText(text, x, y);
  ctx.fillText(text, x, y);
}

export function dot(ctx, tone, x, y, radius = 4.5) {
  Object.assign(ctx, { strokeStyle: colour("card"), fillStyle: colour(tone), lineWidth: 2 });
  ctx.beginPath();
  ctx.arc(x, y, radius, 0, 2 * Math.PI);
  ctx.fill();
  ctx.stroke();
}

export const toneOf = (rule) => (rule.isTrial ? "trial" : "breached");
