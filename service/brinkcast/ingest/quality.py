"""What historians and OPC servers say about a value's quality."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from brinkcast.ingest.record import fold


class Mark(Enum):
    """What a field's name promises about its contents."""

    OPC = auto()  # a code of OPC Classic
    QUALITY = auto()  # words, or the codes of any system
    STATUS = auto()  # may instead be the machine's state, in which "fault" is the incident
    VALID = auto()  # true if the value is good


class QualityField(NamedTuple):
    mark: Mark
    about: str  # the folded name of the measurement, or "" for all of them


_ABOUT_ALL = "(?:data|tag|value|point|sample|sensor|reading|measurement|opc(?:ua)?)?"
_DETAIL = r"(?:\.?(?:code|flag|status|string|text|name|symbol|description))?"
_WORDS = {
    Mark.OPC: "opc(?:da)?quality",
    Mark.QUALITY: "quality|qual|qualität|qualitaet|qualité|calidad|validity|dataintegrity"
    "|reliability",
    Mark.STATUS: "status|flags?|qc",
    Mark.VALID: "(?:is)?(?:good|valid)",
}
_NAMES = {
    mark: re.compile(rf"(?:{_ABOUT_ALL}|(?P<about>.+?)[.:/,]?)[(\[]?(?:{words}){_DETAIL}[)\]]?")
    for mark, words in _WORDS.items()
}
_OTHER_NAMES = re.compile(r"quality[ ._](.+)|(.+)[._]q", re.I)
_WRAPPER = re.compile(r"^(?:fields|tags)\.")  # Telegraf's
_VALUE_SUFFIX = re.compile(r"[.:/,]?[(\[]?(?:value|val)[)\]]?$")

# Bad, BAD_NOT_CONNECTED, BadTimeout, Bad [Comm Failure], OPC_QUALITY_BAD, 0 (Bad), 0x80310000
_PREFIX = r"(?:(?:\d+|0x[0-9a-f]+)\W*)?(?:ih)?(?:opc)?(?:quality|status(?:codes?\.)?)?"
_BAD = re.compile(
    rf"{_PREFIX}(?:bad|invalid|schlecht|ungültig|mauvais).*|.*0x[89ab][0-9a-f]{{7}}\)?"
)
_NOT_BAD = re.compile(
    rf"{_PREFIX}(?:good|valid|uncertain|questionable|doubtful|suspect|ok|noerror).*"
)
_BAD_AS_QUALITY = re.compile(
    r"b|false|notgood|err(or.*)?|fault.*|.*(fail(ed|ure)?|error|timeout)"
    r"|notconnected|disconnected|commlost|nodata|outofservice|offline|lastknown(value)?"
    r"|openloop|shortedloop"
)
# Even as a status, these cannot be about the machine.
_NOT_MEASURED = re.compile(
    r"(?:comm(?:s|unications?)?|sensor|probe|i/?o)"
    r"(?:fail(?:ed|ure)?|err(?:or)?|fault|loss|lost|timeout)"
    r"|nocomm(?:s|unications?)?|nodata|nosensor|unreliable(?:other)?|stale|sensorfehler"
)
# Niagara writes {ok} and {down,alarm}. Its fault is the point's, and an alarm is a real value.
_FLAGS = re.compile(r"\{([a-z,]*)\}(?:@\w+)?")
_BAD_FLAGS = frozenset(("down", "fault", "stale", "disabled", "null"))
_FALSE = ("false", "no")
_LONGEST_WORD = 50
OPC_CLASSIC_BAD = range(36)
_OPC_UA_BAD = 0x8000_0000
_OPC_UA_FIXED_BITS = 0xF000_FFFF  # the others tell why
_CODE = re.compile(r"(-?[0-9]{1,10})(?:[.,]0*)?|0x([0-9a-f]{1,8})")


@lru_cache(maxsize=1024)
def quality_field(name: str) -> QualityField | None:
    """What a field or column of this name would say about which measurement."""
    folded = fold(_WRAPPER.sub("", name))
    if folded == "q":  # Kepware's and Ignition's
        return QualityField(Mark.QUALITY, "")
    for mark, pattern in _NAMES.items():
        if match := pattern.fullmatch(folded):
            return QualityField(mark, match["about"] or "")
    if match := _OTHER_NAMES.fullmatch(name):
        return QualityField(Mark.QUALITY, fold(match[1] or match[2]))
    return None


@lru_cache(maxsize=1024)
def subject(name: str) -> str:
    """A measurement's name as its quality field repeats it: PT101.Value has PT101.Quality."""
    return _VALUE_SUFFIX.sub("", fold(_WRAPPER.sub("", name)))


def as_code(text: str) -> int | None:
    if match := _CODE.fullmatch(text.strip().lower()):
        return int(match[1]) if match[1] else int(match[2], 16)
    return None


def spell(values: Iterable[object]) -> frozenset[int | str]:
    """The listed values, in the form in which `is_bad` compares them."""
    return frozenset(fold(t) if (code := as_code(t)) is None else code for t in map(str, values))


def flags_in(text: str) -> list[str]:
    """The words of a status in braces, or none if it is not one."""
    return found[1].split(",") if (found := _FLAGS.fullmatch(fold(text))) else []


def is_verdict(text: str) -> bool:
    """Good, Bad or Uncertain, in some spelling."""
    return bool(_BAD.fullmatch(fold(text)) or _NOT_BAD.fullmatch(fold(text)))


def is_bad(text: str, mark: Mark, listed: frozenset[int | str]) -> bool:
    """A small code counts only if it is listed: 0 is bad in OPC Classic, and good in OPC UA."""
    word, code = fold(text.strip()), as_code(text)
    if (word if code is None else code) in listed:
        return True
    if flags := flags_in(text):
        return any(flag in _BAD_FLAGS or is_bad(flag, mark, listed) for flag in flags)
    if word[:1] + word[-1:] in ("[]", "()", "<>") and len(word) < _LONGEST_WORD:
        return is_bad(word[1:-1], mark, listed)
    if mark is Mark.VALID:
        return word in _FALSE
    if code is not None:
        is_bad_in_ua = (code & _OPC_UA_FIXED_BITS) == _OPC_UA_BAD and code < 2**32
        return is_bad_in_ua or (mark is Mark.OPC and code in OPC_CLASSIC_BAD)
    if _BAD.fullmatch(word) or _NOT_MEASURED.fullmatch(word):
        return True
    return (
        mark is not Mark.STATUS and not is_verdict(text) and bool(_BAD_AS_QUALITY.fullmatch(word))
    )
