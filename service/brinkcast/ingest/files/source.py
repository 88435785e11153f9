"""A path, or standard input, to text."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import MAX_FILE_BYTES
from brinkcast.core.text import WESTERN, UnknownEncoding, decode_text, detect_encoding
from brinkcast.ingest.files.notes import Notes

STANDARD_INPUT = "-"
_ARCHIVES: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_CHUNK_BYTES = 1024 * 1024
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


def read_text(path: str, encoding: str | None, notes: Notes, has_flags: bool = True) -> str:
    """The file's text, with a line feed for every kind of line end."""
    data = _decompress(_read_bytes(path))
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise BrinkcastError(f"this is {what}; save the data as CSV")
    try:
        if not encoding and not (guess := detect_encoding(data)).startswith("utf"):
            fix = "--encoding names another" if has_flags else "if that is wrong, save it as UTF-8"
            notes.add(f"The file is not UTF-8. Read it as {guess}; {fix}.")
            encoding = None if guess == WESTERN else guess  # unnamed, it may be mixed with UTF-8
        text = decode_text(data, encoding)
    except UnknownEncoding as error:
        fix = ", or name its encoding with --encoding" if has_flags else ""
        raise BrinkcastError(f"{error}{fix}") from None
    # NUL pads fixed-width exports, and Ctrl-Z ends old DOS files.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
    if not text.strip():
        raise BrinkcastError("the file is empty")
    return text


def _read_bytes(path: str) -> bytes:
    try:
        if path == STANDARD_INPUT:
            return _read_whole(sys.stdin.buffer)
        with Path(path).open("rb") as file:
            _check_size(os.fstat(file.fileno()).st_size)
            return _read_whole(file)
    except OSError as error:
        raise BrinkcastError(f"cannot be read: {error.strerror}") from None


def _decompress(data: bytes) -> bytes:
    for magic, open_archive in _ARCHIVES.items():
        if data.startswith(magic):
            try:
                # Measured first, so that one that is too large takes up no memory.
                with open_archive(io.BytesIO(data)) as archive:
                    deque(_chunks(archive), maxlen=0)
                with open_archive(io.BytesIO(data)) as archive:
                    return _read_whole(archive)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise BrinkcastError(f"the archive is damaged: {error}") from None
    return data


def _read_whole(file: IO[bytes]) -> bytes:
    return b"".join(_chunks(file))


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK_BYTES):
        _check_size(size := size + len(chunk))
        yield chunk


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise BrinkcastError(
            f"the file holds more than {MAX_FILE_BYTES / 1024**3:g} GiB when unpacked, "
            "which is the most that is read; split it into several"
        )
