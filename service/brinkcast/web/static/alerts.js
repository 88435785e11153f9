// Current and past alerts, of all series or of one.

import { get } from "./api.js";
import { byId, el, render } from "./dom.js";
import { keepFresh } from "./live.js";
import { badge, empty, muted, seriesLink } from "./widgets.js";
import { breach, count, duration, event, moment, number, sentence } from "./words.js";

const PAGE = 10;
const MESSAGES_PER_ALERT = 3; // firing, breached, resolved
const MOST_MESSAGES = 500; // that the API gives at once

/** The counts in the bar on top. */
export function startTally() {
  async function load() {
    const { counts } = await get("alerts", { limit: 1 });
    const open = Object.entries(counts).filter(([, n]) => n);
    const badges = open.map(([state, n]) => badge(state, `${count(n)} ${state}`));
    render(byId("tally"), open.length ? badges : badge("ok", "No alerts"));
  }
  return keepFresh(load, { everyMs: 3000, restMs: 500 });
}

/** `filter` may name a series and its stream. */
export function showAlerts(parts, filter, signal) {
  const pages = { open: 1, past: 1 };

  async function loadOpen() {
    const limit = Math.min(PAGE * pages.open, MOST_MESSAGES);
    const { alerts, next_offset } = await get("alerts", { ...filter, limit }, signal);
    const items = alerts.map((alert) => item(alert, situation(alert), alert.since_ms, filter));
    draw(parts.open, items, next_offset && limit < MOST_MESSAGES, "Nothing is firing.");
  }

  async function loadPast() {
    const most = (filter.series ? PAGE / 2 : PAGE) * pages.past;
    const limit = Math.min(MESSAGES_PER_ALERT * most + 50, MOST_MESSAGES);
    const { alerts, next_offset } = await get("alerts/history", { ...filter, limit }, signal);
    const ends = alerts.filter((alert) => alert.state === "resolved");
    const items = ends
      .slice(0, most)
      .map((end) => item(end, story(end, alerts), end.time_ms, filter));
    const more = ends.length > most || (next_offset && limit < MOST_MESSAGES);
    draw(parts.past, items, more, filter.series || more ? null : "No alert has ended yet.");
  }

  const fresh = {
    open: keepFresh(loadOpen, { everyMs: 5000, restMs: 500, signal }),
    past: keepFresh(loadPast, { everyMs: 30_000, restMs: 1000, signal }),
  };
  for (const kind of ["open", "past"]) {
    parts[kind].onclick = ({ target }) => {
      if (!target.matches("button")) return;
      pages[kind] += 2;
      fresh[kind].now();
    };
  }
  return { soon: () => Object.values(fresh).forEach((each) => each.soon()) };
}

function draw(part, items, more, nothing) {
  render(
    part,
    items.length ? el("ul", {}, items) : nothing && empty(nothing),
    more && el("footer", {}, el("button", { type: "button", class: "quiet" }, "Show more")),
  );
}

function item(alert, text, time_ms, filter) {
  const link = el("a", { href: seriesLink(alert.series) }, el("b", {}, alert.series));
  const title = filter.series ? [el("b", {}, alert.rule)] : [link, ` · ${alert.rule}`];
  return el(
    "li",
    { class: "item", "data-key": alert.id },
    badge(alert.state),
    el("div", {}, el("p", {}, title), muted(text)),
    el("time", { class: "muted" }, moment(time_ms)),
  );
}

function situation(alert) {
  if (alert.state === "stale") return "Its readings have stopped";
  if (alert.state === "firing") return `When it fired: ${sentence(alert, alert)}`;
  const value = number(alert.value, Math.abs(alert.value - (alert.above ?? alert.below)));
  return `Went ${breach(alert, alert.value)}, to ${value}`;
}

/** How an alert went, as far as `messages` tell. */
function story(end, messages) {
  const [fired, breached] = ["firing", "breached"].map((state) =>
    messages.find((each) => each.id === end.id && each.state === state),
  );
  const lasted = `lasted ${duration(Math.max(0, end.time_ms - end.since_ms))}`;
  const ending = end.reason ? `${lasted}; ${end.reason}` : lasted;
  if (end.rule === "stale") return `Fell silent; ${ending}`;
  if (!breached) return `${fired ? "Did not" : "Expected to"} ${event(end)}; ${ending}`;
  const notice = breached.time_ms - end.since_ms;
  const warning = notice > 0 ? `after ${duration(notice)} of warning` : "without warning";
  return `Went ${breach(breached, breached.value)} ${warning}; ${ending}`;
}
