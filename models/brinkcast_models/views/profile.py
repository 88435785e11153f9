"""When a running total usually grows: by hour of the day, weekday and part of the period."""

from __future__ import annotations

from typing import Any

import numpy as np

from brinkcast_models.calendar import DAY_MS, HOUR_MS, Holidays, local_clock, weekday
from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import FLOAT32_ROOM, Array, require
from brinkcast_models.views.period import Period

PARTS = 30  # of a period
_SIZES = (24, 7, PARTS)  # of the three cycles
_KEPT = 2048  # slots: five months of a monthly total, or six weeks of a daily one
_WHOLE = 0.8  # a cycle teaches if so much of it was seen
_LEAST = 1e-3  # no time is taken as impossible
# A slot's row: its mean rate, and then for each cycle its place in it, and which round that is.
_RATE, _PLACES, _ROUNDS = 0, slice(1, 4), slice(4, 7)
_MOST_ROUNDS = 2**20  # they wrap here, to stay exact in a float32


class Profile:
    """Three seasonal indices that multiply. Time is cut into slots, from the epoch."""

    def __init__(self, period: Period, holidays: Holidays) -> None:
        self._period, self._holidays = period, holidays
        length_ms = period.usual_ms
        self._slot_ms = max(min(length_ms // PARTS, HOUR_MS // 2), 1)
        if length_ms > DAY_MS:
            self._slot_ms = HOUR_MS if period.length_ms else 2 * HOUR_MS
        self._slots = np.zeros((0, 7), np.float32)
        self._open = [0, 0.0, 0]  # the slot being filled, its amount, and the time that it has seen
        self._unfitted = 0
        self._indices = [np.ones(size) for size in _SIZES]
        self._table: tuple[tuple[int, int], Array, Floats] | None = None

    def work(self, start_ms: int, ends_ms: Any) -> list[Any]:
        """From the start to each end: the sum over the ms of the usual pace, and of its square."""
        span = self._period.around(start_ms)[0], self._period.around(int(np.max(ends_ms)))[1]
        if self._table is None or self._table[0] != span:
            self._table = span, *self._tabulate(*span)
        _, times, done = self._table
        return [np.interp(ends_ms, times, sums) - np.interp(start_ms, times, sums) for sums in done]

    def learn(self, start_ms: int, end_ms: int, amount: float) -> None:
        """The total grew by this much between these times."""
        rate, size = amount / (end_ms - start_ms), self._slot_ms
        for slot in range(start_ms // size, (end_ms - 1) // size + 1):
            if slot != self._open[0]:
                self._close()
                self._open = [slot, 0.0, 0]
            seen_ms = min(end_ms, (slot + 1) * size) - max(start_ms, slot * size)
            self._open[1] += rate * seen_ms
            self._open[2] += seen_ms

    def state(self) -> list[Any]:
        return [self._slots, self._open, self._unfitted, self._indices]

    def restore(self, state: list[Any]) -> None:
        slots, opened, self._unfitted, indices = state
        require([len(index) for index in indices] == list(_SIZES), "profile")
        self._slots, self._open, self._indices, self._table = slots, list(opened), indices, None

    def _close(self) -> None:
        slot, amount, seen_ms = self._open
        if not seen_ms:
            return
        rate = np.clip(amount * self._slot_ms / seen_ms, 0, FLOAT32_ROOM)
        row = np.array([[rate, *self._place(int(slot))]], np.float32)
        self._slots = np.concatenate((self._slots[1 - _KEPT :], row))
        self._unfitted += 1
        if self._unfitted >= max(len(self._slots) // 32, 12):
            self._fit()

    def _place(self, slot: int) -> tuple[int, ...]:
        time_ms = slot * self._slot_ms + self._slot_ms // 2
        day, into_ms = divmod(local_clock(self._period.timezone, time_ms)[0], DAY_MS)
        start_ms, end_ms = self._period.around(time_ms)
        part = PARTS * (time_ms - start_ms) // (end_ms - start_ms)
        rounds = day, (day + 3) // 7, start_ms // (self._period.usual_ms // 2 or 1)
        places = into_ms // HOUR_MS, weekday(self._holidays, day), part
        return *places, *(number % _MOST_ROUNDS for number in rounds)

    def _fit(self) -> None:
        """Each cycle in turn explains what the ones before it have left."""
        rates, expected = self._slots[:, _RATE].astype(float), np.ones(len(self._slots))
        places, rounds = self._slots[:, _PLACES].astype(int).T, self._slots[:, _ROUNDS].T
        lengths_ms = DAY_MS, 7 * DAY_MS, self._period.usual_ms
        self._indices, self._unfitted, self._table = [], 0, None
        for size, place, number, length_ms in zip(_SIZES, places, rounds, lengths_ms, strict=True):
            index = _index(rates, expected, place, number, size, _WHOLE * length_ms / self._slot_ms)
            self._indices.append(index)
            expected *= index[place]

    def _tabulate(self, start_ms: int, end_ms: int) -> tuple[Array, Floats]:
        """The work done by each slot's start."""
        first, last = start_ms // self._slot_ms, end_ms // self._slot_ms + 1
        places = np.array([self._place(slot)[:3] for slot in range(first, last)]).T
        paces = np.prod([index[p] for index, p in zip(self._indices, places, strict=True)], axis=0)
        done = np.array([np.r_[0, paces].cumsum(), np.r_[0, paces**2].cumsum()]) * self._slot_ms
        return np.arange(first, last + 1) * self._slot_ms, done


def _index(
    rates: Floats, expected: Floats, places: Array, numbers: Array, size: int, least: float
) -> Floats:
    """Each place's share of its round, kept as far as odd and even rounds agree on it."""
    rounds = np.r_[0, (numbers[1:] != numbers[:-1]).cumsum()]
    level = np.bincount(rounds, rates) / np.bincount(rounds, expected)
    is_whole = (np.bincount(rounds) >= least) & (level > 0)
    if is_whole.sum() < 2:
        return np.ones(size)
    used = is_whole[rounds]
    halves = places[used] + size * (is_whole.cumsum()[rounds[used]] % 2)
    found = np.bincount(halves, rates[used] / level[rounds[used]], 2 * size).reshape(2, size)
    wanted = np.bincount(halves, expected[used], 2 * size).reshape(2, size)
    odd, even = np.divide(found, wanted, out=np.ones((2, size)), where=wanted > 0) - 1
    both = (found.sum(0) + _LEAST) / (wanted.sum(0) + _LEAST) - 1
    trust = np.clip(odd @ even / (((odd + even) / 2) @ ((odd + even) / 2) + 1e-12), 0, 1)
    return np.maximum(1 + trust * both, _LEAST)
