// Current and past alerts, of all series or of one.

import { acknowledge, acknowledged } from "./acknowledge.js";
import { get } from "./api.js";
import { byId, el, onAction, render } from "./dom.js";
import { lateness, news, story, unpack } from "./episode.js";
import { keepFresh } from "./live.js";
import { onTurn, pager } from "./paging.js";
import { newSilence } from "./silence-form.js";
import { onSilences, silencedAlert, silencesInForce } from "./silences.js";
import { alertLink, badge, editorButton, empty, muted, title } from "./widgets.js";
import { count, moment } from "./words.js";

const PAGE = 8;

/** The counts in the bar on top. */
export function startTally() {
  let counts = null;

  function draw() {
    if (!counts) return;
    const open = Object.entries(counts).filter(([, n]) => n);
    const badges = open.map(([state, n]) => badge(state, `${count(n)} ${state}`));
    const silences = silencesInForce().length;
    render(
      byId("tally"),
      open.length ? badges : badge("ok", "No alerts"),
      silences && badge("silenced", `${count(silences)} silence${silences > 1 ? "s" : ""}`),
    );
  }

  async function load() {
    ({ counts } = await get("alerts", { limit: 1 }));
    draw();
  }

  onSilences(draw);
  return keepFresh(load, { everyMs: 3000, restMs: 500 });
}

/** `filter` may name a series and its stream. */
export function showAlerts(parts, filter, signal) {
  const lists = [showOpen(parts.open, filter, signal), showPast(parts.past, filter, signal)];
  return { soon: () => lists.forEach((each) => each.soon()) };
}

function showOpen(part, filter, signal) {
  let [offset, page] = [0, null];

  async function load() {
    page = { offset, ...(await get("alerts", { ...filter, offset, limit: PAGE }, signal)) };
    if (!page.alerts.length && offset) turnTo(0);
    else draw();
  }

  function draw() {
    if (!page) return;
    const items = page.alerts.map((alert) => openItem(alert, page, filter));
    const total = Object.values(page.counts).reduce((a, b) => a + b);
    render(
      part,
      items.length ? el("ul", {}, items) : empty("No alert is open."),
      pager({ offset: page.offset, size: PAGE, hasMore: page.next_offset !== null, total }),
    );
  }

  function turnTo(place) {
    offset = place;
    fresh.now();
  }

  const fresh = keepFresh(load, { everyMs: 5000, restMs: 500, signal });
  onTurn(part, turnTo);
  onSilences(draw, signal);
  const listed = (id) => page.alerts.find((each) => each.id === id);
  onAction(part, {
    silence: (id) => newSilence(listed(id)),
    acknowledge: (id) => acknowledge(listed(id), page.about[listed(id).series].shown, fresh.now),
  });
  return fresh;
}

function showPast(part, filter, signal) {
  const size = filter.series ? PAGE / 2 : PAGE;
  let offset = 0;

  async function load() {
    const query = { ...filter, ended: true, offset, limit: size };
    const { episodes, next_offset } = await get("alerts/episodes", query, signal);
    const items = episodes.map((episode) => pastItem(unpack(episode), filter));
    const hasMore = next_offset !== null;
    render(
      part,
      items.length ? el("ul", {}, items) : !filter.series && empty("No alert has ended yet."),
      pager({ offset: query.offset, size, hasMore, labels: ["Newer", "Older"] }),
    );
  }

  const fresh = keepFresh(load, { everyMs: 30_000, restMs: 1000, signal });
  onTurn(part, (place) => {
    offset = place;
    fresh.now();
  });
  return fresh;
}

/** Its time is when it came to its state: a breach is dated by the reading that crossed. */
function openItem(alert, { about, acknowledgements }, filter) {
  const [{ shown, unit }, taken] = [about[alert.series], acknowledgements[alert.id]];
  const said = news({ ...alert, unit });
  const text = alert.state === "firing" ? `When it fired: ${said}` : said;
  const silenced = silencedAlert(alert);
  const act = (label) =>
    editorButton(label, {
      "data-action": label.toLowerCase(),
      "data-key": label,
      "aria-label": `${label} ${alert.rule} on ${alert.series}`,
    });
  const buttons = [!taken && act("Acknowledge"), !silenced && act("Silence")];
  const action = el("span", { class: "actions" }, buttons);
  const notes = [lateness([alert]), silenced, ...acknowledged(taken)];
  return item(alert, filter, { shown, text, time_ms: alert.time_ms, notes, action });
}

function pastItem({ messages, about, acknowledgement }, filter) {
  const end = messages.at(-1);
  return item(end, filter, {
    shown: about.shown,
    text: story(messages),
    time_ms: end.since_ms,
    notes: [lateness(messages), ...acknowledged(acknowledgement)],
  });
}

function item(alert, filter, { shown, text, time_ms, notes, action }) {
  const name = filter.series ? title(alert.rule) : title(alert.series, alert.rule, shown);
  const time = { class: "muted", "data-ms": time_ms };
  return el(
    "li",
    { class: "item", "data-key": alert.id },
    badge(alert.state),
    el(
      "div",
      {},
      el("a", { href: alertLink(alert) }, name),
      muted(text),
      notes.some(Boolean) && el("p", { class: "notes" }, notes),
    ),
    el("time", time, moment(time_ms)),
    action,
  );
}
