"""Chat, mail and pagers, through Apprise.

Apprise says only whether a message went out. The status, `Retry-After` and the cause of a failure
are observed beside it: in its log, and in what `requests` and `smtplib` do on the sending thread.
"""

from __future__ import annotations

import asyncio
import logging
import smtplib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import requests
from apprise import NotifyFormat, NotifyType
from requests.adapters import HTTPAdapter

from brinkcast.notify.answer import READ_BYTES, Answer, Secrets, http_answer
from brinkcast.notify.links import alert_url
from brinkcast.notify.notification import Notification
from brinkcast.notify.payloads import Origin
from brinkcast.notify.queue.outbox import QUEUE_LENGTH
from brinkcast.notify.text import MOST_BYTES, message_text
from brinkcast.settings.apprise import load_service
from brinkcast.settings.base import format_duration
from brinkcast.settings.notify import NotifySettings

_TYPES = {"breached": NotifyType.FAILURE, "resolved": NotifyType.SUCCESS}
_URGENCY = (NotifyType.FAILURE, NotifyType.WARNING, NotifyType.SUCCESS)
_BODY_SHARE = 0.8  # of what a service takes; the rest is for the title and for escapes


@dataclass
class _Observed:
    response: requests.Response | None = None
    error: Exception | None = None
    mail_error: Exception | None = None  # once connected and logged in
    complaints: list[str] = field(default_factory=list)
    socket_failed: bool = False
    reached_some: bool = False  # of the recipients


_sending = threading.local()  # has `observed` on a thread that sends


class AppriseService:
    def __init__(self, receiver: NotifySettings, origin: Origin) -> None:
        _observe()
        url = receiver.url.get_secret_value()
        self._service = service = load_service(url)
        self._receiver, self._origin, self._secrets = receiver, origin, Secrets(receiver)
        service.socket_connect_timeout = service.socket_read_timeout = receiver.timeout / 1000
        # An incident is closed by its key, and a digest would have none.
        self._closes_incidents = receiver.is_pagerduty
        self.most_at_once = 1 if self._closes_incidents else QUEUE_LENGTH

    async def post(self, alerts: Sequence[Notification]) -> Answer:
        return await _in_thread(partial(self._send, alerts))

    def _send(self, alerts: Sequence[Notification]) -> Answer:
        service, dashboard = self._service, self._origin.dashboard
        if self._closes_incidents:
            service.action, service.dedup = "map", alerts[0].id
            service.click, dashboard = alert_url(dashboard, alerts[0]), None
        room = min(MOST_BYTES, int(_BODY_SHARE * service.body_maxlen))
        title, body = message_text(alerts, dashboard, room)
        if not service.title_maxlen and len(alerts) == 1:
            title = ""  # it would be put before a sentence that says the same
        types = {_TYPES.get(alert.state, NotifyType.WARNING) for alert in alerts}
        observed = _sending.observed = _Observed()
        try:
            accepted = service.notify(
                body=body,
                title=title,
                notify_type=min(types, key=_URGENCY.index),
                body_format=NotifyFormat.TEXT,
            )
        except Exception as error:
            accepted = False
            observed.complaints.append(f"{type(error).__name__}: {error}")
        answer = self._answer(bool(accepted), observed)
        if accepted or not observed.reached_some:
            return answer
        # One mistyped recipient would otherwise get all the others this message for ever.
        cause = f"only some of its recipients got the message: {answer.cause}"
        return answer._replace(accepted=True, in_part=True, cause=cause)

    def _answer(self, accepted: bool, observed: _Observed) -> Answer:
        if (response := observed.response) is not None and (accepted or not observed.error):
            said = self._secrets.excerpt(response.content[:READ_BYTES].decode(errors="replace"))
            answer = http_answer(response.status_code, response.headers, said)
            if answer.accepted == accepted:
                return answer._replace(cause=answer.cause.replace(" and `headers`", ""))
        if accepted:
            return Answer(True, None, "it took the message")
        if isinstance(observed.error, requests.ReadTimeout):
            cause = f"no answer within {format_duration(self._receiver.timeout)}"
            return Answer(False, None, cause, may_have_arrived=True)
        if isinstance(observed.error, requests.exceptions.SSLError):
            return Answer(False, None, "TLS failed; name a private authority in REQUESTS_CA_BUNDLE")
        if observed.error:
            return Answer(False, None, f"it cannot be reached ({type(observed.error).__name__})")
        said = self._secrets.excerpt(" ".join(reversed(observed.complaints)))
        if observed.mail_error:
            return _mail_refusal(observed.mail_error, said)
        failure = Answer(False, None, "Apprise could not send it", said)
        return failure if observed.socket_failed else failure._replace(blames="either")


def _mail_refusal(error: Exception, said: str) -> Answer:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return Answer(False, None, "the mail server refuses every recipient", said)
    if not isinstance(error, smtplib.SMTPResponseException):
        cause = "the mail server broke off"
        return Answer(False, None, cause, said, may_have_arrived=True, blames="either")
    refusal = Answer(False, None, f"the mail server answers {error.smtp_code}", said)
    # A message that is too large is refused at its first command, which names the sender.
    if isinstance(error, smtplib.SMTPSenderRefused) and error.smtp_code != 552:
        return refusal
    return refusal._replace(blames="message" if error.smtp_code >= 500 else "either")


async def _in_thread(send: Callable[[], Answer]) -> Answer:
    """A daemon thread, so that a receiver that hangs holds up neither a reload nor an exit."""
    future: Future[Answer] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(send())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="apprise", daemon=True).start()
    return await asyncio.wrap_future(future)


def _observe_log(record: logging.LogRecord) -> bool:
    if observed := getattr(_sending, "observed", None):
        text = record.getMessage()
        observed.reached_some |= record.levelno == logging.INFO and text.startswith("Sent ")
        # Why a connection failed, or a mail server's refusal, is logged only for debugging.
        cause = text.removeprefix("Socket Exception: ")
        observed.socket_failed |= cause != text
        if record.levelno >= logging.WARNING or cause != text:
            observed.complaints.append(cause)
    return True


@cache
def _observe() -> None:
    logger = logging.getLogger("apprise")
    logger.setLevel(logging.DEBUG)
    logger.filters.insert(0, _observe_log)  # before the filter that drops every line
    _observe_requests()
    _observe_mail()


def _observe_mail() -> None:
    sendmail = smtplib.SMTP.sendmail

    def observed_sendmail(*arguments: Any, **options: Any) -> Any:
        observed = getattr(_sending, "observed", None) or _Observed()
        try:
            refused = sendmail(*arguments, **options)
        except Exception as error:
            # Each `to` gets a mail of its own. What is said of the message matters most.
            if not isinstance(observed.mail_error, smtplib.SMTPResponseException):
                observed.mail_error = error
            raise
        observed.reached_some = True  # it raises unless some recipient has the mail
        return refused

    smtplib.SMTP.sendmail = observed_sendmail  # type: ignore[method-assign]


def _observe_requests() -> None:
    send = HTTPAdapter.send

    def observed_send(*arguments: Any, **options: Any) -> requests.Response:
        observed = getattr(_sending, "observed", None) or _Observed()
        try:
            response = send(*arguments, **options)
        except Exception as error:
            observed.error = error
            raise
        # A message may take several requests, and a refusal says more than what follows it.
        if observed.response is None or observed.response.ok:
            observed.response = response
        return response

    HTTPAdapter.send = observed_send  # type: ignore[method-assign]
