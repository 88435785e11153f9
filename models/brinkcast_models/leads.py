"""A few leads stand for the whole horizon, so that learning costs the same at any horizon.

What is learnt at these leads is interpolated between them. A forecast can be scored only when
its target arrives, so parts file what they will need in a ledger: an array in which each lead
has a ring of as many rows as it is long. `Leads` says which row is whose turn.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from brinkcast_models.kernels import Array, Record, helper, layout, require

MAX_LEADS = 8
MAX_SKIP = 2**44  # over 500 years of milliseconds; keeps the step count far from overflow

LEADS = layout(
    now="i8",  # steps so far, the missing ones included
    used="i8",  # how many leads there are
    ahead=("i8", MAX_LEADS),  # each lead, in steps
    row=("i8", MAX_LEADS),  # the ledger row to score at this step, and then to refill
    due=("u1", MAX_LEADS),  # whether that row was filed exactly one lead ago
)


@lru_cache(maxsize=64)
def choose_leads(horizon: int) -> tuple[int, ...]:
    """From 1 to the horizon, dense at first, where forecasts change fastest."""
    count = min(MAX_LEADS, horizon)
    spaced = np.linspace(1, horizon**0.25, count) ** 4
    return tuple(max(round(lead), k + 1) for k, lead in enumerate(spaced))


def ledger_rows(horizon: int) -> int:
    return sum(choose_leads(horizon))


def start_leads(leads: Array, horizon: int) -> Array:
    """Set up blank `leads`, and return the ring of the recent steps that had a reading."""
    ahead = choose_leads(horizon)
    leads["used"] = len(ahead)
    leads["ahead"][0, : len(ahead)] = ahead
    return np.full(horizon, -horizon - 1, np.int64)


def check_leads(leads: Array, horizon: int) -> None:
    ahead = choose_leads(horizon)
    require(tuple(leads["ahead"][0, : len(ahead)]) == ahead, "ahead")
    require(leads["used"] == len(ahead), "used")
    require(leads["now"] >= 0, "now")


@helper
def advance(leads: Record, filed: Array) -> None:
    """Move on to the next step, which has a reading."""
    leads.now += 1
    first = 0
    for k in range(leads.used):
        origin = leads.now - leads.ahead[k]
        leads.due[k] = filed[origin % len(filed)] == origin
        leads.row[k] = first + leads.now % leads.ahead[k]
        first += leads.ahead[k]
    filed[leads.now % len(filed)] = leads.now


@helper
def interpolate(leads: Record, at_leads: Array, out: Array) -> None:
    """Fill in every step ahead from the values at the leads."""
    out[0] = at_leads[0]
    for k in range(1, leads.used):
        near, far = leads.ahead[k - 1], leads.ahead[k]
        slope = (at_leads[k] - at_leads[k - 1]) / (far - near)
        for h in range(near, far):
            out[h] = at_leads[k] - slope * (far - 1 - h)
