"""Polls for the riskiest series and new alerts, at a cost that does not grow with the traffic."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import islice
from typing import NamedTuple

from brinkcast.core.keys import Keys
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.store.connection import Redis

_EARLIER_ALERTS = 5  # shown at the start, for context
_MOST_ALERTS = 1000
_WORST_LAST = ("firing", "stuck", "stale", "breached")


class RiskView(NamedTuple):
    riskiest: list[ForecastMessage]
    alerts: list[AlertMessage]  # since the last poll
    states: dict[str, str]  # by series: the worst state among its open alerts


class RiskPoller:
    def __init__(self, redis: Redis, streams: Iterable[str], match: str) -> None:
        self._redis, self._match = redis, match
        self._cursors: dict[Keys, bytes | None] = {Keys(stream): None for stream in streams}
        self._open: dict[str, dict[str, str]] = {}  # by series, then by episode: its state

    def risk_view(self, rows: int) -> RiskView:
        ranked = [row for keys in self._cursors for row in self._riskiest(keys, rows)]
        ranked.sort(key=lambda row: (-row[0], row[1].series))
        alerts = [alert for keys in self._cursors for alert in self._new_alerts(keys)]
        riskiest = [forecast for _, forecast in ranked[:rows]]
        states = {
            forecast.series: max(episodes.values(), key=_WORST_LAST.index)
            for forecast in riskiest
            if (episodes := self._open.get(forecast.series))
        }
        return RiskView(riskiest, alerts, states)

    def _riskiest(self, keys: Keys, rows: int) -> Iterator[tuple[float, ForecastMessage]]:
        last = rows - 1 if self._match == "*" else -1
        ranks = self._redis.zrange(keys.risk, 0, last, desc=True, withscores=True)
        risks = dict(islice((r for r in ranks if fnmatchcase(r[0].decode(), self._match)), rows))
        messages = self._redis.hmget(keys.latest, list(risks)) if risks else []
        for risk, message in zip(risks.values(), messages, strict=True):
            if message:
                yield risk, ForecastMessage.model_validate_json(message)

    def _new_alerts(self, keys: Keys) -> list[AlertMessage]:
        if cursor := self._cursors[keys]:
            entries = self._redis.xrange(keys.alerts, b"(" + cursor, count=_MOST_ALERTS)
        else:
            entries = self._redis.xrevrange(keys.alerts, count=_EARLIER_ALERTS)[::-1]
            for _, data in self._redis.hscan_iter(keys.open, count=_MOST_ALERTS):
                self._note(AlertMessage.model_validate_json(data))
        self._cursors[keys] = entries[-1][0] if entries else cursor or b"0-0"
        alerts = [AlertMessage.model_validate_json(fields[b"data"]) for _, fields in entries]
        for alert in alerts if cursor else ():
            self._note(alert)
        return [alert for alert in alerts if fnmatchcase(alert.series, self._match)]

    def _note(self, alert: AlertMessage) -> None:
        episodes = self._open.setdefault(alert.series, {})
        episodes[alert.id] = alert.state
        if alert.state not in _WORST_LAST:
            del episodes[alert.id]
        if not episodes:
            del self._open[alert.series]
