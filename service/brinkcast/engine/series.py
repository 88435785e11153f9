"""One series: readings in, forecast and alert messages out. `serve` and `backtest` both run it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.course import margin_of
from brinkcast.engine.alerts.episode import BREACHED, FIRING, Episode
from brinkcast.engine.alerts.late_episodes import LateEpisodes, is_recent
from brinkcast.engine.alerts.messages import Message, episode_id, rule_alert
from brinkcast.engine.alerts.staleness import Staleness
from brinkcast.engine.alerts.stuck import Stuck
from brinkcast.engine.batch import ReadingBatch, Row
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.history.backlog import Backlog
from brinkcast.engine.history.tiers import (
    IGNORED,
    LATE_STEP,
    NEW_STEP,
    SAME_STEP,
    History,
    HistoryNeeded,
    Past,
)
from brinkcast.engine.model.forecasts import known
from brinkcast.engine.model.relearn import ModelFailures, cause_of, learn_views, relearn
from brinkcast.engine.model.series_model import SeriesModel
from brinkcast.engine.time.aggregate import Bucket, settles_breach
from brinkcast.engine.time.clock import JUMP_STEPS, Clock, Late, is_present
from brinkcast.engine.time.gaps import Found, Gaps, is_gap
from brinkcast.engine.time.grid import LATE
from brinkcast.settings.base import format_duration
from brinkcast_models.forecast import Forecast
from brinkcast_models.kernels import Array
from brinkcast_models.pipeline import driver_effects
from brinkcast_models.spec import DomainError

_RANK = {None: 0, FIRING: 1, BREACHED: 2}
_BASELINE_ROWS = 1024


class Event(NamedTuple):
    kind: str
    detail: str
    error: Exception | None = None


class Taken(NamedTuple):
    """What a series made of some readings. A slot is a reading's place in its batch."""

    accepted: list[tuple[int, int]]  # each one's slot, and what it was to the history
    first_new: int | None  # the slot of the first that was neither late nor sent again
    latest: int | None  # the slot of the last whose forecast is published as the newest
    unlearnt: list[str]  # why, for each forecast whose reading the model did not learn from
    waiting: Sequence[int]  # the slots that must wait until `history.stored` is set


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
        "publishes",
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
        self.events: list[Event] = []  # for the caller to take
        self.count = 0  # readings accepted
        self.forecasts = 0  # forecasts made: one a reading, or one a step if aggregated
        self.is_live = False  # it has had a reading that was not loaded
        self.newest_ms = 0  # the time that the series has reached
        self.origin_ms = 0  # the time of the last reading that was learnt
        # These describe the last reading.
        self.time_ms, self.value = 0, 0.0
        self.steps: int | None = None  # steps advanced, REPEAT or LATE; None if only collected
        self.unlearnt: str | None = None  # why the model did not learn from it
        self.is_newest = True
        self.publishes = False  # it gets a forecast message
        self.kind = IGNORED  # what it was to the history
        self.probabilities: Sequence[float | None] = ()

    @property
    def risk(self) -> float:
        """Orders series for people: breached, then firing, then by probability."""
        risk = 0.0
        for episode, probability in zip(self.episodes, self.probabilities, strict=False):
            risk = max(risk, _RANK[episode.state] + (probability or 0.0))
        return risk

    def message(self) -> bytes:
        """The forecast message for the last reading."""
        model, about = self.model, (self.name, self.time_ms, self.value, self._remarks())
        return model.format.write(*about, model.forecast)

    # Taking readings

    def admit(self, reading: Reading, arrived_ms: int, max_future_ms: int) -> None:
        """Raise Unusable for a reading that must be refused."""
        time_ms, step_ms = reading.time_ms, self.model.step_ms or 0
        if time_ms - arrived_ms > max_future_ms:
            # A simulation may run ahead of the clock, as long as it gets there step by step.
            allowed = max(max_future_ms, 3 * step_ms)
            if time_ms - max(self.newest_ms, self.origin_ms, arrived_ms) > allowed:
                limit = format_duration(max_future_ms)
                raise Unusable(
                    "future",
                    f"the time {time_ms} ms is over {limit} in the future; "
                    "correct the producer's clock, or raise `max_future`",
                )
        if reading.loaded and self.is_live:
            was_ahead, is_ahead = (
                ms > arrived_ms and not is_present(ms, arrived_ms, step_ms)
                for ms in (self.newest_ms, time_ms)
            )
            if is_ahead and not was_ahead:
                raise Unusable(
                    "future",
                    f"the time {time_ms} ms is in the future, and would make this series' live "
                    "readings late; check the time zone of the history",
                )
        if self.config.transform is not None:
            try:
                self.config.transform.forward(reading.value)
            except DomainError as error:
                raise Unusable("domain", str(error)) from None

    def apply(self, reading: Reading, arrived_ms: int | None = None) -> list[Message]:
        """A batch of one. Returns the alerts that changed state, or raises HistoryNeeded."""
        batch = _OneReading(reading, arrived_ms)
        if self.take(batch, (0,)).waiting:
            raise HistoryNeeded
        batch.flush()
        return batch.alerts

    def take(self, batch: ReadingBatch, slots: Sequence[int]) -> Taken:
        """Learn from these of the batch's readings, in order, and judge the rules by each."""
        readings, arrivals_ms, max_future_ms = (
            batch.readings,
            batch.arrivals_ms,
            batch.max_future_ms,
        )
        config, history, clock, staleness = self.config, self.history, self.clock, self.staleness
        aggregate, stuck_after = config.settings.aggregate, config.settings.stuck_after
        has_domain, with_features = config.transform is not None, config.uses_features
        accepted: list[tuple[int, int]] = []
        unlearnt: list[str] = []
        first_new = latest = None
        for slot in slots:
            reading, arrived_ms = readings[slot], arrivals_ms[slot]
            _, time_ms, value, timed, features, loaded = reading
            try:
                if max_future_ms and arrived_ms and (time_ms > arrived_ms or has_domain):
                    self.admit(reading, arrived_ms, max_future_ms)
                if time_ms <= self.newest_ms and self.count and timed and self._is_late(reading):
                    is_late = self._take_late(batch, slot)
                else:
                    if (history.late_count or self.model.failed) and self._is_behind():
                        batch.flush()
                        self.catch_up()
                    self.count, is_late = self.count + 1, False
                    if clock.unseen or clock.paced:
                        clock.carry_on(self.count)
            except Unusable as fault:
                batch.on_refusal(slot, fault)
                continue
            except HistoryNeeded:
                return Taken(accepted, first_new, latest, unlearnt, slots[slots.index(slot) :])
            if not is_late:
                interval_ms, step_ms = time_ms - self.newest_ms, self.model.step_ms or 0
                is_newest = interval_ms > 0 or not timed or self._replaces_last(interval_ms, value)
                self.is_newest = is_newest
                if interval_ms != step_ms or self.count == 1:
                    self._note_interval(time_ms, step_ms)
                if is_newest:
                    self.newest_ms = time_ms
                judged = not (loaded and self.is_live) or is_present(time_ms, arrived_ms, step_ms)
                if not loaded:
                    self.is_live = True
                if aggregate is None:
                    steps = self._forecast(batch, slot, time_ms, value, timed, features, judged)
                    self.kind = NEW_STEP if steps else SAME_STEP
                else:
                    self._collect(batch, slot, time_ms, value, judged)
                if history.add(self.kind, reading, with_features):
                    batch.full_histories.append(history)
                if is_newest:
                    if first_new is None:
                        first_new = slot
                    if arrived_ms != staleness.arrived_ms and arrived_ms is not None:
                        staleness.end(arrived_ms, self.model.step_ms)
                    if stuck_after and judged:
                        self._announce(
                            batch, slot, self.stuck.judge(self.name, config, time_ms, value)
                        )
                if self.publishes and (is_newest or aggregate):
                    latest = slot
            accepted.append((slot, self.kind))
            if self.unlearnt:
                unlearnt.append(self.unlearnt)
        return Taken(accepted, first_new, latest, unlearnt, ())

    def _replaces_last(self, interval_ms: int, value: float) -> bool:
        """For a reading that is no later than the one before: False if it was only sent again."""
        if self.count == 1 or interval_ms < 0:
            return self.count == 1
        return self.config.settings.aggregate is not None or value != self.model.held

    def _note_interval(self, time_ms: int, step_ms: int) -> None:
        interval_ms = time_ms - self.newest_ms
        if self.count == 1:
            self.gaps = Gaps(time_ms)
        elif is_gap(interval_ms, step_ms):
            self.gaps.add(self.newest_ms, time_ms)
            if interval_ms > JUMP_STEPS * step_ms:
                self.clock.jump(self.count, time_ms, step_ms)
        elif interval_ms < 0 and self.is_newest:
            self.gaps.rewind(time_ms)

    def _collect(
        self, batch: ReadingBatch, slot: int, time_ms: int, value: float, judged: bool
    ) -> None:
        bucket, how, step_ms = self.bucket, self.config.settings.aggregate, self.model.step_ms
        assert how
        assert step_ms
        self.steps, self.unlearnt, self.publishes = None, None, False
        # An arrival may precede a step that a reading with a time of its own has opened.
        placed_ms, held = max(time_ms, bucket.start_ms) if bucket.count else time_ms, bucket.last
        if closed := bucket.add(placed_ms, value, step_ms, how):
            features = self.history.tail.features.get(closed[0])
            self._forecast(batch, slot, *closed, True, features, judged)
            self.model.held = held
        self.kind = NEW_STEP if bucket.count == 1 else SAME_STEP
        for index, rule in enumerate(self.config.rules if judged else ()):
            episode, forecast = self.episodes[index], self.model.forecast
            opening = episode.state is None
            is_settled = self.config.views[index].is_on_each_reading
            if is_settled and settles_breach(rule, value, how) and episode.breach():
                alert = self._alert(index, opening, time_ms, value, self.count, forecast)
                self._announce(batch, slot, [alert])

    def _forecast(
        self,
        batch: ReadingBatch,
        slot: int,
        time_ms: int,
        value: float,
        timed: bool,
        features: dict[str, float] | None,
        judged: bool,
    ) -> int:
        model = self.model
        if is_new_step := model.learns_step and model.observe(time_ms, value, timed):
            batch.flush()
        try:
            if is_new_step:
                model.change_step(timed)
            steps = model.advance(time_ms, value, timed, features, batch.defers)
        except Exception as error:  # whatever goes wrong with a model, it must not stop its stream
            batch.flush()
            model = self._fall_back(error, time_ms)
            steps = model.learn(time_ms, value, timed, None)
        if steps:
            self.origin_ms, self.unlearnt = time_ms, None
        else:
            self.unlearnt = "repeat"
        if self.is_newest:
            model.held = value
        self._add_row(batch, slot, time_ms, value, steps, judged)
        return steps

    def _add_row(
        self, batch: ReadingBatch, slot: int, time_ms: int, value: float, steps: int, judged: bool
    ) -> None:
        model = self.model
        self.time_ms, self.value, self.steps = time_ms, value, steps
        publishes = self.publishes = self.forecasts % self.config.publish_every == 0
        self.forecasts += 1
        is_unusual = steps <= 0 or model.failed or not model.step_ms or model.views
        remarks = self._remarks() if is_unusual else None
        count, grid_ms = self.count if judged else 0, model.grid.anchor_ms or 0
        batch.add(
            self, (slot, self.name, time_ms, value, steps, grid_ms, count, publishes, remarks)
        )

    def _remarks(self) -> Message:
        """What the last reading's message says that its figures do not."""
        remarks: Message = {}
        if self.unlearnt:
            remarks = {"unlearnt": self.unlearnt, "origin_ms": self.origin_ms}
        if self.model.failed:
            remarks["fallback"] = True
        if self.model.step_ms is None and isinstance(self.config.settings.horizon, str):
            remarks["point"] = None
        if self.model.views:
            remarks["crossings"] = self.model.view_fields()
        return remarks

    # Alerts

    def judge(
        self, batch: ReadingBatch, rows: list[Row], chances: list[list[float]], lines: Array
    ) -> None:
        """The batch calls this once the model has made the forecasts of some readings in a row."""
        form, views = self.model.format, self.model.views
        news: dict[int, list[Message]] = {}  # by row
        for index, (below, above, limit) in enumerate(self.config.limits):
            rule, episode = self.config.rules[index], self.episodes[index]
            # A series with views is judged after each reading, so their state is that row's.
            is_quiet, watch = episode.is_quiet, views and views.watches.get(index)
            for at, row in enumerate(rows):
                is_past = watch.is_breached if watch else not below <= row[3] <= above
                chance = chances[at][index]
                if is_quiet and not (is_past or chance >= limit):  # judging would change nothing
                    continue
                _, _, time_ms, value, steps, _, count, _, _ = row
                if not (count and (is_past or steps)):
                    continue
                opening, stated = episode.state is None, chance if chance == chance else None
                margin = margin_of(rule, watch.viewer.signal if watch else value)
                if is_past:
                    state = episode.breach(margin)
                elif views and views.has_reset(index):
                    state = episode.end()
                else:
                    state = episode.judge(rule, stated, steps, form.step_ms or 1, margin)
                if state:
                    alert = self._alert(index, opening, time_ms, value, count, form.read(lines[at]))
                    news.setdefault(at, []).append(alert)
                is_quiet = episode.is_quiet
        self.probabilities = known(chances[-1])
        for at in sorted(news) if news else ():
            slot, name, time_ms, value, *_, remarks = rows[at]
            message = form.write(name, time_ms, value, remarks, form.read(lines[at]))
            batch.on_alerts(slot, news[at], message)

    def _alert(
        self, index: int, opening: bool, time_ms: int, value: float, count: int, forecast: Forecast
    ) -> Message:
        rule, episode = self.config.rules[index], self.episodes[index]
        if opening:
            episode.id, episode.since_ms = episode_id(self.name, rule.name, time_ms, count), time_ms
        crossing = self.model.format.crossing(index, forecast)
        crossing |= self.model.view_fields().get(rule.name, {})
        alert = rule_alert(self.name, self.config.labels, rule, episode, time_ms, value, crossing)
        if effects := driver_effects(self.model.pipeline):
            alert["drivers"] = {name: float(f"{moved:.3g}") for name, moved in effects.items()}
        return alert

    def _announce(self, batch: ReadingBatch, slot: int, alerts: list[Message]) -> None:
        """Alerts that no forecast led to. They follow those of the forecasts that are waiting."""
        if alerts:
            batch.flush()
            batch.on_alerts(slot, alerts, self.message() if self.forecasts else None)

    # Readings from before the time that the series has reached. They never touch its live alerts.

    def _is_late(self, reading: Reading) -> bool:
        time_ms = reading.time_ms
        if reading.loaded:
            return self.is_live or time_ms < self.newest_ms
        if self.config.settings.aggregate:
            return time_ms < self.bucket.start_ms
        return time_ms < self.newest_ms and self.model.is_late(time_ms)

    def _take_late(self, batch: ReadingBatch, slot: int) -> bool:
        """False if the reading shows that the clock was set back, and so is not late after all."""
        if self.backlog.is_full(self.history):
            batch.flush()
            self.catch_up()
        self.count += 1
        reading, config, step_ms = batch.readings[slot], self.config, self.model.sure_step_ms
        time_ms, found = reading.time_ms, self.gaps.find(reading.time_ms)
        late = Late(found, time_ms, self.newest_ms, batch.arrivals_ms[slot], step_ms)
        if not reading.loaded and self.clock.was_set_back(self.count, late):
            batch.flush()
            self.events.append(_clock_event(self.newest_ms, time_ms))
            self.model.rewind(time_ms)
            self.gaps.rewind(time_ms)
            self.bucket.count, self.newest_ms = 0, time_ms
            return False
        self.is_newest, self.unlearnt, self.kind = False, "late", IGNORED
        self.steps, self.publishes = None, False
        if config.settings.aggregate is None:
            self._add_row(batch, slot, time_ms, reading.value, LATE, judged=False)
        if found is not Found.SEEN:
            self.kind, self.backlog.last_at = LATE_STEP, self.count
            self.backlog.loaded |= reading.loaded
            self.history.add(LATE_STEP, reading, config.uses_features)
        if found is Found.GAP:
            self.gaps.fill(time_ms, step_ms)
            if not reading.loaded and is_recent(self.newest_ms - time_ms, step_ms):
                if any(rule.crossed_by(reading.value) for rule in config.rules):
                    batch.flush()  # the live episodes decide whether that is news
                alerts = self.late_episodes.judge(reading, config, self.episodes, step_ms)
                self._announce(batch, slot, alerts)
        return True

    # The rare work that reads the whole history. Without it: HistoryNeeded, and no change.

    def catch_up(self) -> None:
        """Merge the late readings, and learn again if they call for it or a retry is due."""
        self.history.configure(self.config.settings, self.model.step_ms)
        past, backlog = self._read_past(), self.backlog
        if self._is_retry_due() or backlog.is_worth_learning(past):
            old, detail = self.model, "which was learnt again"
            self._learn_again(past, keep_bucket=True)
            has_step = old.cadence.clocked and not old.cadence.settling
            if has_step and not old.failed and not self.model.has_similar_step(old.step_ms):
                self._use(old)
                detail = (
                    "but have another pace, so its model was kept; set `step` to learn from both"
                )
            if past.added:
                detail = f"{past.added} earlier steps joined its history, {detail}"
                self.events.append(Event("relearnt", detail))
        backlog.note_merge(self.count)

    def rebuild(self) -> None:
        """For a new series that has been given a history, and nothing else."""
        past = self._read_past()
        self._learn_again(past, keep_bucket=False)
        if len(times := past.rows["time"]):
            self.newest_ms = self.origin_ms = int(times[-1])
            self.gaps = Gaps(int(times.min()), self.newest_ms)
        self.history.configure(self.config.settings, self.model.step_ms)

    def reconfigure(self, config: SeriesConfig) -> None:
        """Take on other settings and rules."""
        old, was, now = self.model, self.config.settings, config.settings
        # A learnt step may have kept a horizon that is a little off; a new rule should not undo it.
        kept = old.pipeline.spec.horizon if was == now and now.step is None else 0
        model = SeriesModel(config, old.cadence, horizon=kept)
        same_values = was.aggregate == now.aggregate and (not now.aggregate or was.step == now.step)
        is_carried_over = same_values and model.carry_over(old)
        followed = [old.views] if old.views else []
        lacks_views = is_carried_over and model.views and not model.views.carry_over(*followed)
        if (lacks_views or not is_carried_over) and self.history.stored is None:
            raise HistoryNeeded
        episodes = dict(zip((rule.name for rule in self.config.rules), self.episodes, strict=True))
        self.episodes = [episodes.get(rule.name) or Episode() for rule in config.rules]
        self.history.configure(was, old.step_ms)
        self.config = config
        if model.views and lacks_views:
            model.views.carry_over(*followed, learn_views(config, self._read_past().rows, model))
        if is_carried_over:
            self._use(model)
        else:
            self._learn_again(self._read_past(), keep_bucket=same_values)
        self.history.configure(now, self.model.step_ms)

    def _is_behind(self) -> bool:
        return self._is_retry_due() or self.backlog.is_due(self.history, self.count)

    def _is_retry_due(self) -> bool:
        return self.model.failed and self.count >= self.failures.retry_at

    def _read_past(self) -> Past:
        past = self.history.read()
        self.history.absorb(past)
        if past.damaged:
            detail = f"{past.damaged} blocks of its history could not be read, and are left out"
            self.events.append(Event("history_lost", detail))
        if len(past.rows):
            self.gaps.first_ms = min(self.gaps.first_ms, int(past.rows["time"].min()))
        return past

    def _learn_again(self, past: Past, keep_bucket: bool) -> None:
        had_failed, rows = self.model.failed, past.rows
        if self.failures.time_ms is not None:
            rows = rows[rows["time"] != self.failures.time_ms]
        try:
            model, bucket, error = relearn(self.config, rows, past.features)
        except Exception as again:
            model, bucket, _ = relearn(self.config, rows[-_BASELINE_ROWS:], {}, baseline=True)
            self._note_failure(again)
        else:
            if error:
                detail = (
                    f"its model failed on its history, as {cause_of(error)}, "
                    "and learnt only what followed"
                )
                self.events.append(Event("model_failed", detail, error))
            if had_failed:
                self.events.append(Event("model_restored", "its own model is in use again"))
        self._use(model)
        if not keep_bucket:
            self.bucket = bucket

    def _use(self, model: SeriesModel) -> None:
        self.model, self.probabilities = model, model.probabilities()

    def _fall_back(self, error: Exception, time_ms: int) -> SeriesModel:
        """The model failed at a reading, so a baseline that knows the latest ones stands in."""
        self.model = relearn(self.config, self.history.tail.rows(), {}, baseline=True).model
        if self.model.is_late(time_ms):
            self.model.rewind(time_ms)
        self.failures.time_ms = time_ms
        self._note_failure(error)
        return self.model

    def _note_failure(self, error: Exception) -> None:
        self.failures.add(self.count)
        detail = (
            f"its model failed, as {cause_of(error)}; the last value stands in as the forecast, "
            f"and the model is tried again after {self.failures.wait} readings"
        )
        self.events.append(Event("model_failed", detail, error))


class _OneReading(ReadingBatch):
    def __init__(self, reading: Reading, arrived_ms: int | None) -> None:
        super().__init__((reading,), (arrived_ms,))
        self.alerts: list[Message] = []

    def on_alerts(self, slot: int, alerts: list[Message], forecast: bytes | None) -> None:
        self.alerts += alerts


def _clock_event(from_ms: int, to_ms: int) -> Event:
    start = datetime.fromtimestamp(0, UTC)
    was, now = (
        f"{start + timedelta(milliseconds=ms):%Y-%m-%d %H:%M:%S}" for ms in (from_ms, to_ms)
    )
    return Event("clock", f"its clock went back from {was} to {now} UTC, and is followed")
