"""An MQTT source. The broker keeps each message until Redis has it."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from hashlib import blake2b
from typing import Any

import aiomqtt
import orjson
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTT_ERR_SUCCESS, MQTTMessage

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.limits import quote
from brinkcast.core.reading import Reading
from brinkcast.ingest.entries import encode
from brinkcast.settings.source_names import topic_pattern
from brinkcast.settings.sources import MqttSource
from brinkcast.sources.access import login, tls_context, unreachable
from brinkcast.sources.mqtt_payloads import Payloads, SkippedPayload
from brinkcast.sources.report import SourceReport
from brinkcast.sources.writer import MOST_PER_WRITE, Writer
from brinkcast.store.sources import KEEP_RECEIPTS, Fields, Write

_KEEPALIVE_S = 20
_MOST_WAITING_BYTES = 2**26  # of QoS 0, which no broker holds back while Redis is away
_MESSAGE_BYTES = 600  # what a waiting message costs beside its payload
_REJECTED_BYTES = 4096
_QUIET = logging.Logger("mqtt", logging.CRITICAL)  # the client logs every failed attempt


class _Client(aiomqtt.Client):
    """aiomqtt 2 acknowledges on arrival and hides the DUP flag, so this reaches paho beneath it."""

    def __init__(self, source: MqttSource, identifier: str, report: SourceReport) -> None:
        address, (user, password) = source.address, login(source) or (None, None)
        super().__init__(
            address.hostname or "",
            address.port or (8883 if source.uses_tls else 1883),
            username=user,
            password=password,
            identifier=identifier,
            clean_session=False,
            tls_context=tls_context(source),
            timeout=source.timeout / 1000,
            keepalive=_KEEPALIVE_S,
            logger=_QUIET,
        )
        self._client.manual_ack_set(True)
        self._report = report
        self._waiting: deque[MQTTMessage] = deque()
        self._waiting_bytes = 0
        self._arrival = asyncio.Event()

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        if message.qos == 0 and self._waiting_bytes > _MOST_WAITING_BYTES:
            self._report.skipped("overflow")
            self._report.say("overflow", "dropping QoS 0 messages, as Redis is not taking them")
            return
        self._waiting.append(message)
        self._waiting_bytes += _MESSAGE_BYTES + len(message.payload)
        self._arrival.set()

    def _on_disconnect(self, client: Any, userdata: Any, *details: Any) -> None:
        super()._on_disconnect(client, userdata, *details)
        if not self._connected.done():  # or a broker that hangs up at once would cost `timeout`
            self._connected.set_exception(aiomqtt.MqttError("closed"))

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[None]:
        try:
            await self.__aenter__()
            self._disconnected.add_done_callback(lambda _: self._arrival.set())
            yield
        finally:
            # Unlike __aexit__, this also closes a socket whose login was never answered.
            if self._client.disconnect() == MQTT_ERR_SUCCESS:
                await asyncio.wait([self._disconnected], timeout=1)
            for outcome in (self._connected, self._disconnected):
                if outcome.done() and not outcome.cancelled():
                    outcome.exception()

    async def arrivals(self) -> deque[MQTTMessage]:
        """Waits for messages. Those that came before the connection broke are handed out first."""
        while not self._waiting:
            if self._disconnected.done():
                raise aiomqtt.MqttError("closed") from self._disconnected.exception()
            self._arrival.clear()
            await self._arrival.wait()
        return self._waiting

    def acknowledge(self, message: MQTTMessage) -> None:
        self._waiting_bytes -= _MESSAGE_BYTES + len(message.payload)
        if message.qos and not self._disconnected.done():
            self._client.ack(message.mid, message.qos)


class _Batch:
    def __init__(self) -> None:
        self.messages: list[MQTTMessage] = []
        self.entries: list[Fields] = []
        self.labels: dict[str, dict[str, str]] = {}
        self.rejected: list[Fields] = []
        self.receipts: list[bytes] = []


class Subscriber:
    def __init__(self, source: MqttSource, writer: Writer, report: SourceReport) -> None:
        self._source, self._writer, self._report = source, writer, report
        self._payloads = Payloads(source)
        self._cursor = orjson.dumps({"topics": source.topics})
        self._receipts: deque[bytes] = deque(maxlen=KEEP_RECEIPTS)

    async def run(self) -> None:
        """Until its broker fails."""
        source, store = self._source, self._writer.store
        self._receipts += await self._writer.retry(store.receipts)
        client = _Client(source, source.client_id or f"brinkcast{store.id}", self._report)
        try:
            async with client.connection():
                refusal = await self._subscribe(client)
                self._report.working(despite=refusal)
                while True:
                    await self._write(client, await client.arrivals())
        except MqttConnectError as error:
            raise BrinkcastError(f"its broker refuses the connection: {error.rc}") from None
        except aiomqtt.MqttError as error:
            raise unreachable(source, error) from None

    async def _subscribe(self, client: _Client) -> str | None:
        """Returns what the broker refused. A lasting session remembers earlier topics too."""
        topics, stored = self._source.topics, self._writer.store.cursor
        earlier = orjson.loads(stored or b"{}").get("topics", ())
        if dropped := [topic for topic in earlier if topic not in topics]:
            await client.unsubscribe(dropped)
        if stored != self._cursor:
            await self._writer.write(Write(self._cursor))
        codes: Any = await client.subscribe([(topic, 1) for topic in topics])
        for topic, code in zip(topics, codes, strict=False):
            if code.is_failure:
                refusal = f"its broker refuses the subscription to {topic!r}"
                self._report.say("refused", refusal)
                return refusal
        return None

    async def _write(self, client: _Client, waiting: deque[MQTTMessage]) -> None:
        batch = _Batch()
        while waiting and max(len(batch.messages), len(batch.entries)) < MOST_PER_WRITE:
            self._add(waiting.popleft(), batch)
        if batch.entries or batch.rejected:
            write = Write(self._cursor, batch.entries, batch.labels, batch.rejected, batch.receipts)
            await self._writer.write(write)
            self._receipts += batch.receipts
            self._report.wrote(len(batch.entries), 1000 * time.time())
        for message in batch.messages:
            client.acknowledge(message)

    def _add(self, message: MQTTMessage, batch: _Batch) -> None:
        batch.messages.append(message)
        if reason := self._why_not_new(message):
            self._report.skipped(reason)
            return
        faults, topic = [], message.topic
        for result in self._payloads.read(topic, bytes(message.payload)):
            if isinstance(result, Reading):
                batch.entries.append([part for field in encode(result).items() for part in field])
                batch.labels[result.series] = {"topic": topic}
            elif isinstance(result, SkippedPayload):
                self._report.skipped(result.reason)
                if result.hint:
                    self._report.say(result.reason, result.hint, logging.INFO, every_s=3600)
            else:
                faults.append(result)
        if faults:
            batch.rejected.append(self._rejection(message, faults))
        if message.qos:
            batch.receipts.append(_receipt(message))

    def _why_not_new(self, message: MQTTMessage) -> str | None:
        if message.retain:
            return "retained"
        # The worker died, or the connection broke, between the write and the acknowledgement.
        if message.dup and _receipt(message) in self._receipts:
            return "redelivered"
        if not any(topic_pattern(topic).fullmatch(message.topic) for topic in self._source.topics):
            return "other_topic"
        return None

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
