// Starts the page, and shows the view that the address names.

import { showAlert } from "./alert.js";
import { startTally } from "./alerts.js";
import { get, problems, serviceTime } from "./api.js";
import { showProblems } from "./connection.js";
import { byId } from "./dom.js";
import { startList } from "./list.js";
import { keepFresh } from "./live.js";
import { showOutlook } from "./outlook.js";
import { showOverview } from "./overview.js";
import { showScorecard } from "./scorecard.js";
import { showSeries } from "./series.js";
import { showUser } from "./session.js";
import { startSilences } from "./silences.js";
import { startTheme } from "./theme.js";

const REPORTS = { outlook: showOutlook, scorecard: showScorecard };

startTheme();
startSilences();
const list = startList();
const tally = startTally();
keepFresh(checkHealth, { everyMs: 5000 });
keepFresh(async () => showUser(await get("session")), { everyMs: 60_000 });
let leaving = new AbortController();

async function checkHealth() {
  // The worker's problems matter most just when this request fails, which the other banner tells.
  const connections = await get("connections").catch(() => ({ sources: [], receivers: [] }));
  showProblems(await problems(), connections, serviceTime());
}

function onChange() {
  list.soon();
  tally.soon();
}

function show() {
  leaving.abort();
  leaving = new AbortController();
  const address = new URLSearchParams(location.hash.slice(1));
  const [alert, series, stream] = ["alert", "series", "stream"].map((key) => address.get(key));
  const report = Object.keys(REPORTS).find((name) => address.has(name));
  const other = report ? "report" : address.has("alerts") ? "alerts" : "overview";
  document.body.dataset.view = alert || series ? "series" : other;
  document.title = series ? `${series} · Brinkcast` : "Brinkcast";
  for (const link of byId("pages").children) {
    link.ariaCurrent = link.hash.slice(1) === (report ?? "") ? "page" : null;
  }
  document.querySelector("dialog.form")?.close();
  if (alert) showAlert(alert, series, onChange, leaving.signal);
  else if (series) showSeries(Object.fromEntries(address), onChange, leaving.signal);
  else if (report) REPORTS[report](leaving.signal);
  else showOverview(onChange, leaving.signal);
  list.select(series, stream);
}

function focusView() {
  byId("view").querySelector("[tabindex='-1']").focus({ preventScroll: true });
}

addEventListener("hashchange", () => {
  show();
  scrollTo(0, 0);
  focusView();
});
show();
// From a notification's link, the alert's buttons are then the next stops for Tab.
if (location.hash) focusView();
