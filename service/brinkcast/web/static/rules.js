// The list of rules. Those created over HTTP can be edited and deleted.

import { call, get } from "./api.js";
import { event } from "./conditions.js";
import { el, onAction } from "./dom.js";
import { keepFresh } from "./live.js";
import { searchableList } from "./paging.js";
import { editRule } from "./rule-form.js";
import { editorButton, muted, title } from "./widgets.js";
import { level } from "./words.js";

/** `onRules` is given the rules each time they have been read, and `shows` picks those to list. */
export function showRules(parts, filter, signal, { onRules, shows = () => true, nothing }) {
  let listed = [];
  const draw = searchableList(parts.rules, {
    noun: "rules",
    nothing: nothing ?? "No rules yet. Add one, or try a threshold on a series and save it.",
    item,
    textsOf: ({ rule }) => [rule.name, rule.match],
  });

  async function load() {
    listed = (await get("rules", filter, signal)).rules;
    draw(listed.filter(({ rule }) => shows(rule)));
    onRules(listed.map(({ rule }) => rule));
  }

  const fresh = keepFresh(load, { everyMs: 10_000, restMs: 1000, signal });
  const named = (name) => listed.find(({ rule }) => rule.name === name);
  onAction(parts.rules, {
    edit: (name) => editRule(named(name), fresh.now),
    async remove(name) {
      const request = { query: { name }, version: named(name).version };
      if (!confirm(`Delete the rule “${name}”?`)) return;
      await call("DELETE", "rules/-", request).catch((error) =>
        alert(`Not deleted: ${error.message}`),
      );
      fresh.now();
    },
  });
  if (parts.newRule) parts.newRule.onclick = () => editRule(filter, fresh.now);
  return fresh;
}

function item({ rule, source, unit }) {
  const action = (label, name, tone) =>
    editorButton(label, { "data-action": name, "aria-label": `${label} ${rule.name}` }, tone);
  return el(
    "li",
    { class: "item", "data-key": rule.name },
    el("div", {}, el("p", {}, title(rule.name, rule.match)), muted(condition({ ...rule, unit }))),
    el(
      "span",
      { class: "actions" },
      source === "file"
        ? el(
            "span",
            { class: "muted", title: "Change it in the configuration file" },
            "In the file",
          )
        : [action("Edit", "edit"), action("Delete", "remove", "danger")],
    ),
  );
}

function condition(rule) {
  const reach = typeof rule.within === "number" ? `${rule.within} steps` : rule.within;
  return [
    `Fires when ${level(rule.probability)} likely to ${event(rule)} within ${reach ?? "the horizon"}`,
    rule.unattended && " if nobody steps in",
    rule.for !== "0s" && `, once that has held for ${rule.for}`,
    rule.thresholds && `. Thresholds by series are in ${rule.thresholds}`,
  ];
}
