"""Bounds on what one entry or file can cost, each well above real use."""

from brinkcast.core.errors import Unusable

MAX_ENTRY_BYTES = 1024 * 1024
MAX_READINGS_PER_ENTRY = 50_000  # Telegraf's default batch of 1,000 `mem` metrics has 34,000
MAX_FILE_BYTES = 1024**3  # unpacked; some 25 million rows
MAX_JSON_DEPTH = 32
MAX_NAME_BYTES = 512
MAX_FEATURES = 64
_MAX_QUOTED_CHARACTERS = 40
# Between searches for garbage: more than a batch or a piece of a file makes, so that those are gone
# before they are scanned. It also speeds the imports up.
YOUNG_OBJECTS = 400_000


def quote(given: object) -> str:
    """A short piece of the input, with control characters and bad bytes escaped."""
    text = given if isinstance(given, str) else repr(given)
    piece = repr(text[:_MAX_QUOTED_CHARACTERS])
    return piece if len(text) <= _MAX_QUOTED_CHARACTERS else f"{piece}..."


def check_utf8(text: str, what: str) -> bytes:
    """Bytes that were not UTF-8 travel as lone surrogates, and are caught here."""
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise Unusable("bad_bytes", f"{what} {quote(text)} is not UTF-8") from None


def check_name(name: str) -> str:
    """The name, unchanged, if a series may have it."""
    if len(check_utf8(name, "the series name")) > MAX_NAME_BYTES:
        raise Unusable("bad_name", f"{quote(name)} is longer than {MAX_NAME_BYTES} bytes")
    if not name.strip():
        raise Unusable("bad_name", "the series name is empty")
    return name
