"""Rows of history as bytes: exactly, or in about one byte each."""

from __future__ import annotations

import math
import zlib
from typing import Any

import msgpack
import numpy as np

from brinkcast.engine.envelope import Damaged
from brinkcast_models.kernels import Array

# `low` and `high` are the extremes of a step that had several readings.
ROW = np.dtype([("time", "i8"), ("value", "f8"), ("low", "f8"), ("high", "f8"), ("timed", "?")])
FeaturesByTime = dict[int, dict[str, float]]

_UNITS_IN_NOISE = 16  # rounding then adds about a thousandth to the variance
_UNITS_IN_CHANGE = 64  # bounds the size of a smooth series, which has no noise to go by
_UNITS_IN_STEP = 4  # for the times of an irregular feed
_FEW_VALUES = 8  # so few distinct values are as small when kept exactly
_LARGEST_WHOLE = 2.0**52
_MOST_BYTES = 2**26


def rows_of(times: object, values: object, timed: object = True) -> Array:
    rows = np.empty(len(np.asarray(times)), ROW)
    rows["time"], rows["timed"] = times, timed
    rows["value"] = rows["low"] = rows["high"] = values
    return rows


def pack_exactly(rows: Array, features: FeaturesByTime) -> bytes:
    return _pack(rows, 0, _exact_values(rows), features, exact=True)


def pack_rounded(rows: Array, features: FeaturesByTime | None = None) -> bytes:
    """Values are rounded far below their own noise, so a model learns the same from them."""
    values, by_name = rows["value"], _rounded_features(rows, features) if features else {}
    with np.errstate(all="ignore"):
        unit = _value_unit(values)
        whole = np.rint(np.array([values, rows["low"], rows["high"]]) / unit)
    if not np.abs(whole).max() < _LARGEST_WHOLE:
        return _pack(rows, 0, _exact_values(rows), by_name, exact=False)
    value, low, high = whole.astype("i8")
    columns = [_narrow(_changes(value)), _narrow(low - value), _narrow(high - value)]
    return _pack(rows, unit, [*columns, int(value[0])], by_name, exact=False)


def unpack(block: bytes) -> tuple[Array, FeaturesByTime]:
    """Raises Damaged."""
    try:
        inflater = zlib.decompressobj()
        content = msgpack.unpackb(inflater.decompress(block, _MOST_BYTES), strict_map_key=False)
        if not inflater.eof:
            raise Damaged("it is cut short")
        count, start_ms, time_unit, times, untimed, unit, columns, features = content
        rows = np.empty(count, ROW)
        rows["time"] = start_ms + np.rint(_widen(times, count).cumsum() * time_unit).astype("i8")
        rows["timed"] = _widen(untimed, count) == 0
        low, high = (_widen(column, count) for column in columns[1:3])
        if unit:
            whole = _widen(columns[0], count).cumsum() + columns[3]
            for name, offsets in (("value", 0), ("low", low), ("high", high)):
                rows[name] = _scaled(whole + offsets, unit)
        else:
            bits = np.frombuffer(columns[0], "<i8")
            for name, flipped in (("value", 0), ("low", low), ("high", high)):
                rows[name] = (bits ^ flipped).view("f8")
        if any(isinstance(key, str) for key in features):
            return rows, _features_by_time(rows, features)
        return rows, dict(features)
    except (zlib.error, ValueError, TypeError, IndexError) as error:
        raise Damaged(f"a block of history does not fit: {error!r}") from error


def _pack(
    rows: Array, unit: float, columns: list[bytes | int], features: object, exact: bool
) -> bytes:
    since = rows["time"] - rows["time"][0]
    times, time_unit = (since, 1.0) if exact else _rounded_times(since)
    untimed = b"" if rows["timed"].all() else _narrow((~rows["timed"]).astype("i8"))
    head = [len(rows), int(rows["time"][0]), time_unit, _narrow(_changes(times)), untimed]
    # A small window and table, as setting up the usual ones takes longer than a block does.
    deflater = zlib.compressobj(3, wbits=12, memLevel=5)
    return deflater.compress(msgpack.packb([*head, unit, columns, features])) + deflater.flush()


