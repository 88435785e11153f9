// The Outlook: what is likely to cross a threshold in the coming days, soonest first.

import { call, open } from "./api.js";
import { event } from "./conditions.js";
import { el, mount, render } from "./dom.js";
import { pager } from "./paging.js";
import { quantity } from "./quantities.js";
import { PATIENCE_MS, asGlob, startReport, table } from "./report.js";
import { badge, empty, muted, title } from "./widgets.js";
import { chance, clip, count, day, duration, parseDuration } from "./words.js";

const PAGE = 50;
const HEADINGS = ["Series", "Now", "Chance", "Expected", "Range of dates"];

export function showOutlook(signal) {
  const parts = mount("outlook");
  const request = (filters, more) => ({
    query: { ...filters, match: asGlob(filters.match), ...more },
    patienceMs: PATIENCE_MS,
    signal,
  });
  const filters = startReport("outlook", parts, signal, {
    load: (asked, offset) => call("GET", "outlook", request(asked, { offset, limit: PAGE })),
    draw(page, { within }, offset) {
      const rows = page.outlook.map((each) => row(each, page.about[each.series], within));
      render(
        parts.report,
        rows.length ? table(HEADINGS, rows) : empty("Nothing is that likely to cross by then."),
        pager({ offset, size: PAGE, hasMore: page.next_offset !== null, total: page.total }),
        muted(coverage(page)),
      );
    },
  });

  parts.download.onclick = async () => {
    const asked = filters();
    try {
      // A plain link would send no token.
      const response = await open("GET", "outlook", request(asked, { format: "csv" }));
      const href = URL.createObjectURL(await response.blob());
      el("a", { href, download: `outlook-${asked.within}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      render(parts.error, `Not downloaded: ${error.message}`);
    }
  };
}

function coverage({ watched, unknown, unwatched }) {
  return [
    `Looked at ${count(watched)} series.`,
    unknown && `No chance can be given yet for ${count(unknown)} of them.`,
    unwatched && `Left out: ${count(unwatched)} with no rule, and so no threshold.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function row(each, { shown }, within) {
  const { series, stream, rule, value, probability, crossed, stale } = each;
  const href = `#${new URLSearchParams({ series, stream, rule, within })}`;
  const name = [
    el("a", { href }, title(series, null, shown)),
    muted(`${clip(rule)}: ${event(each)}`, each.unattended && " if nobody steps in"),
  ];
  const now = [value === null ? "–" : quantity(value, each), stale && " ", stale && badge("stale")];
  if (crossed) return [href, name, now, "–", badge("breached", "Crossed"), "–"];
  return [
    href,
    name,
    now,
    probability === null ? "Not known" : chance(probability),
    ...dates(each, within),
  ];
}

function dates({ at_ms: { p10, p50, p90 }, eta_ms, within_ms }, within) {
  const expected = p50 ? [el("b", {}, day(p50)), muted(`in ${duration(eta_ms.p50)}`)] : "–";
  const range = p90 ? `${day(p10)} to ${day(p90)}` : p10 ? `${day(p10)} or later` : "–";
  return [expected, [range, p10 && timeline(eta_ms, within_ms, parseDuration(within))]];
}

/** The range of dates, and the expected one, along the time that the Outlook looks ahead. */
function timeline({ p10, p50, p90 }, within_ms, wholeMs) {
  const place = (ms) => (100 * Math.min(ms ?? Infinity, within_ms)) / wholeMs;
  const width = `${Math.max(1, place(p90) - place(p10))}%`;
  return el(
    "svg",
    { class: "bar", "aria-hidden": true },
    el("rect", { x: `${place(p10)}%`, width, height: "100%" }),
    p50 && el("rect", { class: "goal", x: `${place(p50)}%`, width: 2, height: "100%" }),
  );
}
