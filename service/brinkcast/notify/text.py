"""Alerts as text for people: one alert, or a digest of many. Names stay text in any chat."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from brinkcast.core.logs import printable
from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.links import alert_url
from brinkcast.wording.alerts import predicate

MOST_BYTES = 3000  # of a body; the common services take about 4,000
_MOST_SENTENCES = 10
_MOST_NAME_CHARS = 200
_URGENCY = ("breached", "firing", "stuck", "stale", "late", RESOLVED)

# Each service has its own markup and its own escapes, or none, so signs that could be markup give
# way to signs that look alike. An underscore inside a word is text everywhere.
_LOOK_ALIKES = str.maketrans("<>@*~`|", "‹›＠∗∼ˋ∣")
_EDGE_UNDERSCORE = re.compile(r"(?<![^\W_])_|_(?![^\W_])")
# The joints of [x](url), [x]: url, scheme://host and www.host, which a zero-width space parts.
_LINK_JOINT = re.compile(r"(?<=\])(?=[(:])|(?<=:)(?=//)|(?<=www)(?=\.)", re.IGNORECASE)


class Note(NamedTuple):
    title: str
    body: str


def as_text(name: str) -> str:
    """A user's text, such that no service reads a mention, a link or a style into it."""
    shown = printable(name).translate(_LOOK_ALIKES)
    return _LINK_JOINT.sub("\u200b", _EDGE_UNDERSCORE.sub("＿", shown))


def sentence(alert: AlertMessage) -> str:
    return f"[{as_text(alert.rule)}] {as_text(alert.series)} {predicate(alert)}."


def note(alerts: Sequence[AlertMessage], dashboard: str | None, room: int = MOST_BYTES) -> Note:
    """The body has `room` bytes at most, unless a single sentence is longer."""
    if len(alerts) > 1:
        return digest(alerts, dashboard, room)
    (alert,) = alerts
    title = f"{_kind(alert).capitalize()}: {_name(alert.series)} ({_name(alert.rule)})"
    linked = _entry([alert], dashboard)
    return Note(title, linked if _size(linked) <= room else _entry([alert], None))


def digest(alerts: Sequence[AlertMessage], dashboard: str | None, room: int = MOST_BYTES) -> Note:
    """Counts, then the most urgent episodes in full, then the names of as many others as fit."""
    by_id: dict[str, list[AlertMessage]] = {}
    for alert in alerts:
        by_id.setdefault(alert.id, []).append(alert)
    episodes = sorted(by_id.values(), key=lambda messages: _URGENCY.index(_kind(messages[-1])))
    counts = Counter(_kind(messages[-1]) for messages in episodes)
    title = "Alerts: " + ", ".join(f"{count} {kind}" for kind, count in counts.items())

    lines: list[str] = []
    for messages in episodes[:_MOST_SENTENCES]:
        entry = _entry(messages, dashboard)
        if _size(*lines, entry) > 2 * room // 3:  # the rest is for names
            break
        lines.append(entry)
    if others := episodes[len(lines) :]:
        last = [dashboard] if dashboard else []
        lines += [_names(others, room - _size(*lines, *last)), *last]
    return Note(title, "\n".join(lines))


def _entry(messages: Sequence[AlertMessage], dashboard: str | None) -> str:
    """One episode. If it came and went within the digest, the trouble is told with its end."""
    alert = next((m for m in reversed(messages) if m.state != RESOLVED), messages[-1])
    ended = alert is not messages[-1] and not alert.late
    text = f"[{_name(alert.rule)}] {_name(alert.series)} {predicate(alert)}."
    text += " It has since resolved." if ended else ""
    return f"{text}\n{alert_url(dashboard, alert)}" if dashboard else text


def _names(episodes: Sequence[Sequence[AlertMessage]], room: int) -> str:
    line, kind = f"And {len(episodes)} more", None
    for *_, alert in episodes:
        joint = ", " if _kind(alert) == kind else f"; {_kind(alert)}: "
        longer, kind = line + joint + _name(alert.series), _kind(alert)
        if _size(longer + " …") > room:
            return line + " …"
        line = longer
    return line + "."


def _kind(alert: AlertMessage) -> str:
    return "late" if alert.late else alert.state


def _name(name: str) -> str:
    shown = as_text(name)
    return shown if len(shown) <= _MOST_NAME_CHARS else shown[:_MOST_NAME_CHARS] + "…"


def _size(*lines: str) -> int:
    return sum(len(line.encode()) + 1 for line in lines)
