"""Gives each reading its series' drivers, before the readings are taken series by series.

A driver is a feature of the reading or, failing that, the latest value of another series. That
value joins the reading's features, and is journalled with them, so a replay needs no other series.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import orjson

from brinkcast.core.limits import quote
from brinkcast.core.reading import Reading
from brinkcast.settings.root import Settings

_SKEW_MS = 10_000  # between two producers' clocks; a value from any later would be a look ahead
_AWAITED = 50  # readings of a series without one of its drivers, before that is reported
_MOST_TOLD = 256  # names of unused features; more can only be ids
_MOST_NAMED = 5


class DriverValues:
    """One stream's. What it gives depends only on the readings' order and the settings."""

    def __init__(self, settings: Settings, saved: bytes | None = None) -> None:
        """Raises ValueError if what was saved is damaged."""
        self.events: list[tuple[str, str, str]] = []  # kind, detail, series; for the caller to take
        # By driver: its latest time and value, and whether a reading has found that time too late.
        self._latest: dict[str, tuple[int, float, bool]] = {}
        self._missed: dict[str, tuple[str, int]] = {}  # by driver: who lacks it, and how often
        self._told: set[str] = set()  # features
        self._is_saved = True
        if saved:
            self._load(saved)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._names = {name for table in settings.series for name in table.drivers}
        self._table_of = lru_cache(4096)(settings.series_for)
        self._latest = {name: one for name, one in self._latest.items() if name in self._names}
        self._missed = {name: one for name, one in self._missed.items() if name in self._names}

    @property
    def has_drivers(self) -> bool:
        """If not, only a reading with features has to be given to `attach`."""
        return bool(self._names)

    def attach(self, reading: Reading) -> Reading:
        """The reading with the features that its model uses. Call it in the stream's order."""
        series, features = reading.series, reading.features or {}
        if series in self._names:
            self._note(reading)
        if not self._names and features.keys() <= self._told:
            return reading
        table = self._table_of(series)
        if not table.takes_any_feature:
            self._tell_of_unused(series, features, table.drivers)
        if not table.drivers:
            return reading
        used = dict(features) if table.takes_any_feature else {}
        for name in table.drivers:
            if name in features:
                used[name] = features[name]
            elif name == series:  # a table for many series may match their driver too
                continue
            elif (value := self._value_at(name, reading.time_ms)) is not None:
                used[name] = value
            self._count_miss(series, name, name not in used)
        return reading._replace(features=used or None)

    def save(self) -> bytes | None:
        """None if nothing has changed since the last time."""
        if self._is_saved:
            return None
        self._is_saved = True
        state = {"latest": self._latest, "missed": self._missed, "told": sorted(self._told)}
        return orjson.dumps(state)

    def _load(self, saved: bytes) -> None:
        try:
            state = orjson.loads(saved)
            self._latest = {
                n: (int(t), float(v), bool(d)) for n, (t, v, d) in state["latest"].items()
            }
            self._missed = {
                n: (str(who), int(count)) for n, (who, count) in state["missed"].items()
            }
            self._told = set(map(str, state["told"]))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the drivers' latest values are damaged: {error!r}") from error

    def _note(self, reading: Reading) -> None:
        """A late reading is not the latest, unless the time of that one is in doubt."""
        time_ms, _, is_doubted = self._latest.get(reading.series, (0, 0.0, True))
        if reading.time_ms >= time_ms or is_doubted:
            self._latest[reading.series] = reading.time_ms, reading.value, False
            self._is_saved = False

    def _value_at(self, name: str, time_ms: int) -> float | None:
        if name not in self._latest:
            return None
        its_ms, value, _ = self._latest[name]
        if its_ms <= time_ms + _SKEW_MS:
            return value
        self._latest[name], self._is_saved = (its_ms, value, True), False
        return None

    def _count_miss(self, series: str, name: str, is_missing: bool) -> None:
        who, count = self._missed.get(name, (series, 0))
        if who != series or not (count < _AWAITED if is_missing else count):
            return
        self._missed[name], self._is_saved = (series, count + 1), False
        if not is_missing:
            del self._missed[name]
        elif count + 1 == _AWAITED:
            detail = (
                f"its last {_AWAITED} readings lacked the driver {quote(name)}: no feature has "
                "that name, and no series of that name had a value for their time"
            )
            self.events.append(("driver_missing", detail, series))

    def _tell_of_unused(
        self, series: str, features: Mapping[str, float], drivers: tuple[str, ...]
    ) -> None:
        """Once for each name, as a whole fleet may send it."""
        names = [name for name in features if name not in self._told and name not in drivers]
        if not names or len(self._told) >= _MOST_TOLD:
            return
        self._told.update(names)
        self._is_saved = False
        listed = ", ".join(map(quote, names[:_MOST_NAMED]))
        if len(names) > _MOST_NAMED:
            listed += f" and {len(names) - _MOST_NAMED} more"
        detail = (
            f"its model does not use the features {listed}; name any that drive it in `drivers`"
        )
        self.events.append(("unused_features", detail, series))
