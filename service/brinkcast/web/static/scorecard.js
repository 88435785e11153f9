// The scorecard: what came of the alerts, by rule and by series.

import { call, serviceTime } from "./api.js";
import { el, mount, render } from "./dom.js";
import { pager } from "./paging.js";
import { PATIENCE_MS, asGlob, startReport, table } from "./report.js";
import { empty, muted, seriesLink, title } from "./widgets.js";
import { count, duration, moment } from "./words.js";

const PAGE = 15;
const DAY_MS = 864e5;
const SCORES = ["Caught", "Missed", "Typical notice", "False alarms"];

export function showScorecard(signal) {
  const parts = mount("scorecard");
  startReport("scorecard", parts, signal, {
    load({ days, match, rule }, offset) {
      const from = days ? Math.round(serviceTime() - days * DAY_MS) : null;
      const query = { from, match: asGlob(match), rule: asGlob(rule), offset, limit: PAGE };
      return call("GET", "scorecard", { query, patienceMs: PATIENCE_MS, signal });
    },
    draw(card, _, offset) {
      if (card.since_ms === null) return render(parts.report, empty("No alert fits that."));
      render(
        parts.report,
        summary(card),
        el("h2", {}, "By rule"),
        table(["Rule", ...SCORES], busiest(card.rules).map(ruleRow)),
        card.rules.length > PAGE &&
          muted(
            `The ${PAGE} of ${count(card.rules.length)} rules with most alerts. Filter to see others.`,
          ),
        el("h2", {}, "By series, noisiest first"),
        table(
          ["Series", ...SCORES, "Stale or stuck"],
          card.series.map((each) => seriesRow(each, card.about[each.series])),
        ),
        pager({ offset, size: PAGE, hasMore: card.next_offset !== null, total: card.total }),
      );
    },
  });
}

const notice = ({ median_notice_ms: ms }) => (ms === null ? "–" : duration(ms));
const scores = (each) => [count(each.caught), count(each.missed), notice(each)];

function summary({ overall, since_ms }) {
  const { caught, missed, false_alarms, undecided, unwatched } = overall;
  const figure = (value, label) => el("p", {}, el("b", {}, value), label);
  return el(
    "div",
    {},
    el(
      "div",
      { class: "figures" },
      figure(`${count(caught)} of ${count(caught + missed)}`, "incidents caught"),
      figure(notice(overall), "typical notice"),
      figure(count(false_alarms), false_alarms === 1 ? "false alarm" : "false alarms"),
    ),
    muted(
      `Since ${moment(since_ms)}.`,
      undecided && ` Still firing, or closed by a change: ${count(undecided)}.`,
      unwatched && ` Crossed during warm-up or in late readings: ${count(unwatched)}.`,
    ),
  );
}

function busiest(rules) {
  const alerts = ({ caught, missed, false_alarms }) => caught + missed + false_alarms;
  return rules.toSorted((a, b) => alerts(b) - alerts(a)).slice(0, PAGE);
}

function ruleRow(each) {
  const isUnsure = each.unattended && each.false_alarms;
  const note = isUnsure && muted("came to nothing; somebody may have stepped in");
  return [each.rule, title(each.rule), ...scores(each), [count(each.false_alarms), note]];
}

function seriesRow(each, { shown }) {
  const href = seriesLink(each.series, each.stream);
  const name = el("a", { href }, title(each.series, null, shown));
  return [href, name, ...scores(each), count(each.false_alarms), count(each.stale_or_stuck)];
}
