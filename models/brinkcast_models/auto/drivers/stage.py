"""A series' drivers: what is kept of them, and how it is stored and carried over."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from brinkcast_models.auto.drivers import fit, inputs
from brinkcast_models.auto.drivers.step import POINT, Given, Learnt, step
from brinkcast_models.auto.fields import copy_fields
from brinkcast_models.auto.leads import CLOCK, MAX_SKIP, check_clock
from brinkcast_models.auto.regression import work_shape
from brinkcast_models.auto.state import Row
from brinkcast_models.kernels import Array, require
from brinkcast_models.parts import Features, Part, State, Transform
from brinkcast_models.spec import MAX_DRIVERS, Spec


class Drivers(Part):
    """Corrects a row's ordinary forecast, after the point model and before the residual window."""

    def __init__(self, spec: Spec, row: Row) -> None:
        self.names, self._row, self._missed = spec.drivers, row, 0
        self._ahead = (0, *((spec.ahead or {}).get(name, 0) for name in self.names))
        if not len(set(self.names)) == len(self.names) <= MAX_DRIVERS:
            raise ValueError(f"name up to {MAX_DRIVERS} drivers, each once, not {self.names}")
        if not {*(spec.ahead or ())} <= {*self.names} or min(self._ahead) < 0:
            raise ValueError(f"ahead must give steps for some of {self.names}, not {spec.ahead}")
        self._given = _given(self._ahead, spec.horizon)
        size, leads = len(self._given.owners), len(row.leads)
        pending = int(row.leads["length"].sum())
        self._learnt = Learnt(
            clock=np.zeros(1, CLOCK),
            origins=np.zeros(pending, np.int64),
            pending=np.zeros((pending, size - POINT)),
            inputs=np.zeros(len(self._ahead), inputs.INPUT),
            plans=np.zeros((np.count_nonzero(self._ahead), inputs.slots(max(self._ahead)))),
            fits=np.zeros(leads, fit.FIT),
            terms=np.zeros((leads, size), fit.TERM),
            grams=np.zeros((leads, fit.diagonal(size - 1) + 1)),
            effects=np.zeros(len(self.names)),
            furthest=np.zeros(1, np.int64),
        )

    def step(self, value: float, features: Features | None) -> None:
        known = features or {}
        values = np.array([value, *[known.get(name, math.nan) for name in self.names]], float)
        step(self._row.address, self._missed, values, self._learnt, self._given)
        self._missed = 0

    def skip(self, steps: int) -> None:
        self._missed = min(self._missed + int(steps), MAX_SKIP)

    def effects(self, transform: Transform | None) -> dict[str, float]:
        """How far each moved the last forecast, if by more than its likely error; largest first."""
        h, inner = self._learnt.furthest[0], self._learnt.effects
        points = self._row.ordinary[h] - np.append(0.0, inner)
        with np.errstate(all="ignore"):
            points = transform.inverse(points) if transform else points
        return {
            self.names[d]: float(points[0] - points[1 + d])
            for d in np.argsort(-np.abs(inner), kind="stable")
            if abs(inner[d]) > self._row.scale[h]
        }

    def state(self) -> State:
        return self._learnt._asdict() | {"missed": self._missed}

    def restore(self, state: State) -> None:
        for name, mine in self._learnt._asdict().items():
            copy_fields(mine, np.asarray(state[name]), name)
        self._missed = int(state["missed"])
        require(0 <= self._missed <= MAX_SKIP, "missed")
        require(self._learnt.inputs["outliers"]["readings"] >= 0, "readings")
        require(0 <= self._learnt.furthest[0] < self._row.shape.horizon, "furthest")
        check_clock(self._learnt.clock[0], self._row.leads)

    def carry_over(self, old: Part) -> None:
        """A driver that stays keeps what it has taught. Pending forecasts teach no more."""
        assert isinstance(old, Drivers)
        mine, theirs, leads = self._learnt, old._learnt, self._row.leads["ahead"]
        self._missed, now = old._missed, int(theirs.clock["now"][0])
        mine.clock["now"], mine.clock["readings"] = now, theirs.clock["readings"]
        kept, source = _common(self._inputs(), old._inputs())
        mine.inputs[kept] = theirs.inputs[source]
        for i, j in zip(kept, source, strict=True):
            if ahead := self._ahead[i]:
                plan, old_plan, before = self._plan(i), old._plan(j), old._ahead[j]
                for steps in (*range(0, ahead, inputs.stride(ahead)), ahead):
                    value = old_plan[inputs.slot(before, now + min(steps, before))]
                    plan[inputs.slot(ahead, now + steps)] = value
        if (self._given.rates != old._given.rates).any():  # the terms now mean other delays
            return
        nearest = np.abs(np.log(leads[:, None] / old._row.leads["ahead"])).argmin(axis=1)
        kept, source = _common(self._terms(), old._terms())
        mine.fits[:], mine.terms[:, kept] = theirs.fits[nearest], theirs.terms[nearest][:, source]
        mine.grams[:, _pairs(kept)] = theirs.grams[nearest][:, _pairs(source)]
        if len(kept) < theirs.terms.shape[1]:  # these were fitted beside a driver that is gone
            mine.terms["weight"] = 0.0

    def _inputs(self) -> list[object]:
        return [*zip((None, *self.names), map(bool, self._ahead), strict=True)]

    def _terms(self) -> list[object]:
        owners, names = self._given.owners.tolist(), self._inputs()
        return [(names[owner], owners[:i].count(owner)) for i, owner in enumerate(owners)]

    def _plan(self, index: int) -> Array:
        return self._learnt.plans[np.count_nonzero(self._ahead[:index])]


@lru_cache(maxsize=256)
def _given(ahead: tuple[int, ...], horizon: int) -> Given:
    """Shared by all series with such drivers, as the kernel holds the interpreter's lock."""
    owners = np.repeat([*range(len(ahead)), *np.flatnonzero(ahead)], inputs.TERMS)
    owners = np.append(0, owners)
    scratch = np.zeros(len(owners)), np.zeros(work_shape(len(owners)))
    return Given(np.array(ahead), inputs.choose_rates(horizon), owners, *scratch)


def _common(mine: list[object], theirs: list[object]) -> tuple[Array, Array]:
    """The places in each list of the items that both have."""
    kept = [i for i, item in enumerate(mine) if item in theirs]
    return np.array(kept), np.array([theirs.index(mine[i]) for i in kept])


def _pairs(terms: Array) -> Array:
    """Where a Gram matrix keeps the product of each two of these terms."""
    high, low = np.maximum.outer(terms, terms), np.minimum.outer(terms, terms)
    return (high * (high + 1) // 2 + low).ravel()
