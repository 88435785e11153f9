// The large chart: it moves through a series' history, and lays past forecasts over their outcomes.

import { find } from "./api.js";
import { hoursOf } from "./conditions.js";
import { byId, el, onAction, partsOf, render } from "./dom.js";
import { unpack } from "./episode.js";
import { Far } from "./far.js";
import { ForecastChart, legend } from "./forecast-chart.js";
import { addGestures } from "./gestures.js";
import { History } from "./history.js";
import { keepFresh, tolerate } from "./live.js";
import { Marks, episodeAt } from "./marks.js";
import { Calendar } from "./thresholds.js";
import { TimeSpan, originOf, reachOf } from "./time-span.js";
import { alertLink, button } from "./widgets.js";
import { clip, moment } from "./words.js";

const PAN_SHARE = 0.25;
const MARKS_PX = 24; // a click this near the top is on an alert's mark
const MARKS_KEEP_MS = 30_000;

export class Explorer {
  span = new TimeSpan();
  #latest = null;
  #rules = [];
  #laid = null; // { forecast, alert, note }; each may be missing
  #asked = 0;
  #picking = null;
  #frame = null;

  /** `home` is the past forecast that the chart goes back to, in place of the latest one. */
  constructor(parent, { name, stream }, signal, onHistory = () => {}) {
    parent.append(byId("explorer").content.cloneNode(true));
    Object.assign(this, { parts: partsOf(parent), filter: { series: name, stream }, signal });
    this.history = new History({ name, stream }, signal);
    this.marks = new Marks(this.filter, signal);
    this.calendar = new Calendar(name, signal);
    this.far = new Far({ name, stream }, signal, () => this.#update());
    this.chart = new ForecastChart(this.parts.forecast, signal);
    const load = () => this.#load().then(onHistory);
    this.fresh = keepFresh(load, { everyMs: 5000, restMs: 200, signal });
    keepFresh(async () => this.marks.expire(), { everyMs: MARKS_KEEP_MS, signal });
    this.#listen(parent);
  }

  /** `history` holds the latest readings, or is null if the series is gone. */
  follow(message, history) {
    this.#latest = message;
    this.history.setRecent(history);
    this.#update();
  }

  setRules(rules) {
    const hours = (some) => some.flatMap(hoursOf).join();
    if (hours(rules) !== hours(this.#rules)) this.fresh.soon();
    this.#rules = rules;
    this.#bound();
    this.#redraw();
  }

  alertsChanged() {
    this.marks.expire();
    this.fresh.soon();
  }

  /** Opens on an alert, with the forecast that raised it if that is kept. */
  startAt({ forecast, readings, messages }, step) {
    this.home = { forecast, alert: messages[0] };
    this.history.setSaved(readings, forecast?.step_ms);
    const { state, within_ms } = messages.at(-1);
    if (state === "firing" && forecast && within_ms > reachOf(forecast)) {
      const note =
        "This is the present forecast. The one that raised the alert is kept only in part.";
      this.#laid = { note };
      return;
    }
    this.#laid = forecast && this.home;
    this.#centreOn(messages, forecast ?? step);
  }

  /** Lets the next click or drag pick a value for `onPick`, and nothing after that one. */
  pickOnce(onPick, onEnd) {
    this.#picking = { onPick, onEnd };
    this.parts.forecast.classList.add("picking");
    this.parts.forecast.focus();
    this.#redraw();
  }

  stopPicking() {
    this.#picking?.onEnd();
    this.#picking = null;
    this.chart.holdsScale = false;
    this.parts.forecast.classList.remove("picking");
    this.#redraw();
  }

  #listen(parent) {
    const { span, chart } = this;
    const moving =
      (move) =>
      (...given) => {
        if (!this.#latest) return;
        move(...given);
        this.#moved();
      };
    const zoom = (factor) => moving(() => span.zoom(factor, span.focus));
    const actions = {
      earlier: moving(() => span.pan(-PAN_SHARE)),
      later: moving(() => span.pan(PAN_SHARE)),
      closer: zoom(1 / 2),
      wider: zoom(2),
      all: moving(() => span.all()),
      now: moving(() => (span.now(), this.#lay(null))),
      clear: () => this.#lay(null),
      home: () => this.#openAlert(this.home.alert.id).catch(tolerate),
    };
    onAction(parent, actions);
    addGestures(this.parts.forecast, () => chart.plot.over.getBoundingClientRect(), {
      pan: moving((share) => span.pan(share)),
      zoom: moving((factor, place) => span.zoom(factor, place)),
      click: (place, y) => this.#layAt(span.at(place), y < MARKS_PX).catch(tolerate),
      isPicking: () => this.#picking !== null,
      pick: (y) => {
        chart.holdsScale = true;
        const inside = Math.min(chart.plot.over.clientHeight, Math.max(0, y));
        this.#picking.onPick(chart.plot.posToVal(inside, "y"));
      },
      picked: () => this.stopPicking(),
      keys: {
        ArrowLeft: actions.earlier,
        ArrowRight: actions.later,
        "+": actions.closer,
        "=": actions.closer,
        "-": actions.wider,
        Home: actions.all,
        End: actions.now,
        Enter: () => this.#layAt(span.at(0.5), false).catch(tolerate),
        "[": () => this.#stepToAlert(-1).catch(tolerate),
        "]": () => this.#stepToAlert(1).catch(tolerate),
        Escape: () => (this.#picking ? this.stopPicking() : this.#lay(null)),
      },
    });
  }

  async #load() {
    if (!this.#latest) return;
    await this.history.reach(this.span.range[0]);
    this.#redraw();
    await this.marks.reach(this.span.range);
    this.#redraw();
    await this.calendar.reach(this.span.range, this.#drawnRules, this.#latest.resets);
    this.#redraw();
  }

  #bound() {
    if (!this.#latest) return;
    this.#latest = this.far.extend(this.#latest, this.#rules);
    this.span.bound(this.#latest, this.history.start, this.home?.forecast);
  }

  #update() {
    this.#bound();
    this.#moved();
  }

  #moved() {
    this.#redraw();
    this.fresh.soon();
  }

  #lay(laid) {
    this.#asked += 1; // an answer to an earlier click must not replace this
    this.#laid = laid;
    this.#redraw();
  }

  async #layAt(time, isOnMarks) {
    if (time >= originOf(this.#latest)) return this.#lay(null);
    const asked = ++this.#asked;
    const episode = episodeAt(this.marks.episodes, time, this.chart.slack);
    const at = Math.round(time + (this.#latest.step_ms ?? 0) / 2);
    let laid = { note: `The forecast made at ${moment(time)} is not kept. Those of alerts are.` };
    if (!(episode && isOnMarks)) {
      const forecast = await find("forecast", { ...this.filter, at }, this.signal);
      if (forecast) laid = { forecast };
    }
    if (episode && !laid.forecast) laid = laidOf(await this.#fetchAlert(episode.id));
    if (asked === this.#asked) this.#lay(laid);
  }

  /** Goes to the alert before or after the one that is shown, or else the middle of the chart. */
  async #stepToAlert(direction) {
    const from = this.#laid?.alert?.since_ms ?? this.span.at(this.span.focus);
    const next = await this.marks.next(from, direction);
    if (next) await this.#openAlert(next.id);
  }

  async #openAlert(id) {
    const episode = await this.#fetchAlert(id);
    this.#lay(laidOf(episode));
    if (episode) this.#centreOn(episode.messages, episode.forecast ?? this.#latest);
  }

  #fetchAlert(id) {
    return find(`alerts/${encodeURIComponent(id)}`, {}, this.signal).then(unpack);
  }

  /** A rule may have been changed since, so an alert is drawn with the threshold that it had. */
  get #drawnRules() {
    const { alert } = this.#laid ?? {};
    if (!alert) return this.#rules;
    return [{ ...alert, name: alert.rule }, ...this.#rules.filter(({ isTrial }) => isTrial)];
  }

  #centreOn(messages, forecast) {
    const [reach, from, to] = [reachOf(forecast), messages[0].since_ms, messages.at(-1).time_ms];
    this.span.hold(from - 2 * reach, Math.max(from + 1.5 * reach, to + reach / 2));
    this.#moved();
  }

  #redraw() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      if (this.#latest && !this.signal.aborted) this.#draw();
    });
  }

  #draw() {
    const { parts, span, marks } = this;
    const [from, to] = span.range;
    const { forecast } = this.#laid ?? {};
    const scene = {
      points: this.history.points,
      latest: this.#latest,
      forecast: forecast ?? this.#latest,
      rules: this.#drawnRules,
      calendar: this.calendar,
      span: [from, to],
      episodes: marks.episodes,
    };
    this.chart.show(scene);
    render(parts.legend, legend(scene));
    Object.assign(parts.range.dataset, { from: Math.round(from), to: Math.round(to) });
    render(
      parts.range,
      `${moment(from)} to ${moment(to)}`,
      marks.isCut && "; older alerts are not marked",
    );
    render(parts.caption, this.#caption());
  }

  #caption() {
    if (this.#picking) return "Click or drag on the chart to set the threshold. Escape cancels.";
    const { forecast, alert, note } = this.#laid ?? {};
    const isHome = this.home && alert?.id === this.home.alert.id;
    const made = forecast && `The forecast made at ${moment(originOf(forecast))}`;
    const raised = alert ? `, which raised “${clip(alert.rule)}”` : "";
    return [
      this.#laid && el("span", {}, note ?? `${made}${raised}, over the readings that followed.`),
      alert && !isHome && el("a", { class: "link", href: alertLink(alert) }, "Open this alert"),
      this.#laid && !isHome && button("Clear", { "data-action": "clear", "data-key": "clear" }),
      this.home && !isHome && button("Back to the alert", { "data-action": "home" }),
    ];
  }
}

function laidOf(episode) {
  const { forecast, messages = [] } = episode ?? {};
  return {
    forecast,
    alert: messages[0],
    note: forecast ? null : "This alert has no forecast kept.",
  };
}
