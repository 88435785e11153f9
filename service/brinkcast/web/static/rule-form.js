// The form that creates or edits a rule.

import { call, get } from "./api.js";
import { Mistake, openForm, previewMatches } from "./dialog.js";
import { render } from "./dom.js";
import { escapeGlob } from "./glob.js";

// Dividing by 100 leaves digits such as 0.07000000000000001.
const tidy = (value) => Number(value.toPrecision(12));
const TEXT = { show: (value) => value, read: (text) => text.trim() || null };
const NUMBER = { show: (value) => value, read: (text) => (text ? Number(text) : null) };
const PERCENT = { show: (p) => tidy(100 * p), read: (text) => (text ? tidy(text / 100) : null) };
const HOURS = { show: (during) => [during].flat().join("; "), read: readHours };
const TICK = { show: (isOn) => isOn, read: (isOn) => isOn, holds: "checked" };
const KINDS = {
  match: { ...TEXT, read: (text) => text },
  above: NUMBER,
  below: NUMBER,
  lasting: TEXT,
  change_in: TEXT,
  during: HOURS,
  within: TEXT,
  probability: PERCENT,
  for: { show: (text) => (text === "0s" ? "" : text), read: (text) => text.trim() || "0s" },
  clear: PERCENT,
  keep_firing: TEXT,
  unattended: TICK,
  labels: { show: showLabels, read: readLabels },
};

/** Edits `rule`. Without one it makes a new rule, which is for `series` if that is given. */
export function editRule({ rule, version, series }, onSaved) {
  let start = rule ?? { match: series ? escapeGlob(series) : "", probability: 0.5, for: "0s" };
  const dialog = openForm("rule-form", save);
  const { fields, parts } = dialog;
  const shown = {}; // what each field held before the user's changes
  fill();
  if (rule) {
    render(parts.title, "Edit the rule");
    Object.assign(fields.rule, { value: rule.name, readOnly: true });
    fields[rule.above == null ? "below" : "above"].focus();
  }
  previewMatches(dialog);

  /** Shows `start`, but leaves alone what the user has changed. */
  function fill() {
    for (const [key, { show, holds = "value" }] of Object.entries(KINDS)) {
      const isChanged = key in shown && fields[key][holds] !== shown[key];
      const own = fields[key][holds];
      fields[key][holds] = start[key] == null ? "" : show(start[key]);
      shown[key] = fields[key][holds];
      if (isChanged) fields[key][holds] = own;
      if (shown[key]) fields[key].closest("details")?.setAttribute("open", "");
    }
  }

  async function save() {
    const body = { name: fields.rule.value.trim(), ...start };
    // A field cannot show every value, such as a line break, so only what was changed is read.
    for (const [key, { read, holds = "value" }] of Object.entries(KINDS)) {
      if (fields[key][holds] !== shown[key]) body[key] = read(fields[key][holds]);
    }
    const { warnings } = rule
      ? await call("PUT", "rules/-", { query: { name: rule.name }, body, version }).catch(merge)
      : await call("POST", "rules", { body });
    onSaved();
    if (warnings.length) alert(`Saved, but ${warnings.join("\n")}`);
  }

  /** Takes in what somebody else saved meanwhile, and has the user look before saving again. */
  async function merge(error) {
    if (error.status !== 412) throw error;
    const theirs = (await get("rules")).rules.find((each) => each.rule.name === rule.name);
    version = theirs?.version;
    if (!theirs) throw new Mistake("somebody has deleted this rule. Save again to bring it back.");
    const changes = Object.entries(theirs.rule)
      .map(([key, value]) => [key, JSON.stringify(value)])
      .filter(([key, value]) => value !== JSON.stringify(start[key]))
      .map(([key, value]) => (value === "null" ? `no ${key}` : `${key} = ${value}`));
    start = theirs.rule;
    fill();
    throw new Mistake(
      `somebody has changed this rule meanwhile, to ${changes.join(", ")}. ` +
        "The form now has your changes on top of theirs. Check it, and save again.",
    );
  }
}

/** One stretch of hours is text, and several are a list. */
export function readHours(text) {
  const hours = text
    .split(";")
    .map((each) => each.trim())
    .filter(Boolean);
  return hours.length > 1 ? hours : (hours[0] ?? null);
}

function showLabels(labels) {
  return Object.entries(labels)
    .map(([name, value]) => `${name} = ${value}`)
    .join("\n");
}

function readLabels(text) {
  const lines = text.split("\n").filter((line) => line.trim());
  return Object.fromEntries(
    lines.map((line) => {
      const at = line.indexOf("=");
      if (at < 0) throw new Mistake("write each label as name = value, on a line of its own");
      return [line.slice(0, at).trim(), line.slice(at + 1).trim()];
    }),
  );
}
