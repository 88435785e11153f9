// What an alert's messages say, in words.

import { event, isOnChange, sentence, went } from "./conditions.js";
import { quantity } from "./quantities.js";
import { badge } from "./widgets.js";
import { duration, moment } from "./words.js";

/** An episode as the API gives it, with the unit in each message, and `far` in its forecast. */
export function unpack(episode) {
  if (!episode?.messages) return null;
  const { unit } = episode.about;
  const forecast = episode.forecast && { ...episode.forecast, far: episode.far, unit };
  return {
    ...episode,
    forecast,
    messages: episode.messages.map((message) => ({ ...message, unit })),
  };
}

/** The messages of one alert, by what they did. Old ones may have been trimmed away. */
export function stages(messages) {
  const [fired, breached, stuck, stale, end] = "firing breached stuck stale resolved"
    .split(" ")
    .map((state) => messages.find((each) => each.state === state));
  return { first: messages[0], last: messages.at(-1), fired, breached, stuck, stale, end };
}

/** With enough digits to tell it from the threshold. */
export function reading(alert, value = alert.value) {
  const limits = isOnChange(alert) ? [] : [alert.above, alert.below].filter((t) => t != null);
  const rooms = limits.map((limit) => Math.abs(value - limit));
  return quantity(value, alert, Math.min(Math.abs(value), ...rooms));
}

/** What one message announces. */
export function news(alert) {
  switch (alert.state) {
    case "stale":
      return `Its readings stopped; the last was ${reading(alert)}`;
    case "stuck":
      return `Unchanged at ${reading(alert)} since ${moment(alert.since_ms)}`;
    case "firing":
      return sentence(alert, alert);
    case "breached":
      return `${went(alert)}, ${alert.lasting_ms ? "at" : "to"} ${reading(alert)}, ${warning(alert)}`;
    default:
      return alert.reason
        ? `Ended: ${alert.reason}`
        : `Ended, with the reading at ${reading(alert)}`;
  }
}

function warning({ time_ms, since_ms, late }) {
  if (late) return "in readings that came late";
  const notice = time_ms - since_ms;
  return notice > 0 ? `after ${duration(notice)} of warning` : "without warning";
}

/** How an alert that has ended went. */
export function story(messages) {
  const { fired, breached, stuck, stale, end } = stages(messages);
  const lasted = `lasted ${duration(Math.max(0, end.time_ms - end.since_ms))}`;
  const ending = end.reason ? `${lasted}; ${end.reason}` : lasted;
  if (stuck) return `Stuck at ${reading(stuck)}; ${ending}`;
  if (stale) return `Fell silent; ${ending}`;
  if (breached) return `${went(breached)} ${warning(breached)}; ${ending}`;
  return fired ? `Did not ${event(end)}; ${ending}` : `Its start is too old to be kept; ${ending}`;
}

/** Why an alert may have reached people after the fact. */
export const lateness = (messages) => messages.some(({ late }) => late) && badge("note", "Late");
