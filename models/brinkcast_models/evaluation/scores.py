"""Comparing one loss with another."""

from __future__ import annotations

import math


def ratio(top: float, bottom: float) -> float:
    return float(top) / float(bottom) if 0 < bottom < math.inf else math.nan


def skill(loss: float, baseline_loss: float) -> float:
    """The share of the baseline's loss that was avoided: 1 is perfect, under 0 is worse."""
    return 1 - ratio(loss, baseline_loss)
