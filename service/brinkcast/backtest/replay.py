"""Replay a rule over a timeline with the engine's own state machine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brinkcast.backtest.timeline import Flags, Timeline
from brinkcast.engine.episode import BREACHED, RESOLVED, Episode
from brinkcast.settings.rules import Rule
from brinkcast_models.forecast import Floats


@dataclass
class Alert:
    """One episode, as rows of the timeline."""

    opened: int
    breached: int | None = None
    resolved: int | None = None


def beyond(rule: Rule, values: Floats) -> Flags:
    above = np.inf if rule.above is None else rule.above
    below = -np.inf if rule.below is None else rule.below
    return (values > above) | (values < below)


class Replay:
    def __init__(self, rule: Rule, timeline: Timeline) -> None:
        self._rule = rule
        self._crossed = beyond(rule, timeline["value"])
        columns = self._crossed, timeline["steps"], timeline["step_ms"].clip(min=1)
        self._rows = list(zip(*(column.tolist() for column in columns), strict=True))

    def incidents(self) -> list[Alert]:
        """What a plain threshold alert would report, so flapping counts once."""
        return self.alerts(np.full(len(self._rows), np.nan), self._rule.probability)

    def alerts(self, probabilities: Floats, limit: float) -> list[Alert]:
        """The episodes of this rule, were `limit` its `probability`. NaN is not known yet."""
        clear = self._rule.clear and min(self._rule.clear, limit)
        rule = self._rule.model_copy(update={"probability": limit, "clear": clear})
        stirring = (self._crossed | (probabilities >= limit)).tolist()
        episode, idle = Episode(), True
        alerts: list[Alert] = []
        for row, said in enumerate(probabilities.tolist()):
            if idle and not stirring[row]:
                continue
            crossed, steps, step_ms = self._rows[row]
            was_open, news = episode.state is not None, None
            if crossed:
                news = episode.breach()
            elif steps > 0:
                news = episode.judge(rule, said if said == said else None, steps, step_ms)
            if news and not was_open:
                alerts.append(Alert(row))
            if news == BREACHED:
                alerts[-1].breached = row
            elif news == RESOLVED:
                alerts[-1].resolved = row
            idle = episode.state is None and episode.likely_ms is None
        return alerts
