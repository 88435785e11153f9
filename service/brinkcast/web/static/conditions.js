// What a rule watches for, in words. A rule gives its durations as text, and an alert in ms.

import { exact } from "./quantities.js";
import { chance, duration } from "./words.js";

const VERBS = { pass: "Went above", stay: "Stayed", rise: "Rose", fall: "Fell" };

const lengthOf = (rule, key) => (rule[`${key}_ms`] ? duration(rule[`${key}_ms`]) : rule[key]);
export const hoursOf = ({ during }) => [during ?? []].flat();
export const isOnChange = (rule) => Boolean(lengthOf(rule, "change_in"));
/** Whether one reading past the threshold is a crossing, whenever it comes. */
export const isPlain = (rule) => !(lengthOf(rule, "lasting") || isOnChange(rule) || rule.during);

/** "pass 90", "stay above 8 for 20m" or "rise by more than 5 in 10m". */
export function event(rule) {
  const [lasting, hours] = [lengthOf(rule, "lasting"), hoursOf(rule)];
  const what = isOnChange(rule) ? change(rule) : level(rule, lasting);
  const long = lasting ? `${isOnChange(rule) ? "," : ""} for ${lasting}` : "";
  return `${what}${long}${hours.length ? ` during ${hours.join(" and ")}` : ""}`;
}

function level({ above, below, unit }, lasting) {
  if (above == null && below == null) return "cross its threshold";
  if (above != null && below != null) {
    const band = `the band from ${exact(below, unit)} to ${exact(above, unit)}`;
    return `${lasting ? "stay outside" : "leave"} ${band}`;
  }
  if (above != null) return `${lasting ? "stay above" : "pass"} ${exact(above, unit)}`;
  return `${lasting ? "stay" : "fall"} below ${exact(below, unit)}`;
}

function change(rule) {
  const { above, below, unit } = rule;
  const by = (verb, how, limit) => `${verb} by ${how} than ${exact(Math.abs(limit), unit)}`;
  const sides = [
    above != null && (above >= 0 ? by("rise", "more", above) : by("fall", "less", above)),
    below != null && (below <= 0 ? by("fall", "more", below) : by("rise", "less", below)),
  ];
  return `${sides.filter(Boolean).join(" or ")} in ${lengthOf(rule, "change_in")}`;
}

/** "above 90" if the value is past a threshold, and otherwise null. */
function breach(rule, value) {
  const side = sideOf(rule, value);
  return side ? `${side} ${exact(rule[side], rule.unit)}` : null;
}

function sideOf({ above, below }, value) {
  if (above != null && value > above) return "above";
  return below != null && value < below ? "below" : null;
}

/** What a breached alert's series did: "Went above 90", or "Stayed above 8 for 20 min". */
export function went(alert) {
  if (isPlain(alert)) return `Went ${breach(alert, alert.value) ?? "past its threshold"}`;
  const side = sideOf(alert, alert.change ?? alert.value);
  const said = event(side ? { ...alert, above: null, below: null, [side]: alert[side] } : alert);
  return said.replace(/^\w+/, (verb) => VERBS[verb] ?? "Did");
}

/** "Now above 90", or null if it is not crossed. Where the value does not tell, its crossing does. */
export function crossedNow(rule, value) {
  if (isPlain(rule)) return breach(rule, value) && `Now ${breach(rule, value)}`;
  return rule.crossing?.crossed ? went({ ...rule, value, change: rule.crossing.change }) : null;
}

/** "82% likely to pass 90 within 3 min; most likely in about 2 min" */
export function sentence(rule, { probability, within_ms, eta_ms }) {
  const joint = isPlain(rule) ? "" : ",";
  const likely = `${chance(probability)} likely to ${event(rule)}${joint} within ${duration(within_ms)}`;
  const said = rule.unattended ? `${likely} if nobody steps in` : likely;
  return eta_ms.p50 ? `${said}; most likely in about ${duration(eta_ms.p50)}` : said;
}
