"""What a part sees of its pipeline's past errors."""

from __future__ import annotations

from typing import Any

from brinkcast_models.forecast import Floats


class ResidualWindow:
    """How wrong the point forecasts have been, and how wrong they are likely to be now.

    A pipeline makes it, and has brought it up to date by the time that a part gets it.
    """

    def __init__(self, row: Any) -> None:
        self._row = row

    @property
    def scale(self) -> Floats:
        """The expected size of the error at each step ahead."""
        return self._row.scale

    def errors(self) -> Floats:
        """Past paths at today's scale, a row each, with NaN where a step was missing.

        Paths that have not yet reached the horizon are left out. If there are none, as when
        every forecast was exact, the rows are zeros.
        """
        return self._row.past_errors()
