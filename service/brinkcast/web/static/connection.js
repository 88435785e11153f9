// Whether the service can be reached, and the token that it may ask for.

import { byId, render } from "./dom.js";

const TOKEN = "brinkcast-token";
let asking = null;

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

export const token = () => sessionStorage.getItem(TOKEN);

/** Resolves once a token has been entered. All waiting requests share one dialog. */
export function askForToken() {
  const dialog = byId("sign-in");
  asking ??= new Promise((resolve) => {
    byId("wrong-token").hidden = token() === null;
    dialog.onclose = () => asking && dialog.showModal();
    dialog.onsubmit = (event) => {
      event.preventDefault();
      // A header carries bytes, so the token goes as UTF-8.
      const bytes = new TextEncoder().encode(byId("token").value.trim());
      sessionStorage.setItem(TOKEN, String.fromCharCode(...bytes));
      byId("token").value = "";
      asking = null;
      dialog.close();
      resolve();
    };
    dialog.showModal();
  });
  return asking;
}
