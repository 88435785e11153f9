"""A probe that has frozen looks perfectly safe, so `stuck_after` reports an unchanged value."""

from __future__ import annotations

from dataclasses import dataclass

from brinkcast.engine.alerts.messages import STUCK, Message, closing, episode_id, series_alert
from brinkcast.engine.config import SeriesConfig


def stuck_rule(config: SeriesConfig) -> str:
    """The rule name of the alert. It gives way to a user's own rule of that name."""
    return "stuck_after" if any(rule.name == STUCK for rule in config.rules) else STUCK


@dataclass(slots=True)
class Stuck:
    value: float | None = None
    since_ms: int = 0
    alert: Message | None = None  # while it is open

    def judge(self, series: str, config: SeriesConfig, time_ms: int, value: float) -> list[Message]:
        if value != self.value:
            alert, at = self.alert, {"time_ms": time_ms, "value": value}
            self.value, self.since_ms, self.alert = value, time_ms, None
            return [closing(alert, "value changed", at)] if alert else []
        self.since_ms = min(self.since_ms, time_ms)  # the clock may have been set back
        if self.alert or time_ms - self.since_ms < (config.settings.stuck_after or 0):
            return []
        rule = stuck_rule(config)
        identity = episode_id(series, rule, time_ms, self.since_ms)
        alert = series_alert(identity, series, config.labels, STUCK, time_ms, value)
        self.alert = alert | {"rule": rule, "since_ms": self.since_ms}
        return [self.alert]
