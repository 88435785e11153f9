"""A series as bytes, and back. Its history is stored beside it."""

from __future__ import annotations

from typing import Any

from brinkcast.engine.alerts.episode import Episode
from brinkcast.engine.alerts.late_episodes import LateEpisodes
from brinkcast.engine.alerts.stuck import Stuck
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.envelope import Damaged, NewerFormat, plain, seal, unseal
from brinkcast.engine.history.backlog import Backlog
from brinkcast.engine.model.relearn import ModelFailures
from brinkcast.engine.model.series_model import SeriesModel
from brinkcast.engine.series import Series
from brinkcast.engine.time.aggregate import Bucket
from brinkcast.engine.time.clock import Clock
from brinkcast.engine.time.gaps import Gaps


def dump(series: Series) -> bytes:
    """The config is included, as the journal must be replayed under the settings it met."""
    return seal(
        {
            "name": series.name,
            "profile": series.config.as_data,
            "count": series.count,
            "forecasts": series.forecasts,
            "is_live": series.is_live,
            "newest_ms": series.newest_ms,
            "origin_ms": series.origin_ms,
            "bucket": plain(series.bucket),
            "pause_ms": series.staleness.pause_ms,
            "stuck": plain(series.stuck),
            "failures": plain(series.failures),
            "gaps": series.gaps.state(),
            "clock": plain(series.clock),
            "backlog": plain(series.backlog),
            "late_episodes": series.late_episodes.state(),
            "episodes": [episode.as_data() for episode in series.episodes],
            "track": series.model.state() if series.count else None,
        }
    )


def load(name: str, data: bytes, likely_config: SeriesConfig) -> Series:
    """The series starts with an empty history. Raises Damaged or NewerFormat."""
    try:
        state = unseal(data, f"series {name!r}")
        if state["name"] != name:
            raise Damaged("it belongs to another series")
        if "gaps" not in state:
            state = _from_format_1(state)
        same = state["profile"] == likely_config.as_data
        config = likely_config if same else SeriesConfig.from_data(state["profile"])
        series = Series(
            name, config, state["track"] and SeriesModel.from_state(config, state["track"])
        )
        series.count, series.forecasts = state["count"], state["forecasts"]
        series.newest_ms, series.origin_ms = state["newest_ms"], state["origin_ms"]
        series.is_live, series.staleness.pause_ms = state["is_live"], state["pause_ms"]
        series.bucket, series.stuck = Bucket(**state["bucket"]), Stuck(**state["stuck"])
        series.gaps, series.clock = Gaps.from_state(state["gaps"]), Clock(**state["clock"])
        series.backlog = Backlog(**state["backlog"])
        series.failures = ModelFailures(**state["failures"])
        series.late_episodes = LateEpisodes.from_state(*state["late_episodes"])
        series.episodes = [Episode.from_data(episode) for episode in state["episodes"]]
        series.probabilities = series.model.probabilities()
    except (Damaged, NewerFormat):
        raise
    except Exception as error:  # whatever the bytes do, they may harm this series alone
        raise Damaged(f"its content does not fit: {error!r}") from error
    return series


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """It knows only the long gaps, as its `jumps`, and its `newest_ms` may be a late reading's."""
    bucket = dict(state["bucket"])
    spans, newest_ms = bucket.pop("jumps")["spans"], max(state["newest_ms"], state["origin_ms"])
    if bucket["count"]:
        newest_ms = max(state["newest_ms"], bucket["start_ms"])
    elif state["track"]:
        spans = state["track"]["grid"]["jumps"]["spans"]
    gaps = Gaps(min(round(spans[0][1]), newest_ms) if spans else newest_ms)
    for from_ms, to_ms in spans[1:]:
        gaps.add(round(from_ms), min(round(to_ms), newest_ms))
    lacking = {"is_live": False, "stuck": {}, "failures": {}, "clock": {}, "backlog": {}}
    lacking |= {"late_episodes": [{}, {}], "gaps": gaps.state()}
    return lacking | state | {"bucket": bucket, "newest_ms": newest_ms}
