// Whether the service can be reached, and whether it can do its work.

import { byId, el, render } from "./dom.js";
import { clip, count, moment } from "./words.js";

const BLIP_MS = 5000; // a source that is down for less is only reconnecting
const MOST_SHOWN = 3;
let [cutOff, failing] = [undefined, null];

/** `trouble` is a sentence, or null when all is well. */
export function showConnection(trouble) {
  if (trouble === cutOff) return;
  cutOff = trouble;
  render(byId("outage"), trouble && `${trouble} What you see is out of date. Trying again…`);
  byId("outage").hidden = !trouble;
  document.body.classList.toggle("cut-off", Boolean(trouble));
  showStatus();
}

/** A worker can answer while it is unable to work, and the page must not look calm then. */
export function showProblems(problems, { sources, receivers }, now) {
  const found = [
    // The worker lists its own sources too, but any worker knows of them all.
    ...problems
      .filter((problem) => !problem.startsWith("source "))
      .slice(0, 1)
      .map(ofWorker),
    ...sources.map((source) => ofSource(source, now)),
    ...receivers.map(ofReceiver),
  ].filter(Boolean);
  const lines = [...new Set(found.map(([, text]) => text))];
  const more = lines.length - MOST_SHOWN;
  byId("problems").hidden = !lines.length;
  render(
    byId("problems"),
    lines.slice(0, MOST_SHOWN).map((text) => el("p", {}, text)),
    more > 0 && el("p", {}, `And ${count(more)} more.`),
  );
  failing = found[0]?.[0];
  showStatus();
}

function showStatus() {
  if (cutOff === undefined) return;
  render(byId("connection"), cutOff ? "Disconnected" : (failing ?? "Live"));
  byId("connection").className = `connection ${cutOff ? "breached" : failing ? "firing" : "ok"}`;
}

const ofWorker = (problem) => [
  "Not ready",
  `This worker is not ready, so forecasts may be behind: ${problem}`,
];

function ofSource({ name, running, failing_ms, problem }, now) {
  const source = `The source “${clip(name)}”`;
  if (!running) return ["Source down", `${source} gives no readings, as no worker is running it.`];
  if (!failing_ms) return problem && ["Source failing", `${source} has a problem: ${problem}`];
  const text = `${source} has been down since ${moment(failing_ms)}: ${problem}`;
  return now - failing_ms > BLIP_MS && ["Source down", text];
}

function ofReceiver({ name, failing_ms, problem, queued }) {
  const receiver = `The receiver “${clip(name)}”`;
  if (!failing_ms) return problem && ["Receiver failing", `${receiver} has a problem: ${problem}`];
  const since = `since ${moment(failing_ms)}, with ${count(queued)} waiting`;
  return ["Receiver failing", `${receiver} has been failing ${since}: ${problem}`];
}
