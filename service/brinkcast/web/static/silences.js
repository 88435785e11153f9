// The silences, which every view shares: which alerts they cover, and the list of them.

import { call, get, serviceTime } from "./api.js";
import { el, onAction, render } from "./dom.js";
import { fits } from "./glob.js";
import { keepFresh } from "./live.js";
import { searchableList } from "./paging.js";
import { badge, editorButton, muted, title } from "./widgets.js";
import { by, duration, moment } from "./words.js";

const changes = new EventTarget();
let known = null;
let fresh;

export function startSilences() {
  async function load() {
    const { silences, ended } = await get("silences");
    const now = serviceTime();
    known = [
      ...silences.map((each) => ({ ...each, isOn: each.starts_ms <= now })),
      ...ended.map((each) => ({ ...each, isOver: true })),
    ];
    changes.dispatchEvent(new Event("change"));
  }
  fresh = keepFresh(load, { everyMs: 3000 });
}

export const reloadSilences = () => fresh.now();
export const onSilences = (draw, signal) => changes.addEventListener("change", draw, { signal });
export const silencesInForce = () => (known ?? []).filter(({ isOn }) => isOn);

/** Of the silences in force for this rule on this series, the one that ends last. */
export function silenceOf(series, rule) {
  return silencesInForce()
    .filter((each) => fits(series, each.match) && fits(rule, each.rule))
    .sort((a, b) => b.ends_ms - a.ends_ms)[0];
}

export function silencedAlert({ series, rule }) {
  const silence = silenceOf(series, rule);
  return silence && badge("silenced", `Silenced until ${moment(silence.ends_ms)}`);
}

/** A series counts as silenced if all its open alerts are, or all that it could raise. */
export function silencedSeries(series, alerting, watching) {
  const own = silencesInForce().filter(({ match }) => fits(series, match));
  const isCovered = (rule) => own.some((each) => fits(rule, each.rule));
  if (own.some(({ rule }) => rule === "*") || (alerting.length && alerting.every(isCovered))) {
    return badge("silenced", "Silenced");
  }
  return [...alerting, ...watching].some(isCovered) && badge("silenced", "Partly silenced");
}

/** Lists all silences, or those for one series. Those that have ended are folded away below. */
export function showSilences(part, series, signal) {
  const options = {
    noun: "silences",
    nothing: "Nothing is silenced.",
    item,
    textsOf: ({ match, rule, comment, user }) => [match, rule, comment, user],
  };
  const summary = el("summary", {});
  const past = el("details", { "data-part": "ended", hidden: "" }, summary);
  part.after(past);
  const [list, listEnded] = [part, past].map((parent) => searchableList(parent, options));

  function draw() {
    if (!known) return;
    const own = known.filter(({ match }) => !series || fits(series, match));
    const ended = own.filter(({ isOver }) => isOver);
    list(own.filter(({ isOver }) => !isOver));
    listEnded(ended);
    past.hidden = !ended.length;
    render(summary, `Ended in the last week (${ended.length})`);
  }

  draw();
  onSilences(draw, signal);
  onAction(part, {
    async end(id) {
      const { match, isOn } = known.find((each) => each.id === id);
      const question = isOn
        ? `End the silence of “${match}”? Its alerts that are still open will notify.`
        : `Cancel the planned silence of “${match}”?`;
      if (!confirm(question)) return;
      await call("DELETE", `silences/${encodeURIComponent(id)}`).catch((e) => alert(e.message));
      reloadSilences();
    },
  });
}

function item(silence) {
  const { id, match, rule, comment, user, isOn, isOver } = silence;
  const label = isOn ? "End" : "Cancel";
  const action = { "data-action": "end", "aria-label": `${label} the silence of ${match}` };
  return el(
    "li",
    { class: "item", "data-key": id },
    isOver
      ? badge("resolved", "Ended")
      : isOn
        ? badge("silenced", "In force")
        : badge("note", "Planned"),
    el(
      "div",
      {},
      el("p", {}, title(match, rule === "*" ? "every rule" : rule)),
      muted(span(silence), user && ` · made${by(user)}`),
      comment && el("p", { class: "muted clamp", title: comment }, comment),
    ),
    !isOver && editorButton(label, action),
  );
}

function span({ starts_ms, ends_ms, ended_by, isOn }) {
  if (isOn) {
    return `Until ${moment(ends_ms)}, ${duration(Math.max(0, ends_ms - serviceTime()))} from now`;
  }
  if (ends_ms < starts_ms) return `Cancelled${by(ended_by)} at ${moment(ends_ms)}, before it began`;
  const early = ended_by === null ? "" : `, ended early${by(ended_by)}`;
  return `From ${moment(starts_ms)} until ${moment(ends_ms)}${early}`;
}
