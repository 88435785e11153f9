"""One lead's regression of the ordinary forecast's error on the terms, and how far to trust it.

It is a ridge regression, weighted so as to aim at the median. The terms of an input that explains
little are shrunk harder. Only forecasts that were made before their outcome was known earn trust.
"""

from __future__ import annotations

import math

from brinkcast_models.auto.regression import RELATIVE_RIDGE, eliminate
from brinkcast_models.kernels import TINY, Array, Record, clip, fill, helper, layout, mix
from brinkcast_models.spec import LARGEST

FADE = 7e-4  # per reading
CALM_FADE = 0.05  # of that while the drivers are calm, so that the last flood is not forgotten
ERROR_RATE, USUAL_RATE = 0.01, 1e-4
LEAST_ERROR = 0.05  # of the usual one; a flawless spell must not outweigh all others
MAX_ERROR = 10.0  # in mean errors; what the mean sees of a larger one
QUADRATIC = 0.7  # in mean errors; a smaller error counts by its square, a larger by its size
RIDGE = 6.0  # in readings, for one step ahead and a term of ordinary strength
STRENGTH = 0.01  # the share of the error's variance that such a term explains
LEAST_RIDGE, MOST_RIDGE = 0.02, 30.0  # as multiples of that
REACH = 6.0  # a term counts up to this many times the largest that its weight was fitted to
TRUST_FADE = 2e-3  # per reading; quicker than the regression's, to catch a driver that went wrong
DOUBT = 0.5  # in leads: readings that said that the correction is worth nothing
TRUST_QUADRATIC = 0.3  # as QUADRATIC
TRIAL = 0.25  # the least share of the correction whose gain is measured
MAX_GAIN = 3.0  # in mean errors, so that one spike decides nothing
SURE = 2.0  # standard errors of gain that earn full trust

# Small and large corrections earn trust apart: a gauge upstream may add only noise between floods.
SMALL, LARGE = range(2)
SMALL_ERRORS = 1.5  # in usual errors; a correction of twice this is large

RECORD = layout(
    agreement="f8",  # this over `energy` is the share of the correction that came true
    energy="f8",
    gain="f8",  # in absolute error, summed
    gain_squares="f8",
    trust="f8",
)
FIT = layout(
    scored="f8",
    error="f8",  # the mean, after the correction
    usual="f8",  # the same, over much longer
    records=(RECORD, 2),
)
TERM = layout(moment="f8", count="f8", peak="f8", reach="f8", weight="f8", strength="f8")


@helper
def diagonal(i: int) -> int:
    """The Gram matrix is symmetric, so it is kept as the rows of its lower triangle, end to end."""
    return i * (i + 3) // 2


@helper
def learn(
    fit: Record, terms: Array, gram: Array, row: Array, first_driver: int, target: float,
    said: float, lead: Record,
) -> None:  # fmt: skip
    """Learn that the error was `target` at these terms, where the correction `said` was made."""
    error, stride = abs(target - said), lead.stride
    fit.scored = fit.scored + stride if fit.usual > TINY else stride
    believed = min(error, MAX_ERROR * _unit(fit)) if fit.usual > TINY else error
    fit.error = mix(fit.error, believed + TINY**2, stride * max(ERROR_RATE, 1 / fit.scored))
    fit.usual = mix(fit.usual, believed + TINY**2, stride * max(USUAL_RATE, 1 / fit.scored))
    if fit.usual <= TINY:
        return
    weight, activity = 1 / max(error, QUADRATIC * _unit(fit)), CALM_FADE
    for i in range(first_driver, len(row)):
        mean_square = gram[diagonal(i)] / max(terms[i].count, 1.0) + TINY**2
        activity = clip(weight * row[i] ** 2 / mean_square, activity, 1.0)
    keep = 1 - FADE * stride * activity / lead.patience
    for i in range(len(row)):
        term, weighted, sums = terms[i], stride * weight * row[i], gram[diagonal(i) - i :]
        term.moment = keep * term.moment + weighted * target
        term.count = keep * term.count + stride * (row[i] != 0 or term.count > 0)
        term.peak = max(keep * term.peak, abs(row[i]))
        for j in range(i + 1):
            sums[j] = keep * sums[j] + weighted * row[j]
    large, target, said = _largeness(fit, said), target / _unit(fit), said / _unit(fit)
    _judge(fit.records[SMALL], target, said, stride * (1 - large), lead)
    _judge(fit.records[LARGE], target, said, stride * large, lead)


