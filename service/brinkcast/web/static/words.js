// Numbers, times and forecasts in plain words.

const UNITS = [
  ["d", 864e5],
  ["h", 36e5],
  ["min", 6e4],
  ["s", 1e3],
  ["ms", 1],
];

/** With enough digits to show changes of about `spread`, so that 1e9 ± 1 does not look constant. */
export function number(value, spread = Math.abs(value)) {
  const extra = Math.ceil(Math.log10(Math.abs(value) / (spread || Math.abs(value)))) || 0;
  const whole = Math.abs(value) < 1e6 ? String(Math.trunc(Math.abs(value))).length : 0;
  return exact(Number(value.toPrecision(Math.min(15, Math.max(3, 2 + extra, whole)))));
}

export function exact(value) {
  return Math.abs(value) >= 1e13 ? value.toExponential() : String(value);
}

export const count = (n) => n.toLocaleString("en");

/** A forecast is never certain, so the ends are not shown as 0% and 100%. */
export function chance(probability) {
  if (probability < 0.01) return "<1%";
  return probability > 0.99 ? ">99%" : percent(probability);
}

export const percent = (share) => `${Math.round(100 * share)}%`;
/** Rounded down, as work that is not finished is not 100% done. */
export const done = (share) => `${Math.min(99, Math.floor(100 * share))}%`;
export const level = (key) => `${Number((100 * key).toPrecision(6))}%`;

export function duration(ms) {
  const [unit, size] = UNITS.find(([, size]) => ms >= 2 * size || ms === size) ?? UNITS[3];
  return `${Number((ms / size).toFixed(ms < 10 * size ? 1 : 0))} ${unit}`;
}

/** In the browser's time zone, with as much of the date as is not today's. */
export function moment(ms) {
  const [then, now] = [new Date(ms), new Date()];
  if (then.toDateString() === now.toDateString()) return then.toLocaleTimeString("en-GB");
  const year = then.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const parts = { year, month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" };
  return then.toLocaleString("en-GB", parts);
}

/**
 * A name as part of a line. A long one is cut in the middle, as its start and its end say the most.
 * Characters that change the direction of writing would turn the rest of the line around.
 */
export function clip(name, most = 40) {
  const letters = [...name.replace(/\p{Bidi_Control}/gu, "\ufffd")];
  const half = Math.floor(most / 2);
  if (letters.length <= most) return letters.join("");
  return `${letters.slice(0, half).join("")}…${letters.slice(1 - half).join("")}`;
}

/** " by Kim", or nothing for a caller with no name. */
export const by = (user) => (user ? ` by ${clip(user)}` : "");

/** What a rule, or an alert of it, watches for: "pass 90". */
export function event({ above, below }) {
  if (above != null && below != null)
    return `leave the band from ${exact(below)} to ${exact(above)}`;
  if (above == null && below == null) return "cross its threshold";
  return above != null ? `pass ${exact(above)}` : `fall below ${exact(below)}`;
}

/** "above 90" if the value is past a threshold, and otherwise null. */
export function breach({ above, below }, value) {
  if (above != null && value > above) return `above ${exact(above)}`;
  return below != null && value < below ? `below ${exact(below)}` : null;
}

/** "82% likely to pass 90 within 3 min; most likely in about 2 min" */
export function sentence(rule, { probability, within_ms, eta_ms }) {
  const likely = `${chance(probability)} likely to ${event(rule)} within ${duration(within_ms)}`;
  const said = rule.unattended ? `${likely} if nobody steps in` : likely;
  return eta_ms.p50 ? `${said}; most likely in about ${duration(eta_ms.p50)}` : said;
}
