// The forecast past the horizon, as far as a rule or a question looks.

import { find } from "./api.js";
import { keepFresh } from "./live.js";
import { horizonOf, originOf } from "./time-span.js";

const REST_MS = 5000; // it changes slowly, however fast the readings come

export class Far {
  #found = null;
  #message = null;
  #withinMs = 0;

  constructor({ name, stream }, signal, onChange = () => {}) {
    const load = async () => {
      const query = { series: name, stream, within: `${this.#withinMs}ms` };
      if (!this.#withinMs || this.#isFresh) return;
      const asked = { withinMs: this.#withinMs, origin: originOf(this.#message) };
      this.#found = { ...asked, far: await find("forecast/far", query, signal) };
      onChange();
    };
    this.fresh = keepFresh(load, { everyMs: 60_000, restMs: REST_MS, signal });
  }

  get #isFresh() {
    const { withinMs, origin } = this.#found ?? {};
    return withinMs === this.#withinMs && origin === originOf(this.#message);
  }

  /** The message with `far`, once that has come. A threshold that is being tried sets the reach. */
  extend(message, rules) {
    const tried = rules.filter(({ isTrial, crossing }) => isTrial && crossing);
    const reach = Math.max(
      ...(tried.length ? tried : rules).map(({ crossing }) => crossing?.within_ms ?? 0),
    );
    const withinMs = reach > horizonOf(message) ? reach : 0;
    const isNewReach = Math.abs(withinMs - this.#withinMs) > 0.1 * withinMs;
    [this.#message, this.#withinMs] = [message, withinMs];
    if (isNewReach) this.fresh.now();
    else if (withinMs && !this.#isFresh) this.fresh.soon();
    return { ...message, far: withinMs ? this.#found?.far : null };
  }
}
