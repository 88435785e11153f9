"""Tells the operator how delivery is going: counters, events, and a log that is never flooded."""

from __future__ import annotations

import logging
import time
from collections.abc import Awaitable, Callable
from weakref import WeakKeyDictionary

from prometheus_client import CollectorRegistry, Counter
from redis.exceptions import ResponseError

from brinkcast.core.messages import AlertMessage
from brinkcast.notify.answer import Answer
from brinkcast.notify.queue.state import StateStore
from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.store.scripts import cause_of

log = logging.getLogger(__name__)

_REPEAT_LOG_S = 300


class _Shared:
    """One per worker. It outlasts tenures, and a dead receiver fails every stream alike."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, meaning: str, *more: str) -> Counter:
            labels = ["stream", "receiver", *more]
            return Counter(f"brinkcast_{name}", meaning, labels, registry=registry)

        self.delivered = counter("notifications", "Alert messages that a receiver accepted")
        self.failures = counter("notification_failures", "Requests to a receiver that failed")
        self.unsent = counter("notifications_unsent", "Alert messages not delivered", "reason")
        self.logged_at: dict[tuple[str, str], float] = {}  # by receiver and topic


_SHARED: WeakKeyDictionary[CollectorRegistry, _Shared] = WeakKeyDictionary()


class DeliveryReport:
    def __init__(
        self,
        registry: CollectorRegistry,
        stream: str,
        receiver: str,
        state: StateStore,
        record_loss: Callable[[str, str], Awaitable[None]],
    ) -> None:
        if registry not in _SHARED:
            _SHARED[registry] = _Shared(registry)
        shared = _SHARED[registry]
        self._receiver, self._record_loss, self._logged_at = receiver, record_loss, shared.logged_at
        self._delivered = shared.delivered.labels(stream, receiver)
        self._failures = shared.failures.labels(stream, receiver)
        self._old, self._silenced, self._trimmed, self._refused = (
            shared.unsent.labels(stream, receiver, why)
            for why in ("old", "silenced", "trimmed", "refused")
        )
        self._complained = False
        self._state, self._is_saved_as_well = state, False

    def delivered(self, count: int) -> None:
        self._delivered.inc(count)
        if self._complained:
            self._complained = False
            log.info("receiver %r: accepting alerts again", self._receiver)

    async def answered(self, answer: Answer) -> None:
        if not answer.accepted:
            self._failures.inc()
            text = f"cannot deliver, and will keep trying: {answer}"
            self._complained |= self._say(answer.cause, text)
        is_well = answer.accepted and not answer.in_part
        if not (is_well and self._is_saved_as_well):
            self._is_saved_as_well = False
            try:
                await self._state.save_outcome(not answer.accepted, "" if is_well else str(answer))
                self._is_saved_as_well = is_well
            except REDIS_ERRORS as error:  # raised, it would have an accepted message sent again
                self.interrupted(error)

    def damaged(self) -> None:
        self._say("damaged", "Redis lost the list of what it was told; resolutions are still sent")

    def silenced(self, count: int) -> None:
        if count:
            self._silenced.inc(count)
            self._say("silenced", "holding back alerts that a silence covers", logging.INFO)

    def passed_over(self, count: int) -> None:
        if count:
            self._old.inc(count)
            text = "not sending alerts about old readings; if they are live, raise `max_age`"
            self._say("old", text, logging.INFO)

    async def trimmed(self, count: int) -> None:
        if count:
            self._trimmed.inc(count)
            text = f"{count} alerts were trimmed before they were sent; raise `keep_alerts`"
            await self._lost("trimmed", text, "")

    async def given_up(self, alert: AlertMessage) -> None:
        self._refused.inc()
        about = f"the {alert.state} message of alert {alert.id}"
        await self._lost("refused", f"gave up on {about}, which it keeps refusing", alert.series)

    async def delivered_in_part(self, answer: Answer, alert: AlertMessage) -> None:
        self._failures.inc()
        await self._lost("in part", str(answer), alert.series)

    def interrupted(self, error: Exception) -> None:
        # The worker itself reports a Redis that is out of reach.
        if isinstance(error, ResponseError):
            cause = cause_of(error)
            self._say(cause[:12], f"cannot use its queue, and will keep trying: {cause}")
        elif not isinstance(error, REDIS_ERRORS):
            self._say("fault", "delivery failed, and starts over", logging.ERROR, error)

    async def _lost(self, topic: str, text: str, series: str) -> None:
        self._say(topic, text)
        await self._record_loss(series, f"receiver {self._receiver!r}: {text}")

    def _say(
        self, topic: str, text: str, level: int = logging.WARNING, error: Exception | None = None
    ) -> bool:
        """False if the topic came up a short while ago."""
        key, now = (self._receiver, topic), time.monotonic()
        if key in self._logged_at and now - self._logged_at[key] < _REPEAT_LOG_S:
            return False
        self._logged_at[key] = now
        log.log(level, "receiver %r: %s", self._receiver, text, exc_info=error)
        return True
