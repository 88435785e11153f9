// Whether the service can be reached, and whether it can do its work.

import { byId, render } from "./dom.js";

/** `trouble` is a sentence, or null when all is well. */
export function showConnection(trouble) {
  const [status, outage] = [byId("connection"), byId("outage")];
  const text = trouble ? `${trouble} What you see is out of date. Trying again…` : "";
  if (status.dataset.shown === text) return;
  status.dataset.shown = outage.textContent = text;
  status.textContent = trouble ? "Disconnected" : "Live";
  status.className = `connection ${trouble ? "breached" : "ok"}`;
  outage.hidden = !trouble;
  document.body.classList.toggle("cut-off", Boolean(trouble));
}

/** A worker can answer while it is unable to work, and the page must not look calm then. */
export function showProblems(problems) {
  byId("problems").hidden = !problems.length;
  render(byId("problems"), `This worker is not ready, so forecasts may be behind: ${problems[0]}`);
}
