"""An MQTT source. The broker keeps each message until Redis has it."""

from __future__ import annotations

import asyncio
import secrets
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import count

import orjson
from paho.mqtt.client import MQTTMessage

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import quote
from brinkcast.core.reading import Reading
from brinkcast.ingest.entries import encode
from brinkcast.settings.sources import MqttSource
from brinkcast.sources.mqtt_client import Client, connect
from brinkcast.sources.mqtt_payloads import Payloads, Result, SkippedPayload
from brinkcast.sources.mqtt_topics import (
    covers,
    is_further_copy,
    number_of,
    overlapping,
    to_subscribe,
)
from brinkcast.sources.report import SourceReport
from brinkcast.sources.writer import MOST_PER_WRITE, Writer
from brinkcast.store.sources import KEEP_RECEIPTS, Fields, Write, as_fields

_REJECTED_BYTES = 4096
_TRIAL_S = 3.0  # another client of the session has reconnected by then
_BETWEEN_TRIALS_S = 2.0  # so that the other client does not back off
_TRIALS = 2  # one may fail by accident
_MOST_SHORT_CONNECTIONS = 3


@dataclass
class Cursor:
    """The session at the broker."""

    topics: list[str] = field(default_factory=list)  # that it subscribes to
    wanted_id: str = ""
    used_id: str = ""  # differs if another client had the wanted one
    redis_id: str = ""  # of the server from which the session was last used


@dataclass
class _Batch:
    messages: list[MQTTMessage] = field(default_factory=list)
    results: list[tuple[MQTTMessage, list[Result]]] = field(default_factory=list)
    size: int = 0


