"""/api/scorecard"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from aiohttp import web
from pydantic import Field

from brinkcast.engine.alerts.tally import Tally
from brinkcast.web import schemas
from brinkcast.web.about import about
from brinkcast.web.episodes import EPISODES, Indexed
from brinkcast.web.pacing import Pace
from brinkcast.web.routes.rules import all_rules
from brinkcast.web.routing import Route, reply
from brinkcast.web.streams import STREAMS


class ScorecardQuery(schemas.Paged):
    match: str = Field("*", min_length=1, description="A glob on the series name")
    rule: str = Field("*", min_length=1, description="A glob on the rule name")
    from_ms: int | None = Field(None, alias="from", description="Only alerts that began from then")
    to_ms: int | None = Field(None, alias="to", description="Only alerts that began by then")
    stream: str | None = None


class Score(schemas.Reply):
    caught: int = Field(description="Incidents that an alert announced")
    missed: int = Field(description="Incidents that came unannounced")
    median_notice_ms: int | None = Field(description="Of those that were caught")
    false_alarms: int = Field(description="Alerts that calmed down with no crossing")
    undecided: int = Field(description="Alerts still firing, or closed by a change of settings")
    unwatched: int = Field(description="Crossings during warm-up or in late readings")
    stale_or_stuck: int = Field(description="Alerts about the feed itself")


class RuleScore(Score):
    rule: str
    unattended: bool = Field(description="If so, somebody may have prevented a false alarm")


class SeriesScore(Score):
    series: str
    stream: str


class Scorecard(schemas.Page):
    since_ms: int | None = Field(description="When the first alert that is counted began")
    overall: Score
    rules: list[RuleScore] = Field(description="By name, with those that have raised nothing")
    series: list[SeriesScore] = Field(description="A page of those with alerts, noisiest first")
    total: int = Field(description="Series over all pages")
    about: dict[str, schemas.About]


@dataclass(slots=True)
class _Count:
    tally: Tally = field(default_factory=Tally)
    stale_or_stuck: int = 0

    def add(self, episode: Indexed) -> None:
        self.tally.add(episode.alert)
        self.stale_or_stuck += not episode.has_threshold

    @property
    def noise(self) -> tuple[int, int]:
        """Alerts with no incident behind them, and then the incidents."""
        tally = self.tally
        return tally.false_alarms + self.stale_or_stuck, tally.caught + tally.missed

    def score(self) -> dict[str, int | None]:
        tallied = (name for name in Score.model_fields if name != "stale_or_stuck")
        counts = {name: getattr(self.tally, name) for name in tallied}
        return counts | {"stale_or_stuck": self.stale_or_stuck}


async def get_scorecard(request: web.Request, query: ScorecardQuery) -> web.Response:
    """What came of the alerts that are still kept, counted as a backtest counts them."""
    streams, pace = request.app[STREAMS], Pace()
    rules = {name: each.rule for name, each in (await all_rules(streams, query.stream)).items()}
    kept = [
        each for own in await request.app[EPISODES].by_id(query.stream) for each in own.values()
    ]
    overall, since_ms = _Count(), None
    by_rule = defaultdict(_Count, {n: _Count() for n in rules if fnmatchcase(n, query.rule)})
    by_series: dict[tuple[str, str], _Count] = defaultdict(_Count)
    for episode in kept:
        if _fits(episode, query):
            since_ms = min(episode.since_ms, episode.since_ms if since_ms is None else since_ms)
            overall.add(episode)
            by_series[episode.series, episode.stream].add(episode)
            if episode.has_threshold:
                by_rule[episode.rule].add(episode)
        await pace.breathe()
    noisiest = sorted(sorted(by_series), key=lambda place: by_series[place].noise, reverse=True)
    end = query.offset + query.limit
    page = noisiest[query.offset : end]
    return reply(
        {
            "since_ms": since_ms,
            "overall": overall.score(),
            "rules": [
                {"rule": name, "unattended": name in rules and rules[name].unattended}
                | by_rule[name].score()
                for name in sorted(by_rule)
            ],
            "series": [
                {"series": name, "stream": stream} | by_series[name, stream].score()
                for name, stream in page
            ],
            "total": len(noisiest),
            "next_offset": end if end < len(noisiest) else None,
            "about": about(streams.settings, (name for name, _ in page)),
        }
    )


def _fits(episode: Indexed, query: ScorecardQuery) -> bool:
    return (
        (query.from_ms is None or episode.since_ms >= query.from_ms)
        and (query.to_ms is None or episode.since_ms <= query.to_ms)
        and fnmatchcase(episode.series, query.match)
        and fnmatchcase(episode.rule, query.rule)
    )


ROUTES = [Route("GET", "/api/scorecard", get_scorecard, ScorecardQuery, reply=Scorecard)]
