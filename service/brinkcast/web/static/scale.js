// How far a chart's or a slider's scale reaches.

const ABSURD = 1000; // in spreads of the usual readings, such as a sensor's 65535
const NEAR = 1.5; // in spreads; to show what lies further away would flatten the readings

export const spreadOf = (values) => Math.max(...values) - Math.min(...values);

/** The values, less a few that are so far out that they would hide all the others. */
export function sane(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const few = Math.floor(sorted.length / 30);
  const [low, high] = [sorted[few], sorted.at(-1 - few)];
  const reach = ABSURD * (high - low || Math.abs(high) || Infinity);
  return values.filter((value) => value >= low - reach && value <= high + reach);
}

/**
 * Holds the readings, the thresholds that are near them or that the `expected` values reach,
 * and as much of the forecast as is near.
 */
export function chartRange(readings, forecast, thresholds, expected = []) {
  const isReached = (limit) => Math.min(...expected) <= limit && limit <= Math.max(...expected);
  const shown = [...sane(readings), ...thresholds.filter(isReached)];
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  const spread = high - low || Math.abs(high) || 1;
  const clamp = (value) => Math.min(high + NEAR * spread, Math.max(low - NEAR * spread, value));
  const near = [low, high, ...forecast.map(clamp), ...thresholds.filter((t) => clamp(t) === t)];
  const [bottom, top] = [Math.min(...near), Math.max(...near)];
  // Ticks cannot be laid out across a range that is lost in rounding.
  const margin = Math.max(0.08 * (top - bottom || spread), 1e-12 * Math.abs(top));
  return [bottom - margin, top + margin];
}
