// Which part of a series' time a chart shows.

const HORIZONS_BACK = 4; // of history, so that the forecast keeps a fifth of the width
const FAR_REACHES_BACK = 1.5;
const LEAST_STEPS = 8;
const USUAL_STEP_MS = 60_000; // until the series' own is known

export const originOf = (message) => message.origin_ms ?? message.time_ms;
const stepOf = (message) => message.step_ms ?? USUAL_STEP_MS;
export const horizonOf = ({ point, step_ms }) => (point?.length ?? 0) * (step_ms ?? 0);
const farOf = (message) => message.far?.ahead_ms.at(-1) ?? 0;
export const endOf = (message) => originOf(message) + Math.max(horizonOf(message), farOf(message));
const nearOf = (message) => Math.max(24, message.point?.length ?? 0) * stepOf(message);
export const reachOf = (message) => Math.max(nearOf(message), farOf(message));

/** The latest forecast and the readings just before it. */
export function usualSpan(message, start) {
  const back = Math.max(HORIZONS_BACK * nearOf(message), FAR_REACHES_BACK * farOf(message));
  const from = Math.max(start, originOf(message) - back);
  return [Math.min(from, endOf(message) - LEAST_STEPS * stepOf(message)), endOf(message)];
}

export class TimeSpan {
  #width = null; // null is the usual one, and Infinity is all there is
  #end = null; // null follows the latest forecast

  /**
   * `message` is the latest forecast, and `start` the time of the oldest reading.
   * An earlier forecast that is `laid` over the readings may reach further than the latest.
   */
  bound(message, start, laid) {
    this.usual = usualSpan(message, start);
    this.whole = [Math.min(start, this.usual[0]), Math.max(this.usual[1], laid ? endOf(laid) : 0)];
    this.least = LEAST_STEPS * stepOf(message);
    this.pivot = originOf(message) + horizonOf(message);
  }

  /** The place that zooming keeps still. While live, the last reading must stay in sight. */
  get focus() {
    const [from, to] = this.range;
    return this.isLive ? Math.max(0, (this.pivot - from) / (to - from)) : 0.5;
  }

  get isLive() {
    return this.#end === null;
  }

  get range() {
    const [first, last] = this.whole;
    const width = Math.min(this.#width ?? last - this.usual[0], last - first);
    const end = Math.max(first + width, Math.min(this.#end ?? last, last));
    return [end - width, end];
  }

  /** The time at this share of the width. */
  at(place) {
    const [from, to] = this.range;
    return from + place * (to - from);
  }

  /** Holds still there, even while readings have yet to fill it. */
  hold(from, to) {
    [this.#width, this.#end] = [to - from, to];
  }

  pan(share) {
    this.#move(this.at(share), this.at(1 + share));
  }

  /** Widens by `factor`, keeping the time at `place` where it is. */
  zoom(factor, place) {
    const [from, to] = this.range;
    const width = Math.max(this.least, factor * (to - from));
    const fixed = this.at(place);
    this.#move(fixed - place * width, fixed + (1 - place) * width);
  }

  all() {
    [this.#width, this.#end] = [Infinity, null];
  }

  now() {
    this.#width = this.#end = null;
  }

  #move(from, to) {
    this.hold(from, to);
    if (Math.round(to) >= this.whole[1]) this.#end = null;
  }
}
