"""What came of a rule's alerts. The backtest and the live scorecard both count with this."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from statistics import median_low

from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import BREACHED, FIRING, RESOLVED


class Outcome(Enum):
    CAUGHT = auto()  # it fired, and the crossing came
    MISSED = auto()  # the crossing came unannounced
    FALSE_ALARM = auto()  # it fired, and calmed down with no crossing
    UNDECIDED = auto()  # it is still firing, or was closed by a change of settings
    UNWATCHED = auto()  # the crossing came during warm-up or in late readings, so none could warn


@dataclass(slots=True)
class Alert:
    """One episode of one rule on one series."""

    fired_ms: int | None = None
    breached_ms: int | None = None
    calmed_ms: int | None = None  # when it resolved by itself
    watched: bool = True  # whether the rule had a probability when the episode began

    def follow(self, message: AlertMessage) -> None:
        """Take in the episode's next message. The earliest may have been trimmed away."""
        if message.state == FIRING:
            self.fired_ms = message.since_ms
        elif message.state == BREACHED and self.breached_ms is None:
            self.breached_ms = message.time_ms
            if message.since_ms < message.time_ms:
                self.fired_ms = message.since_ms
            self.watched = self.fired_ms is not None or message.probability is not None
        elif message.state == RESOLVED and message.reason is None:
            self.calmed_ms = message.time_ms

    @property
    def outcome(self) -> Outcome | None:
        """None if its messages do not tell, as for a stale series or a lone resolution."""
        if self.breached_ms is not None:
            if not self.watched:
                return Outcome.UNWATCHED
            return Outcome.MISSED if self.fired_ms is None else Outcome.CAUGHT
        if self.fired_ms is None:
            return None
        return Outcome.UNDECIDED if self.calmed_ms is None else Outcome.FALSE_ALARM

    @property
    def notice_ms(self) -> int:
        """From the warning to the crossing; 0 unless there were both."""
        if self.fired_ms is None or self.breached_ms is None:
            return 0
        return max(0, self.breached_ms - self.fired_ms)  # a clock may have been set back


@dataclass(slots=True)
class Tally:
    """
    >>> tally = Tally.of([Alert(10, 70), Alert(None, 200), Alert(300, None, 350)])
    >>> tally.caught, tally.missed, tally.false_alarms, tally.median_notice_ms
    (1, 1, 1, 60)
    """

    notices_ms: list[int] = field(default_factory=list)  # one for each incident that was caught
    missed: int = 0
    false_alarms: int = 0
    undecided: int = 0
    unwatched: int = 0

    @classmethod
    def of(cls, alerts: Iterable[Alert]) -> Tally:
        tally = cls()
        for alert in alerts:
            tally.add(alert)
        return tally

    @classmethod
    def total(cls, tallies: Iterable[Tally]) -> Tally:
        total = cls()
        for tally in tallies:
            total.notices_ms += tally.notices_ms
            total.missed += tally.missed
            total.false_alarms += tally.false_alarms
            total.undecided += tally.undecided
            total.unwatched += tally.unwatched
        return total

    def add(self, alert: Alert) -> None:
        match alert.outcome:
            case Outcome.CAUGHT:
                self.notices_ms.append(alert.notice_ms)
            case Outcome.MISSED:
                self.missed += 1
            case Outcome.FALSE_ALARM:
                self.false_alarms += 1
            case Outcome.UNDECIDED:
                self.undecided += 1
            case Outcome.UNWATCHED:
                self.unwatched += 1

    @property
    def caught(self) -> int:
        return len(self.notices_ms)

    @property
    def median_notice_ms(self) -> int | None:
        return median_low(self.notices_ms) if self.notices_ms else None
