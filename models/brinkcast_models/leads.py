"""A few leads stand for the whole horizon, so that learning costs the same at any horizon.

What is learnt at these leads is interpolated between them. A forecast can be scored only when
its target arrives, so parts file what they will need in a ledger: an array in which each lead
has a ring of as many rows as it is long. `LEADS` says which row to score and which to refill.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from brinkcast_models.kernels import Array, Record, helper, layout, require

MAX_LEADS = 6
MAX_SKIP = 2**44  # over 500 years of milliseconds; keeps the step count far from overflow
# A feed slower than its step may never hit a lead. After this many misses, a late reading will do.
STARVED = 16
NOTHING = -1

LEADS = layout(
    now="i8",  # steps so far, the missing ones included
    readings="i8",
    used="i8",  # how many leads there are
    ahead=("i8", MAX_LEADS),  # each lead, in steps
    oldest=("i8", MAX_LEADS),  # the first reading whose forecast still waits for its target
    misses=("i8", MAX_LEADS),  # targets in a row that had no reading
    due=("i8", MAX_LEADS),  # the ledger row to score at this step, or NOTHING
    row=("i8", MAX_LEADS),  # the ledger row to refill afterwards
)


@lru_cache(maxsize=64)
def choose_leads(horizon: int) -> tuple[int, ...]:
    """From 1 to the horizon, dense at first, where forecasts change fastest.

    >>> choose_leads(24)
    (1, 2, 4, 8, 14, 24)
    """
    spaced = np.linspace(1, horizon**0.15, min(MAX_LEADS, horizon)) ** (1 / 0.15)
    return tuple(max(round(lead), k + 1) for k, lead in enumerate(spaced))


def ledger_rows(horizon: int) -> int:
    return sum(choose_leads(horizon))


def start_leads(leads: Array, horizon: int) -> Array:
    """Set up blank `leads`, and return a ring for the steps of the latest readings."""
    ahead = choose_leads(horizon)
    leads["used"] = len(ahead)
    leads["ahead"][0, : len(ahead)] = ahead
    return np.zeros(horizon, np.int64)


def check_leads(leads: Array, horizon: int) -> None:
    ahead = choose_leads(horizon)
    require(tuple(leads["ahead"][0, : len(ahead)]) == ahead, "ahead")
    require(leads["used"] == len(ahead), "used")
    waiting = leads["readings"][0] - leads["oldest"][0, : len(ahead)]
    require((waiting >= 0) & (waiting <= ahead), "oldest")
    require(0 <= leads["readings"][0] <= leads["now"][0], "now")


@helper
def advance(leads: Record, steps: Array) -> None:
    """Move on to the next step, which has a reading."""
    leads.now += 1
    first = 0
    for k in range(leads.used):
        ahead = leads.ahead[k]
        leads.due[k] = NOTHING
        while leads.oldest[k] < leads.readings:
            late = leads.now - steps[leads.oldest[k] % len(steps)] - ahead
            if late < 0:
                break
            leads.misses[k] = leads.misses[k] + 1 if late else 0
            if not late or leads.misses[k] > STARVED + ahead:
                leads.due[k] = first + leads.oldest[k] % ahead
            leads.oldest[k] += 1
        leads.row[k] = first + leads.readings % ahead
        first += ahead
    steps[leads.readings % len(steps)] = leads.now
    leads.readings += 1


@helper
def patience(ahead: int) -> float:
    """How many times longer a lead should remember, as its forecasts overlap more."""
    return max(ahead / 32, 1.0)


@helper
def between(leads: Record, h: int, far: int) -> tuple[int, int, float]:
    """The leads on either side of step `h` (from 0), and the nearer one's share.

    `far` is what this returned for the step before, or 0.
    """
    if h >= leads.ahead[far]:
        far += 1
    near = max(far - 1, 0)
    return near, far, (leads.ahead[far] - 1 - h) / max(leads.ahead[far] - leads.ahead[near], 1)
