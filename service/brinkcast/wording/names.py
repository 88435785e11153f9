"""Series' names for people: a title where there is one, or a name cut to what tells it apart."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from os.path import commonprefix

from rich.cells import cell_len

from brinkcast.core.logs import printable
from brinkcast.settings.descriptions import Description

# The labels that say where a series is, best first. They stay even if no neighbour differs.
_HOSTS = ("nodename", "hostname", "host", "instance", "node")
_PLACES = ("mountpoint", "path", "persistentvolumeclaim", "pod", "container", "name", "device")
_LABELLED = re.compile(r"([^{]*)\{(.+)\}(.*)", re.S)
_LABEL = re.compile(r'([^=,]+)=("(?:\\.|[^"\\])*"|[^,]*)(?:,|$)', re.S)
# A word has the separator before it. An IP address is one word, as no part of it names the host.
_WORD = re.compile(r"[/.:_ ]?(?:\d+(?:\.\d+){3}|[^/.:_ ]+)|[/.:_ ]")

_DOMAIN, _OTHER, _HOST = range(3)  # kinds of word, least telling first
Words = list[tuple[str, int]]  # each with its kind


def display_names(described: Mapping[str, Description], width: int) -> dict[str, str]:
    """By series, its title or shortened name. Where a title is not enough, the name follows it."""
    titles = Counter(about.title for about in described.values())
    shown = short_names(described, width)
    for name, about in described.items():
        if about.title:
            is_own = titles[about.title] == 1 and not about.shares_title
            shown[name] = about.title if is_own else f"{about.title} ({shown[name]})"
    fitted = short_names(shown.values(), width)
    return {name: fitted[text] for name, text in shown.items()}


def short_names(names: Iterable[str], width: int) -> dict[str, str]:
    """By name, printable text of at most `width` columns. No two are alike, if there is room.

    >>> disk = "disk_free_bytes{{fstype=ext4,instance={},job=node,mountpoint=/var}}"
    >>> list(short_names([disk.format("db-1"), disk.format("db-2")], 30).values())
    ['disk_free_bytes db-1 /var', 'disk_free_bytes db-2 /var']
    """
    whole = {name: printable(name) for name in names}
    shown = dict(whole)
    if long := [name for name, text in whole.items() if cell_len(text) > width]:
        words = dict(zip(whole, _words(list(whole.values())), strict=True))
        shown |= _shortened(long, words, width)
        # Those that still look alike are now compared only with each other.
        for group in _alike(shown):
            among = {name: words[name] for name in group}
            shown |= _shortened([n for n in group if shown[n] != whole[n]], among, width)
        for group in _alike(shown):
            for number, name in enumerate(sorted(group), 1):
                shown[name] = shorten(shown[name], width - len(f" #{number}")) + f" #{number}"
    return shown


def shorten(text: str, width: int, head: float = 0.35) -> str:
    """Leaves out the middle. `head` is the start's share.

    >>> shorten("plant-7/hall-b/freezer-12", 16)
    'plant…freezer-12'
    """
    if cell_len(text) <= width:
        return text
    start = _leading(text, int(head * width))
    return f"{start}…{_leading(text[::-1], width - 1 - cell_len(start))[::-1]}"


def _leading(text: str, width: int) -> str:
    text = text[: max(width, 0)]
    while cell_len(text) > max(width, 0):  # some characters take two columns
        text = text[:-1]
    return text


def _alike(shown: Mapping[str, str]) -> list[list[str]]:
    groups = defaultdict(list)
    for name, text in shown.items():
        groups[text].append(name)
    return [group for group in groups.values() if len(group) > 1]


def _words(names: Sequence[str]) -> list[Words]:
    """Of a name with labels, only the metric and the values that tell it from the others."""
    split = [_split_labels(name) for name in names]
    by_metric = defaultdict(list)
    for metric, labels in split:
        by_metric[metric].append(labels)
    telling = {metric: _telling_labels(group) for metric, group in by_metric.items()}
    return [
        [(word, _OTHER) for word in _WORD.findall(metric)]
        + [word for label in telling[metric] for word in _value_words(label, labels.get(label))]
        for metric, labels in split
    ]


def _value_words(label: str, value: str | None) -> Words:
    if not value:
        return []
    first, *rest = _WORD.findall(value)
    if label not in _HOSTS:
        return [(word, _OTHER) for word in (f" {first}", *rest)]
    return [(f" {first}", _HOST), *([("".join(rest), _DOMAIN)] if rest else [])]


def _split_labels(name: str) -> tuple[str, dict[str, str]]:
    parts = _LABELLED.fullmatch(name)
    if not parts or _LABEL.sub("", parts[2]):
        return name, {}
    return parts[1] + parts[3], {key: text.strip('"') for key, text in _LABEL.findall(parts[2])}


def _telling_labels(group: Sequence[Mapping[str, str]]) -> list[str]:
    """A host, a place on it, and then as few more as tell all of the group apart."""

    def kinds(chosen: Sequence[str]) -> int:
        return len({tuple(map(labels.get, chosen)) for labels in group})

    present = sorted({label for labels in group for label in labels})
    known = ([label for label in kind if label in present] for kind in (_HOSTS, _PLACES))
    if not (chosen := [labels[0] for labels in known if labels]):
        return present
    all_kinds = kinds(present)
    while kinds(chosen) < all_kinds:
        chosen.append(max(present, key=lambda label: kinds([*chosen, label])))
    return chosen


def _shortened(names: Sequence[str], among: Mapping[str, Words], width: int) -> dict[str, str]:
    counts = Counter(word for words in among.values() for word in {word for word, _ in words})
    texts = {name: _without_common_words(among[name], counts, width) for name in names}
    # One long word is left of these. It is shown from a little before where they differ.
    too_long = [text for text in texts.values() if cell_len(text) > width]
    same = len(commonprefix(too_long))  # noqa: RUF071 (these are no paths)
    shared = max(0, same - width // 3) if len(set(too_long)) > 1 else 0
    for name, text in texts.items():
        if cell_len(text) > width:
            texts[name] = shorten("…" * bool(shared) + text[shared:], width, head=0.7)
    return texts


def _without_common_words(words: Words, counts: Counter[str], width: int) -> str:
    """The commonest go first; of equally common ones, by kind, and then from the middle out."""
    parts: list[str | None] = [word for word, _ in words]
    most = max((counts[word] for word, _ in words), default=0)

    def worth(place: int) -> tuple[bool, int, int, float]:
        word, kind = words[place]
        from_middle = abs(place - (len(words) - 1) / 2.5)
        return kind == _HOST or counts[word] < most, -counts[word], kind, from_middle

    # One ellipsis stands for each run of words that are left out.
    length = sum(cell_len(word) for word, _ in words)
    for place in sorted(range(len(words)), key=worth)[:-1]:
        if length <= width:
            break
        runs_joined = parts[max(place - 1, 0) : place + 2].count(None)
        length += 1 - runs_joined - cell_len(words[place][0])
        parts[place] = None
    kept = (part or "…" for at, part in enumerate(parts) if part or at == 0 or parts[at - 1])
    return "".join(kept).strip()
