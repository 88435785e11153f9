"""Replay a rule over a timeline with the engine's own state machine, and count what came of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isnan, nan

import numpy as np

from brinkcast.backtest.run.timeline import Flags, Piece, Rows, Timeline, in_span, viewed
from brinkcast.engine.alerts.course import margin_of
from brinkcast.engine.alerts.episode import BREACHED, FIRING, RESOLVED, Episode
from brinkcast.engine.alerts.tally import Alert, Outcome, Tally
from brinkcast.settings.rules import Rule
from brinkcast_models.calendar import DAY_MS
from brinkcast_models.forecast import Floats
from brinkcast_models.views.view import View


@dataclass(slots=True)
class ReplayedAlert(Alert):
    row: int = 0  # of the timeline, at which it opened
    breach_row: int | None = None
    counts: bool = True  # False if it fired or breached before the span


class Stretch:
    """Consecutive rows, as one rule meets them.

    Only what happens within the span counts, and only while the rule has a probability.
    """

    def __init__(
        self, rule: Rule, index: int, rows: Rows, span: range, first: int = 0, knew: bool = False
    ) -> None:
        """`first` is the first row's place, and `knew` whether the one before had a probability."""
        self.rows, self.first, self.viewed = rows, first, viewed(rows, index)
        self.stated = rows["probability"][:, index]
        self.known = ~np.isnan(self.stated)
        self.spanned = in_span(rows, span)
        self.could_warn = self.spanned & np.append(knew, self.known)[:-1]
        # A gap is not watched, and would make false alarms look rarer.
        self.watched_ms = rows["step_ms"] * (self.spanned & self.known & (rows["steps"] > 0))
        self.calm_ms = self.watched_ms  # of that, between incidents, once those are known
        self.is_new = np.zeros(len(rows), np.bool_)  # likewise: where an incident is no relapse
        self.within_ms = rows["within"][:, index] * rows["step_ms"]
        # Neither a late reading nor a held step reaches the live alert.
        self.live = live = np.flatnonzero((rows["steps"] >= 0) & ~rows["held"])
        is_past = self.viewed.is_past(rule.above, rule.below)
        # A breach that begins during a held silence shows at the reading that ends it.
        begun = (is_past & rows["held"] & ~np.append(True, is_past[:-1])).cumsum()[live]
        self.crossed = is_past[live] | (np.diff(begun, prepend=0) > 0)
        self.has_reset = rows["has_reset"][live, index]
        self.steps = np.diff(rows["steps"].clip(min=0).cumsum()[live], prepend=0)
        self.step_ms = rows["step_ms"][live].clip(min=1)


class Replay:
    """The episodes of a rule, were `firing` its `probability`. It takes stretches in order.

    With no `firing` they are the incidents: what a plain alert at the threshold would report, so
    that flapping counts once. A relapse begins less than `within`, and than a day, after the last.
    """

    def __init__(self, rule: Rule, firing: float | None = None) -> None:
        self._rule, self._is_warning = rule, firing is not None
        if firing is not None:
            clear = rule.clear and min(rule.clear, firing)
            self._rule = rule.model_copy(update={"probability": firing, "clear": clear})
        self._episode = Episode()
        self.closed: list[ReplayedAlert] = []  # for the caller to take
        self.open: ReplayedAlert | None = None
        self.announced = 0  # incidents that were no relapse
        self._calmed_ms: int | None = None

    @property
    def alerts(self) -> list[ReplayedAlert]:
        return [*self.closed, self.open] if self.open else self.closed

    def follow(self, stretch: Stretch, rival: Floats | None = None) -> Flags:
        """Returns the rows after which an episode is open. A `rival` has probabilities too."""
        rule, episode, crossed = self._rule, self._episode, stretch.crossed
        is_own = rival is None and self._is_warning
        stated = stretch.stated if rival is None else rival
        stated = stated[stretch.live] if self._is_warning else np.full(len(crossed), np.nan)
        signal = stretch.viewed.signal[stretch.live]
        # While no timer runs, only these rows can change a state, so the others are skipped. But
        # the rule's own open episode learns from every row whether its breach has clearly ended.
        may_end = ~(stated >= rule.clear_limit) | stretch.has_reset | is_own
        can_change = {
            None: (crossed | (stated >= rule.probability)).tobytes(),
            FIRING: (crossed | may_end).tobytes(),
            BREACHED: (~crossed & may_end | is_own).tobytes(),
        }
        is_open, since, at = np.zeros(len(stretch.rows), np.bool_), 0, 0
        while True:
            if episode.likely_ms is None and episode.calm_ms is None:
                at = can_change[episode.state].find(1, at)
            if not 0 <= at < len(stated):
                break
            steps = stretch.steps.item(at)
            margin = margin_of(rule, signal.item(at)) if is_own else nan
            if crossed.item(at):
                news = episode.breach(margin)
            elif not steps:
                news = None
            elif stretch.has_reset.item(at):
                news = episode.end()
            else:
                chance, step_ms = stated.item(at), stretch.step_ms.item(at)
                news = episode.judge(
                    rule, None if isnan(chance) else chance, steps, step_ms, margin
                )
            if news:
                row = stretch.live.item(at)
                since = since if self.open else row
                is_open[since:row] = True
                self._note(news, stretch, row)
            at += 1
        if self.open:
            is_open[since:] = True
        return is_open

    def _note(self, news: str, stretch: Stretch, row: int) -> None:
        alert = self.open = self.open or ReplayedAlert(row=stretch.first + row)
        time_ms = stretch.rows["time_ms"].item(row)
        if news == RESOLVED:
            alert.calmed_ms, self._calmed_ms, self.open = time_ms, time_ms, None
            self.closed.append(alert)
            return
        alert.counts = stretch.spanned.item(row)
        if news == FIRING:
            alert.fired_ms = time_ms
        else:
            alert.breached_ms, alert.watched = time_ms, stretch.could_warn.item(row)
            alert.breach_row = stretch.first + row
            if not self._is_warning and alert.watched:
                relapse_ms = min(stretch.within_ms.item(row), DAY_MS)
                stretch.is_new[row] = (
                    self._calmed_ms is None or time_ms > self._calmed_ms + relapse_ms
                )
            self.announced += stretch.is_new.item(row)


