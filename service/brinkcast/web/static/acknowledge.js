// Taking an alert: the form, and how a taken alert is shown.

import { call } from "./api.js";
import { openForm } from "./dialog.js";
import { el, render } from "./dom.js";
import { badge } from "./widgets.js";
import { by, clip, moment } from "./words.js";

export function acknowledge({ id, rule }, name, onDone) {
  const { fields, parts } = openForm("acknowledge-form", async () => {
    const body = { comment: fields.comment.value.trim() };
    await call("POST", `alerts/${encodeURIComponent(id)}/acknowledge`, { body });
    onDone();
  });
  render(parts.subject, `${clip(name, 90)} · ${clip(rule)}`);
}

export function acknowledged(acknowledgement) {
  if (!acknowledgement) return [];
  const { user, comment, time_ms } = acknowledgement;
  const said = `${moment(time_ms)}${comment && `: ${comment}`}`;
  return [
    badge("note", `Acknowledged${by(user)}`),
    el("span", { class: "muted clamp", title: said }, said),
  ];
}
