"""Bytes to text, for files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from brinkcast.core.errors import BrinkcastError

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WESTERN = "cp1252"
_CODE_PAGES = [WESTERN, "cp1250", "cp1251", "cp1253", "gbk", "cp932", "cp949", "cp950"]
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# Western text has its accents and symbols one or two at a time, among ASCII letters.
_WESTERN_RUN = re.compile("[À-ÿŒœŠšŽžµ°ºª²³€£§±©®·«»–—‘’“”…‰\xa0]{1,2}")
_SAMPLE_BYTES = 20_000
_FIX = "save the file as UTF-8"
_ENOUGH_TO_GUESS = 40  # bytes outside ASCII; one short name fits almost any code page
_GARBLED = 0.1  # on charset-normalizer's scale of mess


class UnknownEncoding(BrinkcastError):
    """The bytes do not show which encoding they are in."""


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text, without a byte-order mark. Raises `UnknownEncoding` rather than garble it.

    Other code pages than the Western one must be named, as a guess at them can be wrong.
    """
    chosen = encoding or detect_encoding(data)
    if not encoding and chosen != WESTERN and not chosen.startswith("utf"):
        raise UnknownEncoding(f"the text is not UTF-8 (it may be {chosen}); {_FIX}")
    return "".join(decode_chunks([data], chosen, is_named=bool(encoding)))


def decode_chunks(chunks: Iterable[bytes], encoding: str, is_named: bool) -> Iterator[str]:
    """Under a guessed cp1252, valid UTF-8 is kept, for a file that was edited under both."""
    is_mixed = encoding == WESTERN and not is_named
    decoder, line = None, 1
    try:
        for chunk in chain(chunks, [b""]):
            is_first = decoder is None
            decoder = decoder or _decoder("utf-8" if is_mixed else encoding, chunk, is_mixed)
            text = decoder.decode(chunk, final=not chunk)
            text = _NOT_UTF8.sub(_western_run, text) if is_mixed else text
            line += text.count("\n")
            yield text.removeprefix("\ufeff") if is_first else text
    except LookupError:
        raise UnknownEncoding(f"{encoding!r} is not an encoding; {_FIX}") from None
    except UnicodeError as error:
        decoded = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
        line += decoded.count(b"\n")
        raise UnknownEncoding(f"the text is not {encoding} in line {line}; {_FIX}") from None


def _decoder(encoding: str, start: bytes, keeps_bytes: bool) -> codecs.IncrementalDecoder:
    str(b" ", encoding, "ignore")  # refuses codecs that are not for text, such as hex
    name = codecs.lookup(encoding).name
    if name in ("utf-16", "utf-32") and not start.startswith(tuple(mark for mark, _ in _MARKS)):
        name += "-le"
    return codecs.getincrementaldecoder(name)("surrogateescape" if keeps_bytes else "strict")


def detect_encoding(data: bytes) -> str:
    """A name that begins with "utf" is certain; a code page is a guess, to be said aloud."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _guess_code_page(data, error.start)
    return "utf-8"


def _western_run(run: re.Match[str]) -> str:
    return run[0].encode(errors="surrogateescape").decode(WESTERN, errors="replace")


def _guess_code_page(data: bytes, first_bad: int) -> str:
    start = max(data.rfind(b"\n", 0, first_bad) + 1, first_bad - 200)
    lines = data[start : start + _SAMPLE_BYTES].splitlines()
    cells = (cell for line in lines for cell in re.split(rb"[\t,;]", line) if not cell.isascii())
    words = b" ".join(dict.fromkeys(cells))
    runs = _NOT_UTF8.finditer(words.decode(errors="surrogateescape"))
    if all(_WESTERN_RUN.fullmatch(_western_run(run)) for run in runs):
        return WESTERN

    from charset_normalizer import from_bytes

    fitting = [fit for fit in from_bytes(words, cp_isolation=_CODE_PAGES) if fit.chaos < _GARBLED]
    if len(fitting) == 1 and sum(byte > 127 for byte in words) >= _ENOUGH_TO_GUESS:
        return fitting[0].encoding
    line = data.count(b"\n", 0, first_bad) + 1
    raise UnknownEncoding(f"line {line} is not UTF-8{_possible_readings(words)}; {_FIX}")


def _possible_readings(words: bytes) -> str:
    readings: dict[str, str] = {}
    for page in _CODE_PAGES:
        try:
            readings.setdefault(words.decode(page)[:12], page)
        except UnicodeDecodeError:
            continue
    listed = ", ".join(f"{text!r} in {page}" for text, page in readings.items())
    return f" (it reads {listed})" if listed else ""
