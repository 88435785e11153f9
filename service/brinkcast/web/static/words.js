// Chances, times and names in plain words.

const UNITS = [
  ["d", 864e5],
  ["h", 36e5],
  ["min", 6e4],
  ["s", 1e3],
  ["ms", 1],
];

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

/** The milliseconds in a duration such as "1h30m" or "2 days"; 0 if there is none. */
export function parseDuration(text) {
  const terms = [...(text ?? "").toLowerCase().matchAll(/([\d.]+)\s*(ms|mil|[wdhms])/g)];
  const sizes = { w: 6048e5, d: 864e5, h: 36e5, m: 6e4, s: 1e3, ms: 1, mil: 1 };
  return terms.reduce((sum, [, number, unit]) => sum + number * sizes[unit], 0);
}

/** A date that is forecast. Only a near one is sure enough to have a time of day. */
export function day(ms) {
  const then = new Date(ms);
  const year = then.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  const time = Math.abs(ms - Date.now()) < 2 * 864e5 && { hour: "2-digit", minute: "2-digit" };
  return then.toLocaleString("en-GB", { year, month: "short", day: "numeric", ...time });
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
