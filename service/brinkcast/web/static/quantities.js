// Numbers with their units, as people say them: "812 MB". Notifications use the same multiples.

const multiples = (unit, prefixes, step = 1000, lowest = 0) =>
  prefixes.map((prefix, n) => [step ** (n + lowest), prefix + unit]);
const each = (units, scale) => units.map((unit) => [unit, scale(unit)]);

const SCALES = new Map([
  ...each(["B", "B/s", "bit", "bit/s", "Wh", "J", "Hz"], (u) => multiples(u, ["", ..."kMGTPE"])),
  ...each(["W", "V", "A"], (u) => multiples(u, ["m", "", ..."kMG"], 1000, -1)),
  [
    "s",
    [
      [1e-6, "µs"],
      [1e-3, "ms"],
      [1, "s"],
      [60, "min"],
      [3600, "h"],
      [86_400, "d"],
    ],
  ],
  ["ratio", [[0.01, "%"]]],
]);
const BINARY = new Map(
  each(["B", "B/s"], (u) => multiples(u, ["", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei"], 1024)),
);

/** With enough digits to show changes of about `spread`, so that 1e9 ± 1 does not look constant. */
export function number(value, spread = Math.abs(value)) {
  const extra = Math.ceil(Math.log10(Math.abs(value) / (spread || Math.abs(value)))) || 0;
  const whole = Math.abs(value) < 1e15 ? String(Math.trunc(Math.abs(value))).length : 0;
  return digits(Number(value.toPrecision(Math.min(15, Math.max(3, 2 + extra, whole)))));
}

function digits(value) {
  if (Math.abs(value) >= 1e15) return value.toExponential();
  return String(value).replace(/\d{5,}(?=\.|$)/, (whole, at, text) =>
    text[at - 1] === "." ? whole : Number(whole).toLocaleString("en"),
  );
}

/** The multiple to give values of this size in. Whoever sets a threshold of 2³⁰ B thinks in GiB. */
export function multipleOf(size, { unit, above, below }, precision = 3) {
  const isBinary = [above, below].some((limit) => limit && limit % 1024 === 0 && limit % 1000);
  const scale = (isBinary && BINARY.get(unit)) || SCALES.get(unit) || [[1, unit ?? ""]];
  // Rounded first, or 999,999 B would be 1000 kB.
  const rounded = Math.max(Math.abs(size), Math.abs(size.toPrecision(precision))) || 1;
  return scale.findLast(([factor]) => factor <= rounded) ?? scale[0];
}

export const withUnit = (figure, name) =>
  figure + (["", "%", "°"].includes(name) ? "" : " ") + name;

/** A reading or a forecast. `context` has the `unit`, and any thresholds as `above` and `below`. */
export function quantity(value, context, spread = Math.abs(value)) {
  const [factor, name] = multipleOf(value, context);
  return withUnit(number(value / factor, spread / factor), name);
}

/** A threshold, with all the digits that it was given. */
export function exact(value, unit) {
  let [factor, name] = multipleOf(value, { unit, above: value }, 12);
  // 100 s is no round number of minutes.
  while (unit === "s" && factor > 1 && (value * 10) % factor) {
    [factor, name] = multipleOf(factor / 2, { unit });
  }
  return withUnit(digits(Number((value / factor).toPrecision(12))), name);
}
