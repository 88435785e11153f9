// What the Outlook and the scorecard share: filters that are kept in the address, and tables.

import { ApiError } from "./api.js";
import { el, render } from "./dom.js";
import { keepFresh } from "./live.js";
import { onTurn } from "./paging.js";

export const PATIENCE_MS = 600_000; // a large fleet may first have to be read from Redis
const EVERY_MS = 60_000;

/** `load(filters, offset)` fetches a page and `draw` shows it. Returns a reader of the filters. */
export function startReport(view, parts, signal, { load, draw }) {
  const form = parts.filters;
  const filters = () => Object.fromEntries([...new FormData(form)].map(([k, v]) => [k, v.trim()]));
  let [offset, changes] = [0, 0];
  for (const [name, value] of new URLSearchParams(location.hash.slice(1))) {
    if (form.elements[name]) form.elements[name].value = value;
  }

  async function refresh() {
    const [asked, from, seen] = [filters(), offset, changes];
    try {
      const page = await load(asked, from);
      if (seen !== changes) return;
      if (from && from >= page.total) return turnTo(0);
      render(parts.error);
      draw(page, asked, from);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      render(parts.error, `Not loaded: ${error.message}`);
    }
    parts.report.ariaBusy = false;
  }

  function turnTo(place, when = fresh.now) {
    [offset, changes, parts.report.ariaBusy] = [place, changes + 1, true];
    when();
  }

  const fresh = keepFresh(refresh, { everyMs: EVERY_MS, restMs: 400, signal });
  form.onsubmit = (event) => event.preventDefault();
  form.oninput = () => {
    const given = Object.entries(filters()).filter(([, value]) => value);
    history.replaceState(null, "", `#${view}&${new URLSearchParams(given)}`);
    turnTo(0, fresh.soon);
  };
  onTurn(parts.report, turnTo);
  return filters;
}

/** Plain text is sought anywhere in a name. */
export const asGlob = (text) => (!text || /[*?[]/.test(text) ? text : `*${text}*`);

/** The first cell heads its row. On a phone, the others each show their column's heading. */
export function table(headings, rows) {
  const cell = (content, i) =>
    i ? el("td", { "data-label": headings[i] }, content) : el("th", { scope: "row" }, content);
  return el(
    "table",
    {},
    el(
      "thead",
      {},
      el(
        "tr",
        {},
        headings.map((text) => el("th", { scope: "col" }, text)),
      ),
    ),
    el(
      "tbody",
      {},
      rows.map(([key, ...cells]) => el("tr", { "data-key": key }, cells.map(cell))),
    ),
  );
}