@helper
def _unit(fit: Record) -> float:
    return max(fit.error, LEAST_ERROR * fit.usual, TINY)


@helper
def trust(fit: Record, said: float) -> float:
    """The share of this correction to apply."""
    return mix(fit.records[SMALL].trust, fit.records[LARGE].trust, _largeness(fit, said))


@helper
def _largeness(fit: Record, said: float) -> float:
    return clip(abs(said) / (SMALL_ERRORS * fit.usual + TINY) - 1, 0.0, 1.0)


@helper
def _judge(record: Record, target: float, said: float, count: float, lead: Record) -> None:
    """Trust is the share of the correction that comes true, if its gain is more than chance."""
    excess = max(abs(said) / MAX_ERROR, 1.0)  # one absurd correction must not outweigh all others
    target, said = clip(target / excess, -LARGEST, LARGEST), said / excess
    share, keep = _share(record, lead), 1 - TRUST_FADE * count / lead.patience
    gain = clip(abs(target) - abs(target - max(share, TRIAL) * said), -MAX_GAIN, MAX_GAIN)
    record.gain = keep * record.gain + count * gain
    record.gain_squares = keep * keep * record.gain_squares + count * gain * gain + TINY
    weight = count / max(abs(target - share * said), TRUST_QUADRATIC)
    record.agreement = keep * record.agreement + weight * said * target + TINY
    record.energy = keep * record.energy + weight * said * said + TINY
    # Forecasts that overlap share some of their luck.
    chance = math.sqrt(record.gain_squares * max(math.sqrt(lead.ahead), lead.stride))
    record.trust = _share(record, lead) * clip(record.gain / (SURE * chance), 0.0, 1.0)


@helper
def _share(record: Record, lead: Record) -> float:
    return clip(record.agreement / (record.energy + DOUBT * lead.ahead), 0.0, 1.0)


@helper
def solve(fit: Record, terms: Array, gram: Array, owners: Array, ahead: int, work: Array) -> None:
    """`owners` has each term's input. Terms are scaled to one size, so units do not matter."""
    size = len(terms)
    for i in range(size):
        terms[i].weight = 1 / math.sqrt(gram[diagonal(i)]) if gram[diagonal(i)] > TINY**2 else 0.0
    for i in range(size):
        term = terms[i]
        for j in range(i):
            work[j, i] = gram[diagonal(i) - i + j] * term.weight * terms[j].weight
        ridge = RIDGE * math.sqrt(ahead) * _shrinkage(terms, owners, i) / max(term.count, 1.0)
        work[i, i], work[i, -1] = 1 + RELATIVE_RIDGE + ridge, term.moment * term.weight
    eliminate(work, size)
    for i in range(size):
        terms[i].weight *= work[i, -1]
        terms[i].reach = REACH * terms[i].peak
        terms[i].strength = work[i, -1] ** 2 / (max(terms[i].count, 1.0) * _unit(fit))


@helper
def _shrinkage(terms: Array, owners: Array, i: int) -> float:
    """By the mean strength that the terms of this one's input had at the last solve."""
    strength = count = 0.0
    for j in range(len(terms)):
        if owners[j] == owners[i]:
            strength, count = strength + terms[j].strength, count + 1
    return clip(STRENGTH * count / strength, LEAST_RIDGE, MOST_RIDGE) if strength > 0 else 1.0


@helper
def effect(term: Record, value: float) -> float:
    return term.weight * clip(value, -term.reach, term.reach)


@helper
def forget(terms: Array, gram: Array, i: int) -> None:
    """All that was learnt of one term."""
    term = terms[i]
    term.moment = term.count = term.peak = term.weight = term.strength = 0.0
    fill(gram[diagonal(i) - i : diagonal(i) + 1], 0.0)
    for j in range(i, len(terms)):
        gram[diagonal(j) - j + i] = 0.0
