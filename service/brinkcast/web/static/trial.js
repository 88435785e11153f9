// Trying a threshold on a series, and saving it as a rule.

import { call, get } from "./api.js";
import { crossedNow, hoursOf, sentence } from "./conditions.js";
import { render } from "./dom.js";
import { keepFresh } from "./live.js";
import { readHours } from "./rule-form.js";
import { sane, spreadOf } from "./scale.js";
import { duration } from "./words.js";

const HINT = "Type a threshold, move the slider, or pick one on the chart.";
const DURATIONS = ["within", "lasting", "change_in"];
const SLIDER_STEPS = 100; // at least, across the readings' spread

/** `rule` has its crossing, and `value` is the last reading. */
function trialAnswer(rule, value) {
  const crossed = crossedNow(rule, value);
  if (crossed) return `${crossed}, so it is crossed already`;
  return rule.crossing.probability === null
    ? "Not known yet: there are too few readings"
    : sentence(rule, rule.crossing);
}

export class Trial {
  /** The threshold being tried, shaped like a rule with its crossing; null if there is none. */
  rule = null;

  /** `echo` repeats the answer above the chart, as the form may be out of sight. */
  constructor(form, query, { explorer, echo, onChange, onSaved, signal }) {
    Object.assign(this, { form, query, echo, onChange, onSaved, signal, fields: form.elements });
    this.fresh = keepFresh(() => this.#ask(), { everyMs: 60_000, restMs: 500, signal });
    this.#say(HINT);
    form.oninput = ({ target }) => {
      if (target.name === "slider") this.pick(Number(target.value));
      else if (!this.fields.saving.contains(target)) this.#changed();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      this.#save();
    };
    const { pick } = this.fields;
    pick.onclick = () => {
      if (pick.ariaPressed === "true") return explorer.stopPicking();
      pick.ariaPressed = true;
      explorer.pickOnce(
        (value) => this.pick(value),
        () => (pick.ariaPressed = false),
      );
    };
    form.onreset = () => setTimeout(() => this.#changed());
  }

  /** Keeps up with a new forecast. The slider's scale holds still while it is in use. */
  follow(message, values) {
    const { slider, within } = this.fields;
    const isNew = message.time_ms !== this.message?.time_ms;
    this.message = message;
    if (message.resets) within.placeholder = "To reset";
    else if (message.point && message.step_ms) {
      within.placeholder = duration(message.point.length * message.step_ms);
    }
    if (isNew) this.fresh.soon();
    if (this.rule) return;
    const all = sane([message.value, ...values]);
    const spread = spreadOf(all) || Math.abs(message.value) || 1;
    this.grain = 10 ** Math.floor(Math.log10(spread / SLIDER_STEPS));
    slider.step = this.grain;
    slider.min = this.#round(Math.min(...all) - spread / 2);
    slider.max = this.#round(Math.max(...all) + spread / 2);
    slider.value = message.value;
  }

  /** Tries this value, on the side of the last reading that it lies on. */
  pick(value) {
    // The chart and the slider show readings, but this threshold is on a change from the last one.
    const from = this.fields.change_in.value.trim() ? this.message.value : 0;
    this.fields.threshold.value = this.#round(value - from);
    this.fields.side.value = value < this.message.value ? "below" : "above";
    this.#changed();
  }

  /** Tries a rule. Of a band, it takes the side that the last reading is nearer to. */
  copy(rule) {
    const { fields, message } = this;
    const room = (side) => Math.abs((rule[side] ?? Infinity) - message.value);
    fields.side.value = room("below") < room("above") ? "below" : "above";
    const limit = rule[fields.side.value];
    fields.threshold.value = limit && limit % 1e6 === 0 ? limit.toExponential() : limit;
    for (const key of DURATIONS) fields[key].value = rule[key] ?? "";
    fields.during.value = hoursOf(rule).join("; ");
    fields.unattended.checked = rule.unattended;
    this.#changed();
  }

  #round(value) {
    return Number((Math.round(value / this.grain) * this.grain).toPrecision(15));
  }

  #question() {
    const { side, threshold, during, unattended } = this.fields;
    if (Number.isNaN(threshold.valueAsNumber)) return null;
    return {
      [side.value]: threshold.valueAsNumber,
      ...Object.fromEntries(DURATIONS.map((key) => [key, this.fields[key].value.trim() || null])),
      during: readHours(during.value),
      unattended: unattended.checked,
    };
  }

  #changed() {
    const { side, threshold, slider, saving, rule } = this.fields;
    const question = this.#question();
    this.rule = question && {
      ...question,
      name: "trial",
      isTrial: true,
      unit: this.message.unit,
      crossing: this.rule?.crossing,
    };
    saving.hidden = !question;
    if (question) {
      slider.value = threshold.valueAsNumber + (question.change_in ? this.message.value : 0);
      const series = [...this.query.name].slice(-200).join("");
      rule.placeholder = `${series} ${side.value} ${threshold.valueAsNumber}`;
    } else {
      this.#say(HINT);
    }
    this.onChange();
    this.fresh.now();
  }

  async #ask() {
    const question = this.#question();
    if (!question) return;
    let crossing = null;
    let refusal = null;
    try {
      const query = { ...this.query, ...question, during: hoursOf(question).join(";") };
      crossing = await get("series/-/crossing", query, this.signal);
    } catch (error) {
      refusal = error.message;
    }
    if (!this.rule) return;
    const { unit, value } = this.message;
    this.rule.crossing = crossing;
    if (refusal) this.#say(refusal, "danger");
    else this.#say(trialAnswer({ ...question, unit, crossing }, value), "answered");
    this.onChange();
  }

  async #save() {
    const { rule, percent } = this.fields;
    const name = rule.value.trim() || rule.placeholder;
    const body = {
      ...this.#question(),
      name,
      series: this.query.name,
      probability: percent.value / 100,
    };
    let warnings;
    try {
      ({ warnings } = await call("POST", "rules", { body }));
    } catch (error) {
      this.#say(`Not saved: ${error.message}`, "danger");
      return;
    }
    rule.value = this.fields.threshold.value = "";
    this.#changed();
    if (warnings.length) this.#say(`Saved, but ${warnings.join("; ")}`, "danger");
    else this.#say(`Saved as the rule “${name}”.`);
    this.fields.threshold.focus();
    this.onSaved();
  }

  #say(text, tone = "") {
    const { answer } = this.fields;
    if (answer.textContent !== text) answer.textContent = text;
    answer.className = tone;
    render(this.echo, tone === "answered" && `Tried: ${text}`);
  }
}
