"""What a source's query, topics and template say about the names of its series."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache

_PLACEHOLDER = re.compile(r"\{([\w.:-]+)\}")

_NOT_METRICS = re.compile(
    r"""
      "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `[^`]*` | \#.*
    | \b(?i:by|without|on|ignoring|group_left|group_right)\s*\([^)]*\)
    """,
    re.VERBOSE,
)
_BRACKETS = re.compile(r"\{[^}]*\}|\[[^\]]*\]")
_METRIC = re.compile(r"(?<![\w:.])[A-Za-z_:][\w:]*+(?!\s*\()", re.ASCII)
_KEYWORD = re.compile(r"and|or|unless|bool|offset|atan2|group_left|group_right|inf|nan", re.I)


def bare_query(query: str) -> str:
    """A PromQL query without its labels, ranges, strings and comments."""
    return _BRACKETS.sub(" ", _NOT_METRICS.sub(" ", query))


@cache
def metrics_in(query: str) -> tuple[str, ...]:
    """The metrics that a PromQL query names.

    >>> metrics_in('sum by (job) (rate(errors_total{path="/a"}[5m] offset 1h)) / on(job) up')
    ('errors_total', 'up')
    """
    words = _METRIC.findall(bare_query(query))
    return tuple(word for word in words if not _KEYWORD.fullmatch(word))


def check_template(template: str) -> str:
    if re.search("[{}]", _PLACEHOLDER.sub("", template)):
        raise ValueError('braces hold the name of a label or field, as in "disk/{instance}"')
    return template


def fill(template: str, look_up: Callable[[str], str]) -> str:
    return _PLACEHOLDER.sub(lambda found: look_up(found[1]), template)


def check_topic_filter(topic: str) -> str:
    levels = topic.split("/")
    mixed = any(len(level) > 1 and re.search("[+#]", level) for level in levels)
    if not topic or not topic.isprintable() or mixed or "#" in levels[:-1]:
        raise ValueError('+ stands for one whole level and # for the rest, as in "home/+/air/#"')
    return topic


def has_fixed_word(shape: str) -> bool:
    """Without one, a template or topic filter fits other producers' names too."""
    return any(map(str.isalnum, _PLACEHOLDER.sub("", shape)))


@cache
def template_pattern(template: str, any_field: bool = False) -> re.Pattern[str]:
    fixed = _PLACEHOLDER.split(template)[::2]
    return re.compile(".*".join(map(re.escape, fixed)) + (r"(\..+)?" if any_field else ""), re.S)


@cache
def topic_pattern(topic_filter: str) -> re.Pattern[str]:
    """Matches the topics of a filter, each with or without ".FIELD"."""
    exact = re.escape(re.sub(r"^\$share/[^/]+/", "", topic_filter))
    pattern = exact.replace(r"\+", "[^/]*").replace(r"/\#", "(/.*)?").replace(r"\#", ".*")
    return re.compile(rf"{pattern}(\.[^/]+)?", re.S)
