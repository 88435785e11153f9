"""A breach that shows only in a backlog is reported once, as an episode that is already over."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.episode import BREACHED, Episode, calm_needed_ms
from brinkcast.engine.alerts.messages import NO_ETA, Message, closing, episode_id, rule_alert
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.envelope import plain
from brinkcast.engine.time.aggregate import Bucket, settles_breach
from brinkcast_models.views.view import Viewer

_RECENT_MS = 86_400_000
_RECENT_STEPS = 100  # where that is longer
_MOST_SPANS = 16  # of each rule
_NO_CROSSING: Message = {"probability": None, "eta_ms": NO_ETA, "within_ms": None}


def is_recent(age_ms: int, step_ms: int) -> bool:
    return age_ms <= max(_RECENT_MS, _RECENT_STEPS * step_ms)


@dataclass(slots=True)
class LateEpisodes:
    # By rule: the first and last time of each breach that was reported.
    spans: dict[str, list[list[int]]] = field(default_factory=dict)
    bucket: Bucket = field(default_factory=Bucket)
    viewers: dict[str, Viewer] = field(default_factory=dict)  # by rule, of the late readings alone

    def state(self) -> list[Any]:
        viewers = {rule: viewer.state() for rule, viewer in self.viewers.items()}
        return [self.spans, plain(self.bucket), viewers]

    @classmethod
    def from_state(cls, spans: Any, bucket: Any, viewers: Any = ()) -> LateEpisodes:
        seen = {rule: Viewer.from_state(viewers[rule]) for rule in viewers}
        return cls(spans, Bucket(**bucket), seen)

    def judge(
        self, reading: Reading, config: SeriesConfig, live: list[Episode], step_ms: int
    ) -> list[Message]:
        """For a reading that fills a recent gap."""
        how, closed = config.settings.aggregate, None
        if how:
            closed = self.bucket.add(reading.time_ms, reading.value, step_ms, how)
        alerts = []
        for rule, view, episode in zip(config.rules, config.views, live, strict=True):
            time_ms, value = reading.time_ms, reading.value
            if how and not (view.is_on_each_reading and settles_breach(rule, value, how)):
                if closed is None:
                    continue
                time_ms, value = closed
            calm_ms = calm_needed_ms(rule, step_ms) + step_ms
            is_past, crossing = rule.crossed_by(value), _NO_CROSSING
            if not view.is_on_each_reading:
                viewer = self.viewers.setdefault(rule.name, Viewer())
                viewer.add(view, time_ms, value, step_ms)
                is_past = viewer.is_past(rule.above, rule.below)
                crossing = crossing | ({"change": viewer.signal} if view.change_ms else {})
            if not is_past or self._extends(rule.name, time_ms, calm_ms):
                continue
            spans = self.spans.setdefault(rule.name, [])
            spans.append([time_ms, time_ms])
            del spans[:-_MOST_SPANS]
            if episode.state == BREACHED and time_ms >= episode.since_ms - calm_ms:
                continue  # the live alert tells of it
            late = Episode(BREACHED, episode_id(reading.series, rule.name, time_ms, -1), time_ms)
            alert = rule_alert(reading.series, config.labels, rule, late, time_ms, value, crossing)
            alert["late"] = True
            alerts += [alert, closing(alert, "already over", alert)]
        return alerts

    def _extends(self, rule: str, time_ms: int, calm_ms: int) -> bool:
        for span in self.spans.get(rule, ()):
            if span[0] - calm_ms <= time_ms <= span[1] + calm_ms:
                span[:] = min(span[0], time_ms), max(span[1], time_ms)
                return True
        return False
