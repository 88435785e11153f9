"""The drivers' compiled step: follow the inputs, learn from the errors that are due, correct."""

from __future__ import annotations

import math
from typing import NamedTuple

from brinkcast_models.auto.drivers import fit, inputs
from brinkcast_models.auto.drivers.inputs import TERMS
from brinkcast_models.auto.leads import MAX_LEADS, NOTHING, advance
from brinkcast_models.auto.primitives import erase
from brinkcast_models.auto.state import Row, row_at
from brinkcast_models.kernels import Array, clip, copy_into, fill, helper, kernel, mix
from brinkcast_models.spec import LARGEST

REFIT = 4 * MAX_LEADS  # readings between a lead's solves
SERIES = 0  # the first input; the drivers follow
# The terms: the ordinary forecast's change, then each input's distances, then each plan's moves.
CHANGE, DISTANCES = 0, 1
FIRST_DRIVER = DISTANCES + TERMS
POINT, SAID = -2, -1  # a pending forecast has its terms, the ordinary point and the correction


class Learnt(NamedTuple):
    clock: Array
    origins: Array
    pending: Array
    inputs: Array
    plans: Array  # a ring of values by step for each input that is known ahead
    fits: Array  # this and the next two are by lead
    terms: Array
    grams: Array
    effects: Array  # how far each driver moved the forecast, at the lead that was moved furthest
    furthest: Array  # that lead's steps ahead, less one


class Given(NamedTuple):
    ahead: Array  # in steps, by input; 0 for all but plans
    rates: Array  # of each input's means
    owners: Array  # each term's input
    row: Array  # scratch: the terms at one step ahead
    work: Array  # scratch for a solve


@kernel
def step(address: int, missed: int, values: Array, learnt: Learnt, given: Given) -> None:
    """Correct the ordinary forecast of the row at this address. A missing value is NaN."""
    row, clock = row_at(address), learnt.clock[0]
    clock.now += missed
    advance(clock, row.leads, learnt.origins)
    _follow(learnt, given, values, clock.now, missed + 1)
    series = learnt.inputs[SERIES]
    for k in range(len(row.leads)):
        one, terms, gram, lead = learnt.fits[k], learnt.terms[k], learnt.grams[k], row.leads[k]
        if clock.due[k] != NOTHING and not series.since and series.say:
            pending = learnt.pending[clock.due[k]]
            if pending[POINT] == pending[POINT]:
                error = values[SERIES] - pending[POINT]
                fit.learn(
                    one, terms, gram, pending[:POINT], FIRST_DRIVER, error, pending[SAID], lead
                )
        if clock.readings % REFIT == k * REFIT // MAX_LEADS:
            fit.solve(one, terms, gram, given.owners, lead.ahead, given.work)
    _correct(row, learnt, given)


@helper
def _follow(learnt: Learnt, given: Given, values: Array, now: int, steps: int) -> None:
    plan = 0
    for i in range(len(learnt.inputs)):
        one, ahead = learnt.inputs[i], given.ahead[i]
        before, was_lost = one.value, one.silent.longest > 0 and inputs.is_lost(one)
        is_new, value = inputs.take(one, values[i], steps), one.value
        if is_new:
            _forget(learnt, given, i)
        if is_new or (was_lost and not ahead):
            inputs.settle(one, value)
        if ahead:
            ring, plan = learnt.plans[plan], plan + 1
            if is_new:
                fill(ring, value)
            inputs.extend_plan(ring, ahead, now, steps, value if is_new else before, value)
            value = ring[inputs.slot(ahead, now)]
        inputs.follow(one, value, steps, given.rates, ahead > 0 or i == SERIES)
        copy_into(given.row[DISTANCES + i * TERMS : DISTANCES + (i + 1) * TERMS], one.distances)


@helper
def _forget(learnt: Learnt, given: Given, owner: int) -> None:
    """What one input taught. If that is most of what was learnt, the rest holds no longer."""
    for k in range(len(learnt.fits)):
        terms, margin = learnt.terms[k], 0.0
        for i in range(FIRST_DRIVER, len(terms)):
            margin += terms[i].strength if given.owners[i] == owner else -terms[i].strength
        is_all = owner == SERIES or margin >= 0
        for i in range(len(terms)):
            if is_all or given.owners[i] == owner:
                fit.forget(terms, learnt.grams[k], i)
        if is_all:
            erase(learnt.fits[k])
    for i in range(len(learnt.pending)):
        learnt.pending[i, POINT] = math.nan


