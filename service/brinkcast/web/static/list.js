// The series, riskiest first: a page at a time, with search.

import { get } from "./api.js";
import { deleteSeries } from "./delete-form.js";
import { byId, el, render } from "./dom.js";
import { keepFresh } from "./live.js";
import { quantity } from "./quantities.js";
import { spreadOf } from "./scale.js";
import { onSilences, silencedSeries } from "./silences.js";
import { badge, bar, seriesLink, sparkline, stateBadge, title } from "./widgets.js";
import { chance, clip, count, duration, moment } from "./words.js";

const PAGE = 25;
const SPARK_VALUES = 60;

export function startList() {
  const [search, state] = [byId("search"), byId("state")];
  let offset = 0;
  let shown = null;
  let selected = {};

  async function load() {
    const sought = { search: search.value.trim(), state: state.value };
    const query = { ...sought, offset, limit: PAGE, recent: SPARK_VALUES };
    shown = { ...query, ...(await get("series", query)) };
    if (!shown.series.length && offset) turnTo(0);
    else draw(shown, selected);
  }

  const fresh = keepFresh(load, { everyMs: 1500, restMs: 500 });

  function turnTo(place) {
    offset = place;
    byId("rows").scrollTop = 0;
    fresh.now();
  }

  search.oninput = state.onchange = () => turnTo(0);
  byId("delete").onclick = () => deleteSeries(search.value.trim(), fresh.soon);
  onSilences(() => shown && draw(shown, selected));
  byId("next").onclick = () => turnTo(shown.next_offset);
  byId("previous").onclick = () => turnTo(Math.max(0, shown.offset - PAGE));
  addKeys(search);
  return {
    soon: fresh.soon,
    select(series, stream) {
      selected = { series, stream };
      if (shown) draw(shown, selected);
    },
  };
}

function addKeys(search) {
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, textarea, dialog *")) return;
    event.preventDefault();
    search.select();
  });
  search.closest("nav").onkeydown = (event) => {
    if (event.target.matches("select")) return;
    const stops = [search, ...byId("rows").querySelectorAll("a")];
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Enter" && event.target === search) stops[1]?.click();
    if (!move) return;
    event.preventDefault();
    stops[stops.indexOf(event.target) + move]?.focus();
  };
}

function draw({ series, total, search, state, offset, next_offset }, selected) {
  const nothing = total ? "No series fits this search." : "No series yet.";
  const rows = series.map((each) => row(each, selected));
  render(byId("rows"), rows.length ? rows : el("li", { class: "empty" }, nothing));
  const places = `${count(offset + 1)}–${count(offset + rows.length)}`;
  const range =
    search || state ? `Matches ${places}` : `${places} of ${count(total)}, riskiest first`;
  render(byId("range"), rows.length && range);
  byId("delete").hidden = !total;
  byId("previous").hidden = !offset;
  byId("next").hidden = next_offset === null;
}

function row(summary, selected) {
  const { series, stream, state, value, probability, recent, alerting, rule } = summary;
  const silenced = silencedSeries(series, alerting, rule ? [rule] : []);
  const isOpen = series === selected.series && (selected.stream ?? stream) === stream;
  const href = seriesLink(series, stream);
  const link = el(
    "a",
    { class: `row ${state}`, href, "aria-current": isOpen ? "page" : null },
    ...title(series, null, summary.shown),
    stateBadge(state, summary.warm_up),
    el("span", { class: "muted" }, outlook(summary)),
    sparkline(recent),
    el(
      "span",
      { class: "value" },
      value === null ? "–" : quantity(value, summary, spreadOf([value, ...recent])),
    ),
    probability !== null && !summary.stale && state !== "stuck" && bar(probability),
    summary.stale && state !== "stale" && badge("stale extra", "Stale"),
    silenced,
  );
  return el("li", { "data-key": href }, link);
}

function outlook({ state, stale, rule, probability, within_ms, time_ms, drift, fallback }) {
  if (stale) return `Silent since ${moment(time_ms)}`;
  if (state === "stuck") return "Value not changing";
  const risk =
    probability !== null &&
    state !== "breached" &&
    `${chance(probability)} in ${duration(within_ms)}`;
  const notes = [risk, rule ? clip(rule) : "No rule", drift && "drift", fallback && "fallback"];
  return notes.filter(Boolean).join(" · ");
}