@dataclass
class Outcomes:
    """What one way of alerting would have put its user through, on one series."""

    tally: Tally = field(default_factory=Tally)
    hidden: int = 0  # incidents that were no relapse, and came while an alert was already open
    open_ms: int = 0  # between incidents
    longest_unmet_ms: int = 0  # that it fired for with no crossing
    still_firing_ms: int = 0  # at the end of the history


class AlertCounter:
    """Replays one way of alerting, and keeps only its counts."""

    def __init__(self, rule: Rule, firing: float | None = None) -> None:
        self._replay, self._outcomes, self._end_ms = Replay(rule, firing), Outcomes(), 0
        self._new = 0  # incidents that were no relapse

    def follow(self, stretch: Stretch, rival: Floats | None = None) -> Flags:
        is_open = self._replay.follow(stretch, rival)
        self._new += int(stretch.is_new.sum())
        self._outcomes.open_ms += int(stretch.calm_ms.sum(where=is_open))
        if len(stretch.live):
            self._end_ms = stretch.rows["time_ms"].item(stretch.live[-1])
        for alert in self._replay.closed:
            self._count(alert)
        self._replay.closed.clear()
        return is_open

    def finish(self) -> Outcomes:
        if self._replay.open:
            self._count(self._replay.open)
        self._outcomes.hidden = self._new - self._replay.announced
        return self._outcomes

    def _count(self, alert: ReplayedAlert) -> None:
        if not alert.counts:
            return
        outcomes = self._outcomes
        outcomes.tally.add(alert)
        if alert.fired_ms is not None and alert.breached_ms is None:
            lasted_ms = (alert.calmed_ms or self._end_ms) - alert.fired_ms
            outcomes.longest_unmet_ms = max(outcomes.longest_unmet_ms, lasted_ms)
            if alert.outcome is Outcome.UNDECIDED:
                outcomes.still_firing_ms = lasted_ms


@dataclass(frozen=True)
class Subject:
    """One rule on one series."""

    rule: Rule
    view: View
    index: int  # its place among the series' rules
    timeline: Timeline
    span: range  # of the readings that count

    def stretches(
        self, incidents: AlertCounter | Replay, margin_ms: int = 0
    ) -> Iterator[tuple[Piece, Stretch]]:
        """The whole timeline in turn. `incidents` has followed each by the time that it comes."""
        knew = False
        for piece in self.timeline.pieces(margin_ms):
            rows = piece.rows[piece.own]
            stretch = Stretch(self.rule, self.index, rows, self.span, piece.first, knew)
            stretch.calm_ms = stretch.watched_ms * ~incidents.follow(stretch)
            knew = stretch.known.item(-1)
            yield piece, stretch