@helper
def _presence(learnt: Learnt, owners: Array, k: int) -> float:
    """How much of what the drivers explain comes from those that have a say."""
    present = total = 0.0
    for i in range(FIRST_DRIVER, len(owners)):
        strength, one = learnt.terms[k, i].strength, learnt.inputs[owners[i]]
        present += 0.0 if inputs.is_suspect(one) else strength * one.say
        total += strength
    return learnt.inputs[SERIES].say * (present / total) ** 2 if total > 0 else 0.0


@helper
def _correct(row: Row, learnt: Learnt, given: Given) -> None:
    """Between two leads, the corrections that each would make are mixed."""
    clock, series, terms, point = learnt.clock[0], learnt.inputs[SERIES], given.row, row.ordinary
    level, bounds = series.value + series.outliers.offset, row.window.bounds
    fill(terms[DISTANCES + len(learnt.inputs) * TERMS :], 0.0)
    fill(learnt.effects, 0.0)
    start, near_presence, furthest = 0, 0.0, 0.0
    for k in range(len(row.leads)):
        end, far, presence = row.leads[k].ahead, learnt.terms[k], _presence(learnt, given.owners, k)
        said = plain = 0.0
        for h in range(start, end):
            plain = point[h]
            terms[CHANGE] = clip(plain - level, -LARGEST, LARGEST)
            _advance_plans(learnt, given, clock.now, h + 1)
            said, share = _correction(far, terms), (end - 1.0 - h) / (end - start)
            moved = presence * fit.trust(learnt.fits[k], said) * said
            if share:
                near = _correction(learnt.terms[k - 1], terms)
                moved = mix(
                    moved, near_presence * fit.trust(learnt.fits[k - 1], near) * near, share
                )
            point[h] = clip(plain + moved, min(bounds.floor, plain), max(bounds.ceiling, plain))
        if clock.slot[k] != NOTHING:
            _file(learnt, learnt.pending[clock.slot[k]], terms, plain, said)
        if abs(point[end - 1] - plain) > furthest:
            furthest, learnt.furthest[0] = abs(point[end - 1] - plain), end - 1
            _share_out(learnt.effects, far, terms, given.owners, point[end - 1] - plain)
        start, near_presence = end, presence


@helper
def _advance_plans(learnt: Learnt, given: Given, now: int, steps: int) -> None:
    """Beyond its end, a plan stays at its last value."""
    plan, first = 0, DISTANCES + len(learnt.inputs) * TERMS
    for i in range(len(learnt.inputs)):
        ahead = given.ahead[i]
        if ahead:
            planned = learnt.plans[plan, inputs.slot(ahead, now + min(steps, ahead))]
            inputs.advance_plan(
                learnt.inputs[i], planned, given.rates, given.row[first + plan * TERMS :]
            )
            plan += 1


@helper
def _correction(terms: Array, row: Array) -> float:
    total = 0.0
    for i in range(len(row)):
        total += fit.effect(terms[i], row[i])
    return clip(total, -LARGEST, LARGEST)


@helper
def _file(learnt: Learnt, pending: Array, terms: Array, point: float, said: float) -> None:
    """A forecast that no driver had a say in will teach nothing."""
    has_say = False
    for i in range(SERIES + 1, len(learnt.inputs)):
        has_say |= learnt.inputs[i].say > 0
    copy_into(pending[:POINT], terms)
    pending[POINT] = point if has_say and learnt.inputs[SERIES].say else math.nan
    pending[SAID] = said


@helper
def _share_out(effects: Array, terms: Array, row: Array, owners: Array, moved: float) -> None:
    """Among the drivers that pull its way. The series' own terms only temper theirs."""
    fill(effects, 0.0)
    for i in range(FIRST_DRIVER, len(row)):
        effects[owners[i] - 1] += fit.effect(terms[i], row[i]) * math.copysign(1.0, moved)
    total = 0.0
    for d in range(len(effects)):
        effects[d] = max(effects[d], 0.0)
        total += effects[d]
    for d in range(len(effects)):
        effects[d] = (
            math.copysign(min(abs(moved) / total, 1.0) * effects[d], moved) if total else 0.0
        )
