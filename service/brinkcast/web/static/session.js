// Signing in. The browser keeps a session in place of the token, so that a link opens at once.
// No cookie is used: a browser would send one with other sites' requests, and to other ports.

import { byId, render } from "./dom.js";
import { clip } from "./words.js";

const KEY = `brinkcast-session ${location.pathname}`; // one host may have several behind a proxy
let asking = null;

export const session = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
export const authorization = (secret = session()) =>
  secret ? { Authorization: `Bearer ${secret}` } : {};

/** A viewer is not shown the controls that it may not use. */
export function showUser({ user, role, session: isSignedIn }) {
  document.body.dataset.role = role;
  render(byId("user"), user && `${clip(user, 24)}${role === "viewer" ? " (viewer)" : ""}`);
  byId("sign-out").hidden = !isSignedIn;
  byId("sign-out").onclick = () => {
    forget();
    location.reload();
  };
}

/** Resolves once there is a new session. All waiting requests share one dialog. */
export function signIn() {
  const dialog = byId("sign-in");
  asking ??= new Promise((resolve) => {
    forget();
    const done = () => {
      asking = onstorage = null;
      dialog.close();
      resolve();
    };
    onstorage = () => session() && done(); // from another tab
    dialog.onclose = () => asking && dialog.showModal();
    dialog.onsubmit = async (event) => {
      event.preventDefault();
      if (await exchange(byId("token"), byId("remember").checked)) done();
    };
    dialog.showModal();
  });
  return asking;
}

async function exchange(field, isRemembered) {
  // A header carries bytes, so the token goes as UTF-8.
  const token = String.fromCharCode(...new TextEncoder().encode(field.value.trim()));
  const response = await fetch("api/session", { headers: authorization(token) }).catch(() => null);
  const fault =
    response?.status === 401 ? "That token is not right." : "The service does not answer.";
  render(byId("sign-in-error"), !response?.ok && fault);
  if (!response?.ok) return false;
  const caller = await response.json();
  (isRemembered ? localStorage : sessionStorage).setItem(KEY, caller.session);
  field.value = "";
  showUser(caller);
  return true;
}

function forget() {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEY);
}
