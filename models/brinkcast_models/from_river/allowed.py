"""The closed set of classes and functions that settings and stored state can name."""

from __future__ import annotations

import importlib
import inspect
import sys
from typing import Any

# river's learning code. Left out are the packages that read files, download or wrap other
# libraries, such as datasets, stream and compat.
PACKAGES = (
    "_river_rust",
    "bandit",
    "base",
    "compose",
    "conf",
    "covariance",
    "drift",
    "dummy",
    "ensemble",
    "facto",
    "feature_extraction",
    "feature_selection",
    "forest",
    "imblearn",
    "linear_model",
    "metrics",
    "model_selection",
    "neighbors",
    "optim",
    "preprocessing",
    "proba",
    "rules",
    "sketch",
    "stats",
    "time_series",
    "tree",
    "utils",
)
_MODULES = {package: f"river.{package}" for package in PACKAGES}


def is_allowed(thing: Any) -> bool:
    """Whether this is a class or function that one of PACKAGES defines."""
    is_code = inspect.isclass(thing) or inspect.isfunction(thing) or inspect.isbuiltin(thing)
    return is_code and _package_of(thing.__module__ or "") is not None


def find(name: str) -> Any:
    """The allowed class or function with this dotted name. Raise ValueError for any other."""
    package = _package_of(name)
    if package is None:
        public = ", ".join(known for known in PACKAGES if not known.startswith("_"))
        raise ValueError(f"{name!r} should be river.PACKAGE.Class, with PACKAGE one of {public}")
    importlib.import_module(package)
    path = name.split(".")
    # A package loads its own modules, so nothing is imported by the given name.
    depth = max(n for n in range(2, len(path) + 1) if ".".join(path[:n]) in sys.modules)
    found: Any = sys.modules[".".join(path[:depth])]
    for attribute in path[depth:]:
        found = getattr(found, attribute, None)
        if not is_allowed(found):
            break
    if not is_allowed(found):
        choices = ", ".join(_classes_in(package))
        raise ValueError(f"{name!r} is not one of river's classes; {package} has {choices}")
    return found


def find_class(name: str) -> Any:
    found = find(name)
    if not inspect.isclass(found):
        raise ValueError(f"{name!r} is a function, not one of river's classes")
    return found


def _package_of(name: str) -> str | None:
    root, _, rest = name.partition(".")
    return _MODULES.get(rest.partition(".")[0]) if root == "river" else None


def _classes_in(package: str) -> list[str]:
    members = vars(sys.modules[package]).items()
    return sorted(name for name, cls in members if inspect.isclass(cls) and is_allowed(cls))
