"""One series: readings in, forecast and alert messages out. `serve` and `backtest` both run it."""

from __future__ import annotations

from collections.abc import Sequence

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine import late, upkeep
from brinkcast.engine.alerts.episode import BREACHED, FIRING, Episode
from brinkcast.engine.alerts.late_episodes import LateEpisodes
from brinkcast.engine.alerts.messages import Message, episode_id, rule_alert
from brinkcast.engine.alerts.staleness import Staleness
from brinkcast.engine.alerts.stuck import Stuck
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.history.backlog import Backlog
from brinkcast.engine.history.tiers import IGNORED, NEW_STEP, SAME_STEP, History
from brinkcast.engine.model.failures import ModelFailures
from brinkcast.engine.model.series_model import SeriesModel
from brinkcast.engine.time.aggregate import Bucket, settles_breach
from brinkcast.engine.time.clock import Clock, is_present
from brinkcast.engine.time.gaps import Gaps
from brinkcast.settings.base import format_duration
from brinkcast_models.forecast import Forecast
from brinkcast_models.spec import DomainError

_RANK = {None: 0, FIRING: 1, BREACHED: 2}
News = list[tuple[int, bool]]  # each rule that changed state, and whether that opened its episode


class Series:
    __slots__ = (
        "backlog",
        "bucket",
        "clock",
        "config",
        "count",
        "episodes",
        "events",
        "failures",
        "forecasts",
        "gaps",
        "history",
        "is_live",
        "is_newest",
        "kind",
        "late_episodes",
        "model",
        "name",
        "newest_ms",
        "origin_ms",
        "probabilities",
        "staleness",
        "steps",
        "stuck",
        "time_ms",
        "unlearnt",
        "value",
    )

    def __init__(self, name: str, config: SeriesConfig, model: SeriesModel | None = None) -> None:
        self.name = name
        self.config = config
        self.model = model or SeriesModel(config)
        self.episodes = [Episode() for _ in config.rules]
        self.bucket = Bucket()
        self.staleness = Staleness()
        self.stuck = Stuck()
        self.failures = ModelFailures()
        self.history = History(name)
        self.history.configure(config.settings, self.model.step_ms)
        self.gaps, self.clock, self.backlog = Gaps(), Clock(), Backlog()
        self.late_episodes = LateEpisodes()
        self.events: list[upkeep.Event] = []  # for the caller to take
        self.count = 0  # readings accepted
        self.forecasts = 0  # forecasts made: one a reading, or one a step if aggregated
        self.is_live = False  # it has had a reading that was not loaded
        self.newest_ms = 0  # the time that the series has reached
        self.origin_ms = 0  # the time of the last reading that was learnt
        # These describe the last reading, for its message.
        self.time_ms, self.value = 0, 0.0
        self.steps: int | None = None  # steps advanced, REPEAT or LATE; None if only collected
        self.unlearnt: str | None = None  # why the model did not learn from it
        self.is_newest = True
        self.kind = IGNORED  # what it was to the history
        self.probabilities: Sequence[float | None] = ()

    def admit(self, reading: Reading, arrived_ms: int, max_future_ms: int) -> None:
        """Raise Unusable for a reading that `apply` must not be given."""
        if reading.time_ms - arrived_ms > max_future_ms:
            # A simulation may run ahead of the clock, as long as it gets there step by step.
            allowed = max(max_future_ms, 3 * (self.model.step_ms or 0))
            if reading.time_ms - max(self.newest_ms, self.origin_ms, arrived_ms) > allowed:
                limit = format_duration(max_future_ms)
                raise Unusable(
                    "future",
                    f"the time {reading.time_ms} ms is over {limit} in the future; "
                    "correct the producer's clock, or raise `max_future`",
                )
        if reading.loaded and self.is_live and late.overtakes(self, reading.time_ms, arrived_ms):
            raise Unusable(
                "future",
                f"the time {reading.time_ms} ms is in the future, and would make this series' live "
                "readings late; check the time zone of the history",
            )
        if self.config.transform is not None:
            try:
                self.config.transform.forward(reading.value)
            except DomainError as error:
                raise Unusable("domain", str(error)) from None

    def apply(self, reading: Reading, arrived_ms: int | None = None) -> list[Message]:
        """Learn from a reading and judge the rules. Returns the alerts that changed state.

        Raises HistoryNeeded, before any change, only once the history has been saved.
        """
        _, time_ms, value, timed, features, loaded = reading
        config, history = self.config, self.history
        if time_ms <= self.newest_ms and self.count and timed and late.is_late(self, reading):
            if (alerts := late.apply(self, reading, arrived_ms)) is not None:
                return alerts
        else:
            if (history.late_count or self.model.failed) and self._is_upkeep_due():
                upkeep.catch_up(self)
            self.count += 1
            if self.clock.unseen or self.clock.paced:
                self.clock.carry_on(self.count)
        interval_ms, step_ms = time_ms - self.newest_ms, self.model.step_ms or 0
        self.is_newest = interval_ms > 0 or not timed or self._replaces_last(interval_ms, value)
        if interval_ms != step_ms or self.count == 1:
            late.note_interval(self, time_ms, step_ms)
        if self.is_newest:
            self.newest_ms = time_ms
        judged = True
        if not loaded:
            self.is_live = True
        elif self.is_live:
            judged = is_present(time_ms, arrived_ms, step_ms)
        settings = config.settings
        if settings.aggregate is None:
            alerts = self._forecast(time_ms, value, timed, features, judged)
            self.kind = NEW_STEP if self.steps else SAME_STEP
        else:
            alerts = self._collect(time_ms, value, judged)
        history.add(self.kind, reading, features is not None and config.uses_features)
        if settings.stuck_after and judged and self.is_newest:
            alerts += self.stuck.judge(self.name, config, time_ms, value)
        return alerts

    @property
    def publishes(self) -> bool:
        """Whether the last reading is one that gets a forecast message."""
        every = self.config.settings.publish_every
        return self.steps is not None and (self.forecasts - 1) % every == 0

    @property
    def risk(self) -> float:
        """Orders series for people: breached, then firing, then by probability."""
        risk = 0.0
        for episode, probability in zip(self.episodes, self.probabilities, strict=False):
            risk = max(risk, _RANK[episode.state] + (probability or 0.0))
        return risk

    def message(self) -> bytes:
        """The forecast message for the last reading."""
        overrides: Message = {}
        if self.unlearnt:
            overrides = {"unlearnt": self.unlearnt, "origin_ms": self.origin_ms}
        if self.model.failed:
            overrides["fallback"] = True
        if self.model.step_ms is None and isinstance(self.config.settings.horizon, str):
            overrides["point"] = None
        return self.model.writer.write(self.name, self.time_ms, self.value, overrides)

    def judge(self, value: float, steps: int) -> News:
        """Judge each rule by a reading and `probabilities`."""
        news = []
        for index, rule in enumerate(self.config.rules):
            episode = self.episodes[index]
            opening = episode.state is None
            if rule.crossed_by(value):
                state = episode.breach()
            elif steps:
                step_ms = self.model.step_ms or 1
                state = episode.judge(rule, self.probabilities[index], steps, step_ms)
            else:
                continue
            if state:
                news.append((index, opening))
        return news

    def alerts(
        self, news: News, time_ms: int, value: float, forecast: Forecast | None = None
    ) -> list[Message]:
        """A forecast that is not given is the model's present one."""
        alerts = []
        for index, opening in news:
            rule, episode = self.config.rules[index], self.episodes[index]
            if opening:
                episode.id = episode_id(self.name, rule.name, time_ms, self.count)
                episode.since_ms = time_ms
            crossing = self.model.writer.crossing(index, forecast)
            alerts.append(rule_alert(self.name, rule, episode, time_ms, value, crossing))
        return alerts

    def _replaces_last(self, interval_ms: int, value: float) -> bool:
        """For a reading that is no later than the one before: False if it was only sent again."""
        if self.count == 1 or interval_ms < 0:
            return self.count == 1
        return self.config.settings.aggregate is not None or value != self.model.held

    def _is_upkeep_due(self) -> bool:
        is_retry = self.model.failed and self.count >= self.failures.retry_at
        return is_retry or self.backlog.is_due(self.history, self.count)

    def _collect(self, time_ms: int, value: float, judged: bool) -> list[Message]:
        bucket, how, step_ms = self.bucket, self.config.settings.aggregate, self.model.step_ms
        assert how
        assert step_ms
        self.steps = self.unlearnt = None
        # An arrival may precede a step that a reading with a time of its own has opened.
        placed_ms, held = max(time_ms, bucket.start_ms) if bucket.count else time_ms, bucket.last
        alerts = []
        if closed := bucket.add(placed_ms, value, step_ms, how):
            alerts = self._forecast(*closed, True, None, judged)
            self.model.held = held
        self.kind = NEW_STEP if bucket.count == 1 else SAME_STEP
        for index, rule in enumerate(self.config.rules if judged else ()):
            episode = self.episodes[index]
            opening = episode.state is None
            if settles_breach(rule, value, how) and episode.breach():
                alerts += self.alerts([(index, opening)], time_ms, value)
        return alerts

    def _forecast(
        self,
        time_ms: int,
        value: float,
        timed: bool,
        features: dict[str, float] | None,
        judged: bool,
    ) -> list[Message]:
        try:
            steps = self.model.learn(time_ms, value, timed, features)
        except Exception as error:  # whatever goes wrong with a model, it must not stop its stream
            upkeep.fall_back(self, error, time_ms)
            steps = self.model.learn(time_ms, value, timed, None)
        model, self.steps, self.time_ms, self.value = self.model, steps, time_ms, value
        self.forecasts += 1
        if steps:
            self.origin_ms, self.unlearnt = time_ms, None
        else:
            self.unlearnt = "repeat"
        if self.is_newest:
            model.held = value
        self.probabilities = model.writer.probabilities()
        if judged and (news := self.judge(value, steps)):
            return self.alerts(news, time_ms, value)
        return []
