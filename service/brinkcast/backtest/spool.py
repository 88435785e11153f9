"""Messages are made one series at a time, and written in the order of the file's readings."""

from __future__ import annotations

from array import array
from typing import IO

import numpy as np


class Spool:
    """Keeps messages in a scratch file, so that memory holds only their places."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._size = 0
        # The order, offset and length of each message.
        self._added, self._kept = array("q"), array("q")

    def add(self, order: int, message: bytes) -> None:
        length = self._scratch.write(message + b"\n")
        self._added.extend((order, self._size, length))
        self._size += length

    def take(self) -> array[int]:
        """The messages added since the last call. They are dropped unless given to `keep`."""
        taken, self._added = self._added, array("q")
        return taken

    def keep(self, taken: array[int]) -> None:
        self._kept += taken

    def write(self, out: IO[bytes]) -> None:
        places = np.array(self._kept).reshape(-1, 3)
        for _, offset, length in places[np.argsort(places[:, 0], kind="stable")]:
            self._scratch.seek(offset)
            out.write(self._scratch.read(length))
