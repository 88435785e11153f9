// Requests to the service. Addresses are relative, so a proxy may serve it under any path.

import { showConnection } from "./connection.js";
import { authorization, session, signIn } from "./session.js";

const PATIENCE_MS = 20_000;
let clockAheadMs = 0;

export class ApiError extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

/** With a `version`, the change is refused unless the thing still has it. */
export async function call(method, path, options = {}) {
  const response = await open(method, path, options);
  const text = await response.text().catch(() => lost(options.signal));
  return text ? JSON.parse(text) : null;
}

export const get = (path, query, signal) => call("GET", path, { query, signal });

/** Null if there is no such thing. */
export const find = (path, query, signal) =>
  get(path, query, signal).catch((error) => (error.status === 404 ? null : Promise.reject(error)));

/** The time by the service's clock, which silences go by. The browser's may be wrong. */
export const serviceTime = () => Date.now() + clockAheadMs;

/** Why the worker is not ready. Failing to ask is left for the other requests to report. */
export async function problems() {
  const asked = fetch("readyz", {
    headers: authorization(),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const answer = await asked.then((response) => response.json()).catch(() => ({}));
  return answer.problems ?? [];
}

/** Resolves when a good reply begins. Names go in the query, as a path cannot hold "..". */
export async function open(method, path, options) {
  const { query = {}, body, version, patienceMs = PATIENCE_MS, signal } = options;
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const sent = session();
  const headers = { "Content-Type": "application/json", ...authorization() };
  if (version) headers["If-Match"] = `"${version}"`;
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), patienceMs);
  const response = await fetch(`api/${path}?${new URLSearchParams(given)}`, {
    method,
    headers,
    body: body && JSON.stringify(body),
    signal: AbortSignal.any([late.signal, signal].filter(Boolean)),
  })
    .catch(() => lost(signal))
    .finally(() => clearTimeout(timer));
  if (response.status === 401) {
    if (!session() || session() === sent) await signIn();
    return open(method, path, options);
  }
  if (response.ok) {
    showConnection(null);
    // The header is in whole seconds. Rounding it up makes a silence from "now" count as begun.
    clockAheadMs = Date.parse(response.headers.get("Date")) + 1000 - Date.now() || 0;
    return response;
  }
  const { error } = await response.json().catch(() => lost(signal));
  if (error.startsWith("Redis")) showConnection("The service cannot reach Redis.");
  else if (response.status === 403 && method === "GET") showConnection(`Refused: ${error}.`);
  throw new ApiError(response.status, error);
}

function lost(signal) {
  if (!signal?.aborted) showConnection("The service does not answer.");
  throw new ApiError(0, "the service does not answer");
}
