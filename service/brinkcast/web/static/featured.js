// The top of the overview: the riskiest series' forecasts, or a welcome while there are none.

import { get } from "./api.js";
import { crossedNow, sentence } from "./conditions.js";
import { el, render } from "./dom.js";
import { Far } from "./far.js";
import { ForecastChart } from "./forecast-chart.js";
import { forecastWithHistory, pointsOf } from "./history.js";
import { keepFresh } from "./live.js";
import { Calendar } from "./thresholds.js";
import { usualSpan } from "./time-span.js";
import { isKnown, withCrossings } from "./verdict.js";
import { muted, seriesLink, stateBadge, title } from "./widgets.js";
import { moment } from "./words.js";

const CARDS = 3;
const READINGS = 300;

export function showFeatured(parts, signal) {
  const cards = Array.from({ length: CARDS }, () => new Card(parts.featured, signal));
  let rules = [];

  async function load() {
    const { series } = await get("series", { limit: CARDS }, signal);
    parts.welcome.hidden = series.length > 0;
    // A phone shows the list in their place.
    const shown = matchMedia("(max-width: 900px)").matches
      ? []
      : series.filter((s) => s.time_ms !== null);
    await Promise.all(cards.map((card, place) => card.load(shown[place], () => rules)));
  }

  keepFresh(load, { everyMs: 2000, signal });
  return { setRules: (found) => (rules = found) };
}

class Card {
  constructor(parent, signal) {
    const box = el("div", { class: "chart", "aria-hidden": true });
    this.signal = signal;
    this.text = el("div", {});
    this.link = parent.appendChild(el("a", { class: "card", hidden: "" }, this.text, box));
    this.chart = new ForecastChart(box, signal);
  }

  async load(summary, rules) {
    if (!summary) {
      this.link.hidden = true;
      return;
    }
    const query = { name: summary.series, stream: summary.stream };
    const { message, history } = await forecastWithHistory(query, {
      limit: READINGS,
      signal: this.signal,
    });
    const watched = withCrossings(
      rules().filter(({ name }) => name === summary.rule),
      message,
    );
    const heading = el(
      "div",
      { class: "heading" },
      ...title(summary.series, null, summary.shown),
      stateBadge(summary.state, summary.warm_up),
    );
    Object.assign(this.link, { hidden: false, href: seriesLink(summary.series, summary.stream) });
    render(this.text, heading, muted(caption(summary, message, watched[0])));
    await this.#draw(query, message, history, watched);
  }

  async #draw(query, message, history, rules) {
    if (this.href !== this.link.href) this.#startOn(query);
    const [latest, { calendar }] = [this.far.extend(message, rules), this];
    const span = usualSpan(
      latest,
      latest.far ? history.first_ms : (history.time_ms[0] ?? Infinity),
    );
    if (latest.far) {
      const past = { ...query, from: Math.floor(span[0]), points: READINGS };
      history = await get("series/-/history", past, this.signal);
    }
    await calendar.reach(span, rules, message.resets);
    this.chart.show({ points: pointsOf(history), latest, rules, span, calendar });
  }

  #startOn(query) {
    this.leaving?.abort();
    [this.href, this.leaving] = [this.link.href, new AbortController()];
    this.far = new Far(query, AbortSignal.any([this.signal, this.leaving.signal]));
    this.calendar = new Calendar(query.name, this.signal);
  }
}

function caption({ state, stale }, message, rule) {
  if (stale) return `No readings since ${moment(message.time_ms)}`;
  if (state === "stuck") return "Its value has stopped changing";
  if (!rule) return "No rule watches this series";
  const crossed = crossedNow(rule, message.value);
  if (crossed) return crossed;
  return isKnown(rule) ? sentence(rule, rule.crossing) : "Learning how this series behaves";
}
