// A series' readings. The latest come with each forecast; the rest are fetched when they are needed.

import { get } from "./api.js";

const KEEP_MS = 60_000; // late readings may fill in the older history meanwhile

/** A reply of the history route, as a list. */
export const pointsOf = ({ time_ms, value, low, high, span_ms }) =>
  time_ms.map((time, i) => ({
    time,
    value: value[i],
    low: low[i],
    high: high[i],
    span: span_ms[i],
  }));

/** The message comes first: readings that were older than it would show as a gap in the line. */
export async function forecastWithHistory(query, { limit, signal }) {
  const message = await get("series/-", query, signal);
  const history = await get("series/-/history", { ...query, limit }, signal);
  return { message: { ...message, unit: history.unit, resets: history.resets }, history };
}

export class History {
  /** All that have been fetched, in order of time. */
  points = [];
  #recent = { points: [], first_ms: null };
  #whole = null;
  #saved = [];

  constructor(query, signal) {
    Object.assign(this, { query, signal });
  }

  /** The time of the oldest reading, fetched or not. */
  get start() {
    return Math.min(this.points[0]?.time ?? Infinity, this.#recent.first_ms ?? Infinity);
  }

  setRecent(history) {
    const points = history ? pointsOf(history) : [];
    this.#recent = { points, first_ms: history?.first_ms ?? null };
    if (!this.#joinsUp()) this.#whole = null;
    this.#join();
  }

  /** The readings that are kept with an alert can outlive the series' own history. */
  setSaved(readings, span) {
    this.#saved = readings.map(([time, value]) => ({ time, value, low: value, high: value, span }));
    this.#join();
  }

  /** Fetches the older readings, if showing them from `time` on needs that. */
  async reach(time) {
    const { points, first_ms } = this.#recent;
    if (!points.length || points[0].time <= Math.max(time, first_ms)) return;
    if (this.#whole && performance.now() - this.#whole.at < KEEP_MS) return;
    const whole = await get("series/-/history", { ...this.query, from: first_ms }, this.signal);
    this.#whole = { ...whole, points: pointsOf(whole), at: performance.now() };
    this.#join();
  }

  #joinsUp() {
    const { points, first_ms } = this.#recent;
    return this.#whole?.last_ms >= points[0]?.time && this.#whole.first_ms <= first_ms;
  }

  #join() {
    const { points, first_ms } = this.#recent;
    const older = (this.#whole?.points ?? []).filter(({ time }) => time >= first_ms);
    const before = (some, end) => some.filter(({ time }) => time < (end ?? Infinity));
    this.points = [...before(this.#saved, first_ms), ...before(older, points[0]?.time), ...points];
  }
}
