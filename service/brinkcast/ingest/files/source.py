"""A path, or standard input, to text."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

from brinkcast.errors import BrinkcastError
from brinkcast.ingest.text import WESTERN, UnknownEncoding, decode_text, detect_encoding

STANDARD_INPUT = "-"
_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    **{b"BZh%d" % level: bz2.decompress for level in range(1, 10)},
    b"\xfd7zXZ": lzma.decompress,
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
}


def stem(path: str) -> str:
    if path == STANDARD_INPUT:
        return "stdin"
    return Path(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", Path(path).name)).stem


def read_text(path: str, encoding: str | None, notes: list[str]) -> str:
    """The file's text, with a line feed for every kind of line end."""
    data = _decompress(_read_bytes(path))
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise BrinkcastError(f"this is {what}; save the data as CSV")
    try:
        if not encoding and not (guess := detect_encoding(data)).startswith("utf"):
            notes.append(f"The file is not UTF-8. Read it as {guess}; --encoding names another.")
            encoding = None if guess == WESTERN else guess  # unnamed, it may be mixed with UTF-8
        text = decode_text(data, encoding)
    except UnknownEncoding as error:
        raise BrinkcastError(f"{error}, or name its encoding with --encoding") from None
    # NUL pads fixed-width exports, and Ctrl-Z ends old DOS files.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
    if not text.strip():
        raise BrinkcastError("the file is empty")
    return text


def _read_bytes(path: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == STANDARD_INPUT else Path(path).read_bytes()
    except OSError as error:
        raise BrinkcastError(f"cannot be read: {error.strerror}") from None


def _decompress(data: bytes) -> bytes:
    for magic, decompress in _DECOMPRESSORS.items():
        if data.startswith(magic):
            try:
                return decompress(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise BrinkcastError(f"the archive is damaged: {error}") from None
    return data
