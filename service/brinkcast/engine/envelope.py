"""The bytes of stored state: plain data and numeric arrays, versioned and checksummed."""

from __future__ import annotations

import struct
import zlib
from functools import lru_cache, partial
from typing import Any

import msgpack
import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from brinkcast.core.errors import BrinkcastError
from brinkcast_models.spec import FORMAT

# Every format keeps this header, so that any release can tell damage from a newer format.
_HEADER = struct.Struct("<4sHI")  # magic, format, CRC-32 of the body seeded with the format
_MAGIC = b"BRNK"
_ARRAY, _BIG_INTEGER = 1, 2
# A long description of an array's type is deflated. No plain one starts with zlib's first byte.
_LONG_DESCRIPTION, _LONGEST_DESCRIPTION, _DEFLATED = 256, 2**20, b"\x78"


class Damaged(BrinkcastError):
    """Stored state cannot be read."""


class NewerFormat(BrinkcastError):
    def __init__(self, what: str, found: int) -> None:
        super().__init__(
            f"{what} has state of format {found}, and this release reads up to {FORMAT}; "
            "it is left untouched, so upgrade Brinkcast"
        )


def plain(flat: Any) -> dict[str, Any]:
    """The fields of a dataclass with slots. `asdict` would copy them, at ten times the cost."""
    return {name: getattr(flat, name) for name in flat.__slots__}


def seal(state: dict[str, Any], version: int = FORMAT) -> bytes:
    # One packer for all the arrays, as making one takes longer than packing a small array.
    body = msgpack.packb(state, default=partial(_pack_extension, msgpack.Packer()))
    return _HEADER.pack(_MAGIC, version, zlib.crc32(body, version)) + body


def unseal(data: bytes, what: str) -> dict[str, Any]:
    if len(data) < _HEADER.size:
        raise Damaged("it is cut short")
    magic, version, checksum = _HEADER.unpack_from(data)
    body = memoryview(data)[_HEADER.size :]
    if magic != _MAGIC or zlib.crc32(body, version) != checksum:
        raise Damaged("its checksum is wrong")
    if version > FORMAT:
        raise NewerFormat(what, version)
    return msgpack.unpackb(body, ext_hook=_unpack_extension, strict_map_key=False)


def _pack_extension(packer: msgpack.Packer, value: object) -> object:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        layout = [_describe(value.dtype), value.shape, value.tobytes()]
        return msgpack.ExtType(_ARRAY, packer.pack(layout))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, int):
        return msgpack.ExtType(_BIG_INTEGER, hex(value).encode())
    raise TypeError(f"state cannot hold a {type(value).__name__}")


def _unpack_extension(code: int, data: bytes) -> object:
    if code == _BIG_INTEGER:
        return int(data, 16)
    if code != _ARRAY:
        raise Damaged(f"it holds an unknown kind of value, {code}")
    description, shape, raw = msgpack.unpackb(data)
    # frombuffer refuses arrays of Python objects.
    array = np.frombuffer(raw, _dtype(description)).reshape(shape)
    return array.copy() if array.size else array  # even copying no records takes long


@lru_cache(256)
def _describe(dtype: np.dtype) -> bytes:
    """Records are stored with the names and types of their fields, so they can be migrated."""
    described = msgpack.packb(dtype_to_descr(dtype))
    return zlib.compress(described) if len(described) > _LONG_DESCRIPTION else described


@lru_cache(256)
def _dtype(description: bytes) -> np.dtype:
    if description.startswith(_DEFLATED):
        description = zlib.decompressobj().decompress(description, _LONGEST_DESCRIPTION)
    return descr_to_dtype(msgpack.unpackb(description))
