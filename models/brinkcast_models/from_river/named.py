"""Builds river estimators from their names and arguments."""

from __future__ import annotations

import copy
import inspect
import itertools
import random
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from river import base, compose

from brinkcast_models.from_river.allowed import find_class, is_allowed
from brinkcast_models.options import choose


def build(name: str, arguments: Mapping[str, Any]) -> Any:
    """The named river object. Names joined by `|` make a pipeline, whose last step is given
    the arguments. An argument may itself be such a name, or a table with one under `class`.

    >>> model = build(
    ...     "river.preprocessing.StandardScaler | river.linear_model.LinearRegression",
    ...     {"optimizer": {"class": "river.optim.Adam", "lr": 0.02}},
    ... )
    >>> print(model, model["LinearRegression"].optimizer.learning_rate)
    StandardScaler | LinearRegression 0.02
    """
    *first, last = (step.strip() for step in name.split("|"))
    steps = [*(_construct(step, {}) for step in first), _construct(last, arguments)]
    return compose.Pipeline(*steps) if first else steps[0]


def _construct(name: str, arguments: Mapping[str, Any]) -> Any:
    cls = find_class(name)
    parameters = inspect.signature(cls.__init__).parameters
    keywords = {key: _argument(value) for key, value in arguments.items()}
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        for key in keywords:
            choose(f"{name} option", key, list(parameters)[1:])
    star = next((key for key, p in parameters.items() if p.kind is p.VAR_POSITIONAL), "")
    positional = keywords.pop(star, ())
    try:
        return cls(*positional, **keywords)
    except Exception as error:
        raise ValueError(f"{name} does not accept these options: {error}") from error


def _argument(value: Any) -> Any:
    if isinstance(value, str) and value.startswith("river."):
        return build(value, {})
    if isinstance(value, Mapping) and "class" in value:
        return build(str(value["class"]), {k: v for k, v in value.items() if k != "class"})
    if isinstance(value, Mapping):
        return {key: _argument(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_argument(item) for item in value]
    return value


def seeded_clone(estimator: Any) -> Any:
    """An untrained copy in which every part that was given no seed has a fixed one."""
    template = copy.deepcopy(estimator)
    seeds = itertools.count()
    for part in _parts_of(template, set()):
        if vars(part).get("seed", 0) is None:
            part.seed = next(seeds)
            # Cloning copies some parts as they are, such as the members of an ensemble.
            for generator in vars(part).values():
                if isinstance(generator, random.Random | np.random.RandomState):
                    generator.seed(part.seed)
    return template.clone()


def _parts_of(value: Any, seen: set[int]) -> Iterator[Any]:
    if id(value) in seen:
        return
    seen.add(id(value))
    children: list[Any] = []
    if isinstance(value, dict):
        children += value.values()
    elif isinstance(value, list | tuple):
        children += value
    if hasattr(value, "__dict__") and (isinstance(value, base.Base) or is_allowed(type(value))):
        yield value
        children += vars(value).values()
    for child in children:
        yield from _parts_of(child, seen)
