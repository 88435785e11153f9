"""A connection to an MQTT broker, in a session that outlasts it."""

from __future__ import annotations

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTT_ERR_SUCCESS, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.sources import MqttSource
from brinkcast.sources.access import login, tls_context, unreachable
from brinkcast.sources.report import SourceReport
from brinkcast.store.sources import MOST_UNACKNOWLEDGED

_KEEPALIVE_S = 20
_NEVER_EXPIRES = 0xFFFF_FFFF
_MOST_WAITING_BYTES = 2**26
_MESSAGE_BYTES = 600  # what a waiting message costs beside its payload
_BAD_LOGIN = ("Bad user name or password", "Not authorized")
_QUIET = logging.Logger("mqtt", logging.CRITICAL)  # the client logs every failed attempt


class _HungUp(aiomqtt.MqttError):
    """The broker closed the connection without answering the login."""


def _properties(packet: int, **values: int) -> Properties:
    properties = Properties(packet)
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


class Client(aiomqtt.Client):
    """aiomqtt 2 acknowledges on arrival and hides the DUP flag, so this reaches paho beneath it."""

    def __init__(
        self, source: MqttSource, identifier: str, report: SourceReport, version_5: bool
    ) -> None:
        user, password = login(source) or (None, None)
        session: dict[str, Any] = {"clean_session": False}
        if version_5:
            # A broker drops a burst that outruns our acknowledgements, unless the window holds it.
            asked = {"SessionExpiryInterval": _NEVER_EXPIRES, "ReceiveMaximum": MOST_UNACKNOWLEDGED}
            session = {
                "protocol": aiomqtt.ProtocolVersion.V5,
                "clean_start": False,
                "properties": _properties(PacketTypes.CONNECT, **asked),
            }
        super().__init__(
            source.address.hostname or "",
            source.port,
            username=user,
            password=password,
            identifier=identifier,
            tls_context=tls_context(source),
            timeout=source.timeout / 1000,
            keepalive=_KEEPALIVE_S,
            logger=_QUIET,
            **session,
        )
        self._client.manual_ack_set(True)
        self.numbers_subscriptions = version_5
        self._report = report
        self._waiting: deque[MQTTMessage] = deque()
        self._waiting_bytes = 0
        self._is_overfull = False
        self._arrival = asyncio.Event()

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        super()._on_connect(client, userdata, flags, reason_code, properties)
        if not getattr(properties, "SubscriptionIdentifierAvailable", True):
            self.numbers_subscriptions = False

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        if message.qos == 0 and self._waiting_bytes > _MOST_WAITING_BYTES:
            self._report.skipped("overflow")
            self._report.say("overflow", "dropping QoS 0 messages, as Redis is not taking them")
        elif self._is_overfull or self._waiting_bytes > 2 * _MOST_WAITING_BYTES:
            self._is_overfull = True
            self._client.disconnect()  # the broker sends the rest again
        else:
            self._waiting.append(message)
            self._waiting_bytes += _MESSAGE_BYTES + len(message.payload)
            self._arrival.set()

    def _on_disconnect(self, client: Any, userdata: Any, *details: Any) -> None:
        super()._on_disconnect(client, userdata, *details)
        if not self._connected.done():  # or a broker that hangs up at once would cost `timeout`
            self._connected.set_exception(_HungUp("closed"))

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Client]:
        try:
            await self.__aenter__()
            self._disconnected.add_done_callback(lambda _: self._arrival.set())
            yield self
        finally:
            # Unlike __aexit__, this also closes a socket whose login was never answered.
            if self._client.disconnect() == MQTT_ERR_SUCCESS:
                await asyncio.wait([self._disconnected], timeout=1)
            for outcome in (self._connected, self._disconnected):
                if outcome.done() and not outcome.cancelled():
                    outcome.exception()

    async def closes_within(self, seconds: float) -> bool:
        await asyncio.wait([self._disconnected], timeout=seconds)
        return self._disconnected.done()

    async def subscribe_to(self, topic: str, number: int | None) -> bool:
        """False if the broker refuses. Messages will carry the number, if the broker can do so."""
        numbered = None
        if number and self.numbers_subscriptions:
            numbered = _properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=number)
        answer: asyncio.Future[Any] = asyncio.ensure_future(
            self.subscribe(topic, 1, properties=numbered)
        )
        try:
            await asyncio.wait([answer, self._disconnected], return_when=asyncio.FIRST_COMPLETED)
        finally:
            was_pending = answer.cancel()
        if was_pending:
            raise aiomqtt.MqttError("closed")
        return not answer.result()[0].is_failure

    async def arrivals(self, most: int) -> deque[MQTTMessage]:
        """Waits for messages. Those that came before the connection broke are handed out first."""
        while not self._waiting:
            if self._disconnected.done():
                raise aiomqtt.MqttError("closed") from self._disconnected.exception()
            self._arrival.clear()
            await self._arrival.wait()
        self._read_ahead(most)
        return self._waiting

    def _read_ahead(self, most: int) -> None:
        """aiomqtt reads one message in each turn of the event loop, however long the turns take."""
        count = 0
        while count < len(self._waiting) < most and not self._disconnected.done():
            count = len(self._waiting)
            try:
                self._client.loop_read()
            except Exception as error:  # as aiomqtt treats it
                self._disconnected.set_exception(error)

    def acknowledge(self, message: MQTTMessage) -> None:
        self._waiting_bytes -= _MESSAGE_BYTES + len(message.payload)
        if message.qos and not self._disconnected.done():
            self._client.ack(message.mid, message.qos)


@asynccontextmanager
async def connect(
    source: MqttSource, identifier: str, report: SourceReport
) -> AsyncIterator[Client]:
    """With MQTT 5, or else 3.1.1. Failures, also in the block, raise `BrinkcastError`."""
    try:
        async with AsyncExitStack() as stack:
            try:
                client = Client(source, identifier, report, version_5=True)
                await stack.enter_async_context(client.connection())
            except (MqttConnectError, _HungUp) as refusal:
                if isinstance(refusal, MqttConnectError) and str(refusal.rc) in _BAD_LOGIN:
                    raise
                client = Client(source, identifier, report, version_5=False)
                await stack.enter_async_context(client.connection())
                text = "its broker lacks MQTT 5, so a burst must fit into the broker's own queue"
                report.say("version", text, logging.INFO, every_s=86_400)
            yield client
    except MqttConnectError as error:
        raise BrinkcastError(f"its broker refuses the connection: {error.rc}") from None
    except aiomqtt.MqttError as error:
        raise unreachable(source, error) from None
