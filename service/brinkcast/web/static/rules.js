// The list of rules, from which those created over HTTP can be deleted.

import { call, get } from "./api.js";
import { el, render } from "./dom.js";
import { keepFresh } from "./live.js";
import { empty, muted } from "./widgets.js";
import { event, level } from "./words.js";

/** `onRules` is given the rules each time they have been read. */
export function showRules(part, filter, signal, onRules = () => {}) {
  async function load() {
    const { rules } = await get("rules", filter, signal);
    const hint = filter.series ? "Try a threshold" : "Open a series, try a threshold";
    render(
      part,
      rules.length ? el("ul", {}, rules.map(item)) : empty(`No rules yet. ${hint} and save it.`),
    );
    onRules(rules.map(({ rule }) => rule));
  }

  const fresh = keepFresh(load, { everyMs: 10_000, restMs: 1000, signal });
  part.onclick = async ({ target }) => {
    const name = target.closest("li")?.dataset.key;
    if (!target.matches("button") || !confirm(`Delete the rule “${name}”?`)) return;
    await call("DELETE", "rules/-", { query: { name } }).catch((error) => alert(error.message));
    fresh.now();
  };
  return fresh;
}

function item({ rule, source }) {
  const reach = typeof rule.within === "number" ? `${rule.within} steps` : rule.within;
  const condition = `${level(rule.probability)} likely to ${event(rule)} within ${reach ?? "the horizon"}`;
  const remove = { type: "button", class: "quiet danger", "aria-label": `Delete ${rule.name}` };
  return el(
    "li",
    { class: "item", "data-key": rule.name },
    el(
      "div",
      {},
      el("p", {}, el("b", {}, rule.name), ` · ${rule.match}`),
      muted(`Fires when ${condition}`),
    ),
    source === "file"
      ? el("span", { class: "muted" }, "configured")
      : el("button", remove, "Delete"),
  );
}
