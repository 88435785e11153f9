// Starts the page, and shows the view that the address names.

import { showAlert } from "./alert.js";
import { startTally } from "./alerts.js";
import { get, problems } from "./api.js";
import { showProblems } from "./connection.js";
import { byId } from "./dom.js";
import { startList } from "./list.js";
import { keepFresh } from "./live.js";
import { showOverview } from "./overview.js";
import { showSeries } from "./series.js";
import { showUser } from "./session.js";
import { startSilences } from "./silences.js";
import { startTheme } from "./theme.js";

startTheme();
startSilences();
const list = startList();
const tally = startTally();
keepFresh(async () => showProblems(await problems()), { everyMs: 5000 });
keepFresh(async () => showUser(await get("session")), { everyMs: 60_000 });
let leaving = new AbortController();

function onChange() {
  list.soon();
  tally.soon();
}

function show() {
  leaving.abort();
  leaving = new AbortController();
  const address = new URLSearchParams(location.hash.slice(1));
  const [alert, series, stream] = ["alert", "series", "stream"].map((key) => address.get(key));
  const other = address.has("alerts") ? "alerts" : "overview";
  document.body.dataset.view = alert || series ? "series" : other;
  document.title = series ? `${series} · Brinkcast` : "Brinkcast";
  document.querySelector("dialog.form")?.close();
  if (alert) showAlert(alert, series, onChange, leaving.signal);
  else if (series) showSeries(series, stream, onChange, leaving.signal);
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