def _rounded_features(rows: Array, features: FeaturesByTime) -> dict[str, list[Any]]:
    """For each name: the rows that lack it, its unit, and its values. Exact blocks go by time."""
    by_row = [features.get(time_ms, {}) for time_ms in rows["time"].tolist()]
    columns = {}
    for name in dict.fromkeys(name for one in by_row for name in one):
        values = np.array([one[name] for one in by_row if name in one], "<f8")
        with np.errstate(all="ignore"):
            unit = _value_unit(values)
            whole = np.rint(values / unit)
        lacking = _narrow(np.array([name not in one for one in by_row], "i8"))
        if np.abs(whole).max() < _LARGEST_WHOLE:
            columns[name] = [lacking, unit, _narrow(_changes(whole.astype("i8"))), int(whole[0])]
        else:
            columns[name] = [lacking, 0, values.tobytes(), 0]
    return columns


def _features_by_time(rows: Array, columns: dict[str, list[Any]]) -> FeaturesByTime:
    features: FeaturesByTime = {}
    for name, (lacking, unit, data, first) in columns.items():
        times = rows["time"][_widen(lacking, len(rows)) == 0].tolist()
        if unit:
            values = _scaled(_widen(data, len(times)).cumsum() + first, unit)
        else:
            values = np.frombuffer(data, "<f8")
        for time_ms, value in zip(times, values.tolist(), strict=True):
            features.setdefault(time_ms, {})[name] = value
    return features


def _exact_values(rows: Array) -> list[bytes | int]:
    bits = rows["value"].view("i8")
    extremes = [_narrow(rows[side].view("i8") ^ bits) for side in ("low", "high")]
    return [bits.astype("<i8").tobytes(), *extremes]


def _value_unit(values: Array) -> float:
    """1, 2 or 5 times a power of ten, so that readings with few decimals come back as they were."""
    ordered = np.sort(values)
    if np.count_nonzero(ordered[1:] != ordered[:-1]) < _FEW_VALUES:
        return math.nan
    changes = values[1:] - values[:-1]
    noise = _typical(changes[1:] - changes[:-1])
    most = max(noise / _UNITS_IN_NOISE, _typical(changes) / _UNITS_IN_CHANGE)
    if not 1e-290 < most < 1e290:
        return math.nan
    power = 10.0 ** math.floor(math.log10(most))
    return power * (5 if most >= 5 * power else 2 if most >= 2 * power else 1)


def _rounded_times(since: Array) -> tuple[Array, float]:
    """As whole numbers of a unit: the step if each time lies near one, and else a part of it."""
    intervals = since[1:] - since[:-1]
    if since[-1] > 0 and intervals.min() == intervals.max():  # a short cut for the usual feed
        return np.arange(len(since)), float(intervals[0])
    ordered = np.sort(np.abs(intervals))
    usual = int(ordered[len(ordered) // 2])
    if usual and intervals.min() > 0:
        steps = np.zeros_like(since)
        np.cumsum(np.maximum(np.rint(intervals / usual).astype("i8"), 1), out=steps[1:])
        step = float(since[-1] / steps[-1])
        if np.abs(since - step * steps).max() < step / 2:
            return steps, step
    unit = max(1.0, min(usual, 2 * int(ordered[len(ordered) // 10])) / _UNITS_IN_STEP)
    return np.rint(since / unit).astype("i8"), unit


def _typical(changes: Array) -> float:
    """The median size of those that are not zero."""
    sizes = np.sort(np.abs(changes))
    return float(sizes[len(sizes) - 1 - np.count_nonzero(sizes) // 2])


def _scaled(whole: Array, unit: float) -> Array:
    # 3 / 10 is the number that "0.3" is read as, and 3 * 0.1 is not.
    return whole / float(round(1 / unit)) if unit < 1 else whole * unit


def _changes(whole: Array) -> Array:
    changes = np.zeros_like(whole)
    np.subtract(whole[1:], whole[:-1], out=changes[1:])
    return changes


def _narrow(whole: Array) -> bytes:
    """The lowest byte of each number, then the next of each, for as many as any of them needs."""
    if not whole.any():
        return b""
    unsigned = ((whole << 1) ^ (whole >> 63)).astype("<u8")
    width = (int(unsigned.max()).bit_length() + 7) // 8
    return unsigned.view("u1").reshape(-1, 8)[:, :width].T.tobytes()


def _widen(data: bytes, count: int) -> Array:
    planes = np.frombuffer(data, "u1").reshape(len(data) // count, count)
    padded = np.zeros((count, 8), "u1")
    padded[:, : len(planes)] = planes.T
    unsigned = padded.view("<u8").ravel()
    return (unsigned >> 1).astype("i8") ^ -(unsigned & 1).astype("i8")
