// A series' alerts, as marks along the top of its chart.

import { get } from "./api.js";
import { stages, story, unpack } from "./episode.js";
import { colour } from "./theme.js";
import { clip } from "./words.js";

const MOST_MARKS = 300;
const STRIP_PX = 7;
const LEAST_PX = 4; // so that a short alert shows in a long history
const TONES = { firing: "firing", breached: "breached", stuck: "stuck", stale: "muted" };

export class Marks {
  /** The last to begin comes first. */
  episodes = [];
  /** Whether the span has older alerts than these. */
  isCut = false;
  #fetched = null;

  constructor(filter, signal) {
    Object.assign(this, { filter, signal });
  }

  expire() {
    this.#fetched = null;
  }

  /** The first alert to begin after `time`, or with a `direction` of -1 the last one before. */
  async next(time, direction) {
    const at = Math.round(time) + direction;
    const span = direction < 0 ? { to: at, limit: 1 } : { from: at, limit: MOST_MARKS };
    const { episodes } = await get("alerts/episodes", { ...this.filter, ...span }, this.signal);
    if (direction < 0) return episodes[0];
    // The reply has the latest alerts only, and those around the chart may be nearer.
    const start = ({ messages }) => messages[0].since_ms;
    const later = [...episodes, ...this.episodes].filter((each) => start(each) >= at);
    return later.sort((a, b) => start(a) - start(b))[0];
  }

  async reach([from, to]) {
    const { from: first, to: last, width } = this.#fetched ?? {};
    if (first <= from && to <= last && (!this.isCut || width === to - from)) return;
    const margin = this.isCut ? 0 : to - from;
    const span = { from: Math.floor(from - margin), to: Math.ceil(to + margin) };
    const query = { ...this.filter, ...span, limit: MOST_MARKS };
    this.#fetched = { ...span, width: to - from };
    try {
      const { episodes, next_offset } = await get("alerts/episodes", query, this.signal);
      Object.assign(this, { episodes: episodes.map(unpack), isCut: next_offset !== null });
    } catch (error) {
      this.expire();
      throw error;
    }
  }
}

/** The alert that was open at `time`, or within `slack` of it. */
export function episodeAt(episodes, time, slack) {
  const distance = ({ messages }) => {
    const { first, end } = stages(messages);
    return Math.max(first.since_ms - time, time - (end?.time_ms ?? Infinity), 0);
  };
  const near = episodes.filter((each) => distance(each) <= slack);
  return near.sort((a, b) => distance(a) - distance(b))[0];
}

export function describeMark({ messages }) {
  const { last, end } = stages(messages);
  return `${clip(last.rule)}: ${end ? story(messages) : `${last.state}, and still open`}`;
}

/** Each state lasts until the next message, and an open one until `now`. Breaches go on top. */
export function drawMarks(ctx, episodes, { x, now, height }) {
  const spells = episodes.flatMap(({ messages }) =>
    messages.map(({ state, time_ms, since_ms }, i) => ({
      state,
      from: state === "stuck" ? since_ms : time_ms,
      to: messages[i + 1]?.time_ms ?? now,
    })),
  );
  for (const [state, tone] of Object.entries(TONES)) {
    const [strips, shades, fill] = [new Path2D(), new Path2D(), colour(tone)];
    for (const { from, to } of spells.filter((spell) => spell.state === state)) {
      const left = Math.max(-LEAST_PX, x(from));
      const width = x(to) < 0 ? 0 : Math.max(LEAST_PX, x(to) - left);
      strips.rect(left, 0, width, STRIP_PX);
      shades.rect(left, 0, width, height);
    }
    ctx.fillStyle = `${fill}14`;
    ctx.fill(shades);
    ctx.fillStyle = fill;
    ctx.fill(strips);
  }
}
