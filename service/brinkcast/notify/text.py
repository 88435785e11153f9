"""Alerts as text for people: one alert, or a digest of many. Names stay text in any chat."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from brinkcast.core.logs import printable
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.links import alert_url
from brinkcast.notify.notification import Notification
from brinkcast.wording.alerts import predicate
from brinkcast.wording.names import display_names, shorten

MOST_BYTES = 3000  # of a body; the common services take about 4,000
_MOST_SENTENCES, _MOST_LISTED = 10, 150
# The most columns for a name: in a sentence, in a title, and in a list of names.
_SENTENCE_WIDTH, _TITLE_WIDTH, _LIST_WIDTH = 200, 70, 45
_MOST_COMMENT = 200
_OUTAGE = "source down"
_URGENCY = (_OUTAGE, "breached", "firing", "stuck", "stale", "late", RESOLVED)

# Each service has its own markup and its own escapes, or none, so signs that could be markup give
# way to signs that look alike. An underscore inside a word is text everywhere.
_LOOK_ALIKES = str.maketrans("<>@*~`|", "‹›＠∗∼ˋ∣")
_EDGE_UNDERSCORE = re.compile(r"(?<![^\W_])_|_(?![^\W_])")
# The joints of [x](url), [x]: url, scheme://host and www.host, which a zero-width space parts.
_LINK_JOINT = re.compile(r"(?<=\])(?=[(:])|(?<=:)(?=//)|(?<=www)(?=\.)", re.IGNORECASE)


class MessageText(NamedTuple):
    title: str
    body: str


def as_text(name: str) -> str:
    """A user's text, such that no service reads a mention, a link or a style into it."""
    shown = printable(name).translate(_LOOK_ALIKES)
    return _LINK_JOINT.sub("\u200b", _EDGE_UNDERSCORE.sub("＿", shown))


def sentence(alert: Notification) -> str:
    return _sentence(alert, _names([alert], _SENTENCE_WIDTH))


def message_text(
    alerts: Sequence[Notification], dashboard: str | None, room: int = MOST_BYTES
) -> MessageText:
    """The body has `room` bytes at most, unless a single sentence is longer."""
    if len({alert.id for alert in alerts}) > 1:
        return digest(alerts, dashboard, room)
    alert, names = alerts[-1], _names(alerts, _SENTENCE_WIDTH)
    kind = f"still {_kind(alert)}" if alert.reminder and not alert.source else _kind(alert)
    rule = "" if alert.source else f" ({_short(alert.rule, _TITLE_WIDTH)})"
    title = f"{kind.capitalize()}: {_names(alerts, _TITLE_WIDTH)[alert.series]}{rule}"
    linked = _entry(alerts, names, dashboard)
    return MessageText(title, linked if _size(linked) <= room else _entry(alerts, names, None))


def digest(
    alerts: Sequence[Notification], dashboard: str | None, room: int = MOST_BYTES
) -> MessageText:
    """Counts, then the most urgent episodes in full, then the names of as many others as fit."""
    by_id: dict[str, list[Notification]] = {}
    for alert in alerts:
        by_id.setdefault(alert.id, []).append(alert)
    episodes = sorted(by_id.values(), key=lambda messages: _rank(messages[-1]))
    counts = Counter(_kind(messages[-1]) for messages in episodes)
    heading = "Still open" if all(alert.reminder for alert in alerts) else "Alerts"
    title = f"{heading}: " + ", ".join(f"{count} {kind}" for kind, count in counts.items())

    newest = [messages[-1] for messages in episodes]
    names, lines = _names(newest[:_MOST_SENTENCES], _SENTENCE_WIDTH), list[str]()
    for messages in episodes[:_MOST_SENTENCES]:
        entry = _entry(messages, names, dashboard)
        if _size(*lines, entry) > 2 * room // 3:  # the rest is for names
            break
        lines.append(entry)
    if others := newest[len(lines) :]:
        last = [f"{dashboard}#alerts"] if dashboard else []
        lines += [_list(others, room - _size(*lines, *last)), *last]
    return MessageText(title, "\n".join(lines))


def _sentence(alert: Notification, names: Mapping[str, str]) -> str:
    name, reminder = names[alert.series], "Reminder: " if alert.reminder else ""
    if alert.source and alert.state == RESOLVED:
        return f"The outage of source {name} is over: {alert.reason}."
    if alert.source:
        cause = _short(alert.problem or "", _SENTENCE_WIDTH)
        return f"{reminder}Source {name} is down, so its series get no readings: {cause}."
    rule, said = _short(alert.rule, _SENTENCE_WIDTH), as_text(predicate(alert, alert.about.unit))
    text = f"{reminder}[{rule}] {name} {said}."
    if (taken := alert.acknowledged) and alert.state != RESOLVED:
        by = f" by {_short(taken.user, _LIST_WIDTH)}" if taken.user else ""
        why = f": {_short(taken.comment.rstrip('.'), _MOST_COMMENT)}" if taken.comment else ""
        text += f" Acknowledged{by}{why}."
    return text


def _entry(
    messages: Sequence[Notification], names: Mapping[str, str], dashboard: str | None
) -> str:
    """One episode. If it came and went within the digest, the trouble is told with its end."""
    alert = next((m for m in reversed(messages) if m.state != RESOLVED), messages[-1])
    ended = alert is not messages[-1] and not alert.late
    text = _sentence(alert, names) + (" It has since resolved." if ended else "")
    return f"{text}\n{alert_url(dashboard, alert)}" if dashboard else text


def _list(alerts: Sequence[Notification], room: int) -> str:
    line, kind = f"And {len(alerts)} more", None
    names = _names(alerts[:_MOST_LISTED], _LIST_WIDTH)
    for alert in alerts[:_MOST_LISTED]:
        joint = ", " if _kind(alert) == kind else f"; {_kind(alert)}: "
        longer, kind = line + joint + names[alert.series], _kind(alert)
        if _size(longer + " …") > room:
            return line + " …"
        line = longer
    return line + ("." if len(alerts) <= _MOST_LISTED else " …")


def _kind(alert: Notification) -> str:
    if alert.source and alert.state != RESOLVED:
        return _OUTAGE
    return "late" if alert.late else alert.state


def _rank(alert: Notification) -> tuple[int, bool]:
    """What is new comes before a reminder."""
    return _URGENCY.index(_kind(alert)), alert.reminder


def _names(alerts: Sequence[Notification], width: int) -> dict[str, str]:
    shown = display_names({alert.series: alert.about for alert in alerts}, width)
    return {series: as_text(name) for series, name in shown.items()}


def _short(text: str, width: int) -> str:
    return as_text(shorten(printable(text), width, head=0.7))


def _size(*lines: str) -> int:
    return sum(len(line.encode()) + 1 for line in lines)
