"""Among thousands of series, each has left the processor's cache by its next reading."""

from __future__ import annotations

from brinkcast_models.auto.point.period_search import FINE
from brinkcast_models.auto.primitives import prefetch
from brinkcast_models.kernels import Record, helper


@helper
def read_ahead(row: Record) -> None:
    """Ask at once for what every step of the default model uses. It changes no result."""
    prefetch(row.auto)
    prefetch(row.searches[FINE])
    prefetch(row.blends)
    prefetch(row.pending_blends)
    prefetch(row.lead_errors)
    prefetch(row.pending_scales)
    prefetch(row.path_points)
    prefetch(row.path_scales)
    prefetch(row.codes)
    prefetch(row.lead_levels)
    prefetch(row.pending_bounds)
    prefetch(row.trend)
    prefetch(row.pending_forecasts)
