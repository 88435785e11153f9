"""Chooses how kernels are compiled: with numba's internals if they are there, or plainly.

`NUMBA_BOUNDSCHECK=1` also chooses the plain build, as hand-written instructions check no bounds.
"""

from __future__ import annotations

import logging
from typing import Any

import numba

from brinkcast_models.compiler import plain

log = logging.getLogger(__name__)


def _choose() -> Any:
    if plain.CHECKS_BOUNDS:
        return plain
    try:
        from brinkcast_models.compiler import internals
    except (ImportError, AttributeError) as error:
        log.warning(
            "numba %s lacks an internal that Brinkcast uses (%s), so its kernels are compiled with "
            "plain njit: forecasts are the same, but take longer to compile and to run",
            numba.__version__,
            error,
        )
        return plain
    return internals


build = _choose()