class Subscriber:
    def __init__(self, source: MqttSource, writer: Writer, report: SourceReport) -> None:
        self._source, self._writer, self._report = source, writer, report
        self._payloads = Payloads(source)
        store = writer.store
        stored = as_fields(store.cursor)  # which may be that of another kind of source
        self._cursor = cursor = Cursor(**stored) if "topics" in stored else Cursor()
        wanted_id = source.client_id or f"brinkcast{store.id}"
        # A restored backup has the live service's id, and a given id may be anybody's.
        is_known = (cursor.wanted_id, cursor.redis_id) == (wanted_id, store.redis_id)
        self._may_be_in_use = not is_known and bool(store.cursor or source.client_id)
        if cursor.wanted_id != wanted_id:
            cursor.wanted_id = cursor.used_id = wanted_id
        cursor.redis_id = store.redis_id
        self._short_connections = 0  # in a row
        self._subscribed: list[str] = []
        self._receipts: dict[bytes, None] = {}  # of the last messages written, oldest first

    async def run(self) -> None:
        """Until its broker fails.

        A broker closes a connection when another client takes its session. So a session that may
        be in use is tried first, acknowledging nothing, and left alone if the other comes back.
        """
        self._receipts = dict.fromkeys(await self._writer.retry(self._writer.store.receipts))
        on_trial = self._may_be_in_use or self._short_connections >= _MOST_SHORT_CONNECTIONS
        for trial in count(1):
            async with connect(self._source, self._cursor.used_id, self._report) as client:
                if not on_trial or not await client.closes_within(_TRIAL_S):
                    self._may_be_in_use = False
                    await self._follow(client, was_tried=on_trial)
            if on_trial := trial < _TRIALS:
                await asyncio.sleep(_BETWEEN_TRIALS_S)
            else:
                self._leave_session()

    def _leave_session(self) -> None:
        cursor, taken_id = self._cursor, self._cursor.used_id
        cursor.used_id = f"brinkcast{secrets.token_hex(7)}"
        self._short_connections = 0
        self._report.announce(
            "source_session",
            f"another client, such as the service that this one was restored from, is using the "
            f"id {taken_id!r} at its broker; leaving that session to it, and going on as "
            f"{cursor.used_id!r}",
        )

    async def _follow(self, client: Client, was_tried: bool) -> None:
        began = time.monotonic()
        try:
            self._report.working(despite=await self._subscribe(client))
            while True:
                await self._write(client, await client.arrivals(MOST_PER_WRITE))
        finally:
            is_short = not was_tried and time.monotonic() - began < _TRIAL_S
            self._short_connections = self._short_connections + 1 if is_short else 0

    async def _subscribe(self, client: Client) -> str | None:
        """Returns what the broker refused. A lasting session remembers earlier topics too."""
        cursor = self._cursor
        topics = to_subscribe(self._source.topics, cursor.topics)
        if dropped := [topic for topic in cursor.topics if topic not in topics]:
            await client.unsubscribe(dropped)
        cursor.topics = topics
        if self._writer.store.cursor != orjson.dumps(cursor):
            await self._writer.write(Write(orjson.dumps(cursor)))
        numbers = {t: number_of(t) for t in overlapping(topics)}  # the others parse faster without
        self._subscribed = [t for t in topics if await client.subscribe_to(t, numbers.get(t))]
        if numbers and not client.numbers_subscriptions:
            text = f"its broker may repeat messages, as {' and '.join(map(repr, numbers))} overlap"
            self._report.say("overlap", text, every_s=86_400)
        if refused := [topic for topic in topics if topic not in self._subscribed]:
            refusal = f"its broker refuses the subscription to {refused[0]!r}"
            self._report.say("refused", refusal)
            return refusal
        return None

    async def _write(self, client: Client, waiting: deque[MQTTMessage]) -> None:
        batch = _Batch()
        while waiting and max(len(batch.messages), batch.size) < MOST_PER_WRITE:
            batch.messages.append(message := waiting.popleft())
            if reason := self._why_not_new(message):
                self._report.skipped(reason)
            else:
                results = self._payloads.read(message.topic, bytes(message.payload))
                batch.results.append((message, results))
                batch.size += len(results)
        write = await self._as_write(batch)
        if write.entries or write.rejected:
            await self._writer.write(write)
            self._keep(write.receipts)
            self._report.wrote(len(write.entries), 1000 * time.time())
        for message in batch.messages:
            client.acknowledge(message)

    def _keep(self, receipts: Sequence[bytes]) -> None:
        self._receipts |= dict.fromkeys(receipts)
        if len(self._receipts) > KEEP_RECEIPTS + MOST_PER_WRITE:
            self._receipts = dict.fromkeys(list(self._receipts)[-KEEP_RECEIPTS:])

    async def _as_write(self, batch: _Batch) -> Write:
        names = {r.series for _, results in batch.results for r in results if type(r) is Reading}
        rivals = (await self._writer.claim(names)).rivals
        entries, labels, rejected, receipts = [], {}, [], []
        for message, results in batch.results:
            faults = []
            for result in results:
                if isinstance(result, SkippedPayload):
                    self._report.skipped(result.reason)
                    if result.hint:
                        self._report.say(result.reason, result.hint, result.level, every_s=3600)
                elif isinstance(result, Unusable):
                    faults.append(result)
                elif result.series in rivals:
                    faults.append(self._clash(result.series, rivals[result.series]))
                else:
                    entries.append([part for pair in encode(result).items() for part in pair])
                    labels[result.series] = {"topic": message.topic}
            if faults:
                rejected.append(self._rejection(message, faults))
            if message.qos:
                receipts.append(_receipt(message))
        return Write(orjson.dumps(self._cursor), entries, labels, rejected, receipts)

    def _why_not_new(self, message: MQTTMessage) -> str | None:
        if message.retain:
            return "retained"
        # The worker died, or the connection broke, between the write and the acknowledgement.
        if message.dup and _receipt(message) in self._receipts:
            return "redelivered"
        if not any(covers(topic, message.topic) for topic in self._source.topics):
            return "other_topic"
        fitting = [topic for topic in self._subscribed if covers(topic, message.topic)]
        numbers = getattr(message.properties, "SubscriptionIdentifier", ())
        return "overlap" if is_further_copy(fitting, numbers) else None

    def _clash(self, series: str, rival: str) -> Unusable:
        fix = 'give one of them a word of its own, as in series = "site-b/{topic}"'
        text = self._report.clashed(series, rival, fix)
        self._report.working(despite=text)
        return Unusable("same_name", text)

    def _rejection(self, message: MQTTMessage, faults: list[Unusable]) -> Fields:
        self._report.skipped("rejected", len(faults))
        why = str(faults[0]).replace("[[inputs]]", "[[sources]]")
        reason = why.encode(errors="backslashreplace")
        text = f"rejecting a message on {quote(message.topic)}: {reason.decode()}"
        self._report.say(faults[0].kind, text)
        about = ("source", self._source.name, "topic", message.topic)
        sample = bytes(message.payload[:_REJECTED_BYTES])
        return ["id", "", "reason", reason, *about, "payload", sample]


def _receipt(message: MQTTMessage) -> bytes:
    head = f"{message.mid} {message.topic}\0".encode()
    return blake2b(head + message.payload, digest_size=8).digest()
