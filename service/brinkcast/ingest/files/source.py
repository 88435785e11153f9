"""A path, or standard input, to text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import MAX_FILE_BYTES
from brinkcast.core.text import UnknownEncoding, decode_chunks, detect_encoding
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.pieces import temporary_file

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


class Text:
    """Gives whole lines, many at a time, with a line feed for every kind of line end.

    It can be gone through again, but not twice at once.
    """

    def __init__(self, file: IO[bytes], encoding: str | None, notes: Notes, has_flags: bool):
        self._file, self._is_named, self._has_flags = file, bool(encoding), has_flags
        start = next(self._chunks(), b"")
        for magic, what in _NOT_TEXT.items():
            if start.startswith(magic):
                raise BrinkcastError(f"this is {what}; save the data as CSV")
        with self._with_fix():
            self._encoding = encoding or self._detect_encoding()
        if not encoding and not self._encoding.startswith("utf"):
            fix = "--encoding names another" if has_flags else "if that is wrong, save it as UTF-8"
            notes.add(f"The file is not UTF-8. Read it as {self._encoding}; {fix}.")
        self.head = next((lines for lines in self if lines.strip()), "")
        if not self.head:
            raise BrinkcastError("the file is empty")

    def __iter__(self) -> Iterator[str]:
        line_ends = io.IncrementalNewlineDecoder(None, translate=True)
        held: list[str] = []  # so that a small file comes whole
        with self._with_fix():
            for decoded in decode_chunks(self._chunks(), self._encoding, self._is_named):
                # NUL pads fixed-width exports, and Ctrl-Z ends old DOS files.
                text = line_ends.decode(decoded).replace("\0", "")
                if held and (end := text.find("\n") + 1):
                    yield "".join(held) + text[:end]
                    held, text = [], text[end:]
                held.append(text)
        yield ("".join(held) + line_ends.decode("", final=True)).rstrip("\x1a")

    def _detect_encoding(self) -> str:
        """By the first lines that are not UTF-8, which may be far down."""
        utf_8, lines_before = codecs.getincrementaldecoder("utf-8")(), 0
        chunks = self._chunks()
        for chunk in chunks:
            pending = utf_8.getstate()[0]
            try:
                text = utf_8.decode(chunk, final=len(chunk) < _CHUNK_BYTES)
            except UnicodeDecodeError:
                # The blank lines keep the line number in an error right.
                return detect_encoding(b"\n" * lines_before + pending + chunk + next(chunks, b""))
            # UTF-16 without a mark can be valid UTF-8.
            if not lines_before and (guess := detect_encoding(text.encode())) != "utf-8":
                return guess
            lines_before += chunk.count(b"\n")
        return "utf-8"

    @contextmanager
    def _with_fix(self) -> Iterator[None]:
        try:
            yield
        except UnknownEncoding as error:
            fix = ", or name its encoding with --encoding" if self._has_flags else ""
            raise BrinkcastError(f"{error}{fix}") from None

    def _chunks(self) -> Iterator[bytes]:
        """Of the unpacked file."""
        self._file.seek(0)
        start = self._file.read(8)
        self._file.seek(0)
        unpack = next((how for magic, how in _ARCHIVES.items() if start.startswith(magic)), None)
        if unpack is None:
            yield from _bounded(self._file)
            return
        try:
            with unpack(self._file) as archive:
                yield from _bounded(archive)
        except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
            raise BrinkcastError(f"the archive is damaged: {error}") from None


@contextmanager
def open_text(
    path: str, encoding: str | None, notes: Notes, has_flags: bool = True
) -> Iterator[Text]:
    with ExitStack() as stack:
        try:
            file: IO[bytes]
            is_standard = path == STANDARD_INPUT
            file = sys.stdin.buffer if is_standard else stack.enter_context(Path(path).open("rb"))
            if is_standard or not file.seekable():
                file, pipe = stack.enter_context(temporary_file()), file
                for chunk in _bounded(pipe):
                    file.write(chunk)
            text = Text(file, encoding, notes, has_flags)
        except OSError as error:
            raise BrinkcastError(f"cannot be read: {error.strerror}") from None
        yield text


def _bounded(file: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK_BYTES):
        if (size := size + len(chunk)) > MAX_FILE_BYTES:
            raise BrinkcastError(
                f"the file holds more than {MAX_FILE_BYTES / 1024**3:g} GiB when unpacked, "
                "which is the most that is read; split it into several"
            )
        yield chunk
