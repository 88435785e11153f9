"""The alerts of one stream that have not resolved yet."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.engine.alerts.messages import Message, closing
from brinkcast.store.batch import Batch


class OpenAlerts:
    def __init__(self, alerts: Iterable[Message]) -> None:
        self.by_series: dict[str, dict[str, Message]] = {}
        for alert in alerts:
            self.by_series.setdefault(alert["series"], {})[alert["rule"]] = alert

    def publish(self, alert: Message, batch: Batch, slot: float = 0) -> None:
        batch.alert(alert, slot)
        if "late" in alert:  # it is over already, and a live one of its rule may be open
            return
        by_rule = self.by_series.setdefault(alert["series"], {})
        by_rule[alert["rule"]] = alert
        if alert["state"] == RESOLVED:
            del by_rule[alert["rule"]]
            if not by_rule:
                del self.by_series[alert["series"]]

    def close(
        self,
        series: str,
        reason: str,
        batch: Batch,
        applies: Callable[[str], bool] = lambda rule: True,
    ) -> None:
        """Resolve those of a series' alerts to whose rule the reason `applies`."""
        for rule, alert in sorted(self.by_series.get(series, {}).items()):
            if applies(rule):
                self.publish(closing(alert, reason, alert), batch)
