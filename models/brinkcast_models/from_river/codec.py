"""river objects as plain data, without pickle.

An object graph becomes a flat table of nodes, so shared parts, cycles and deep trees all survive.
A node is `[class name, contents, attributes]`. Within one, a JSON scalar stands for itself and
`[n]` for node n. Decoding makes only the standard types below and river's own classes, and runs
none of river's Python constructors.
"""

from __future__ import annotations

import functools
import random
import statistics
import types
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from brinkcast_models.from_river.allowed import find, find_class, is_allowed
from brinkcast_models.parts import State
from brinkcast_models.point.guard import is_model_failure


class Unstorable(ValueError):
    """The object holds something that is neither plain data nor river's own."""


class Value(NamedTuple):
    """How to take apart, and make again, a type that is made in one call."""

    split: Callable[[Any], Any]
    join: Callable[..., Any]


def _words(numbers: Any) -> np.ndarray:
    return np.array(numbers, np.int64)


def _join_random(words: np.ndarray, gauss_next: float | None) -> random.Random:
    generator = random.Random(0)
    generator.setstate((generator.VERSION, tuple(words.tolist()), gauss_next))
    return generator


def _join_random_state(words: np.ndarray, *position: Any) -> np.random.RandomState:
    if not 0 <= position[0] <= len(words):
        raise ValueError("a random generator's position is out of range")
    generator = np.random.RandomState(0)
    generator.set_state(("MT19937", words.astype(np.uint32), *position))
    return generator


_VALUES: dict[type, Value] = {
    int: Value(lambda big: [hex(big)], lambda digits: int(digits, 16)),
    bytes: Value(lambda raw: [np.frombuffer(raw, np.uint8)], np.ndarray.tobytes),
    frozenset: Value(list, lambda *items: frozenset(items)),
    functools.partial: Value(
        lambda call: [call.func, call.args, tuple(call.keywords.items())],
        lambda function, args, keywords: functools.partial(function, *args, **dict(keywords)),
    ),
    types.MethodType: Value(lambda method: [method.__func__, method.__self__], types.MethodType),
    statistics.NormalDist: Value(lambda normal: [normal.mean, normal.stdev], statistics.NormalDist),
    random.Random: Value(lambda r: [_words(r.getstate()[1]), r.getstate()[2]], _join_random),
    np.random.RandomState: Value(
        lambda r: [_words(r.get_state()[1]), *r.get_state()[2:]], _join_random_state
    ),
    **{
        scalar: Value(lambda number: [number.item()], scalar)
        for scalar in (np.float64, np.float32, np.int64, np.int32, np.bool_)
    },
}
# Most specific first. river has subclasses of several.
_CONTAINERS = (defaultdict, OrderedDict, Counter, dict, deque, list, set, tuple)
# The standard types that may be held as code, as by a defaultdict.
_FACTORIES = (bool, int, float, dict, list, set, tuple, Counter, defaultdict)
_STANDARD_NAMES = {
    cls: f"numpy.{cls.__name__}" if issubclass(cls, np.generic) else cls.__name__
    for cls in (*_VALUES, *_CONTAINERS, *_FACTORIES)
}
_STANDARD = {name: cls for cls, name in _STANDARD_NAMES.items()}
_ARRAY, _CODE = "array", "code"


def encode(root: Any) -> State:
    """Raise Unstorable if `root` holds anything that `decode` would refuse."""
    return _Encoder().run(root)


def decode(state: State) -> Any:
    """Raise ValueError if `state` is damaged or names anything outside the allowed set."""
    try:
        return _Decoder(state).run()
    except BaseException as error:
        if not is_model_failure(error):
            raise
        raise ValueError(f"the stored river model cannot be read: {error}") from error


def _is_native(cls: type) -> bool:
    return cls.__module__.startswith("river._river_rust")


def _container_of(cls: type) -> Any:
    return next((base for base in _CONTAINERS if issubclass(cls, base)), None)


class _Encoder:
    def __init__(self) -> None:
        self._objects: list[Any] = []  # also keeps each alive, so that its id stays its own
        self._index: dict[int, int] = {}
        self._arrays: list[np.ndarray] = []

    def run(self, root: Any) -> State:
        self._refer(root)
        nodes = [self._node(thing) for thing in self._objects]  # the list grows as it is read
        return {"nodes": nodes, "arrays": self._arrays}

    def _refer(self, value: Any) -> Any:
        cls = type(value)
        if value is None or cls in (float, str, bool) or (cls is int and abs(value) < 2**53):
            return value
        if id(value) not in self._index:
            self._index[id(value)] = len(self._objects)
            self._objects.append(value)
        return [self._index[id(value)]]

    def _node(self, thing: Any) -> list[Any]:
        cls: Any = type(thing)
        if cls is np.ndarray and thing.dtype.kind in "biuf":
            self._arrays.append(np.array(thing, order="C"))
            return [_ARRAY, [len(self._arrays) - 1, bool(np.isfortran(thing))], {}]
        if isinstance(thing, type | types.FunctionType | types.BuiltinFunctionType):
            return [_CODE, [_name_of(thing, standard=thing in _FACTORIES)], {}]
        name = _name_of(cls, standard=cls in _STANDARD_NAMES)
        contents = [self._refer(item) for item in _contents(thing)]
        attributes = {} if cls in _STANDARD_NAMES or _is_native(cls) else _attributes(thing)
        return [name, contents, {key: self._refer(value) for key, value in attributes.items()}]


@functools.cache
def _name_of(code: Any, standard: bool) -> str:
    if standard:
        return _STANDARD_NAMES[code]
    name = f"{code.__module__}.{code.__qualname__}"
    if not is_allowed(code) or "<" in name:
        raise Unstorable(f"it holds {name}, which cannot be stored as plain data")
    return name


def _contents(thing: Any) -> list[Any]:
    cls = type(thing)
    if cls in _VALUES:
        return _VALUES[cls].split(thing)
    if _is_native(cls):
        return _native_contents(thing)
    container = _container_of(cls)
    if isinstance(thing, dict):
        pairs = [part for pair in container.items(thing) for part in pair]
        return [getattr(thing, "default_factory", None), *pairs]
    if isinstance(thing, deque):
        return [thing.maxlen, *thing]
    return list(container.__iter__(thing)) if container else []


def _native_contents(thing: Any) -> list[Any]:
    """The Rust classes give their bytes, and the arguments to make an empty one."""
    try:
        maker, arguments, *more = thing.__reduce_ex__(2)
    except TypeError as error:
        raise Unstorable(str(error)) from error
    saved = more[0] if more else None
    return [saved, *(arguments if maker is type(thing) else arguments[1:])]


def _attributes(thing: Any) -> dict[str, Any]:
    state = object.__getstate__(thing)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, None)
    return {**(in_dict or {}), **(in_slots or {})}


class _Decoder:
    """Makes each mutable object empty at first, and fills it later, which allows for cycles."""

    def __init__(self, state: State) -> None:
        self._nodes, self._arrays = state["nodes"], state["arrays"]
        self._made: dict[int, Any] = {}
        self._unfilled: dict[int, None] = {}
        self._classes = dict(_STANDARD)

    def run(self) -> Any:
        root = self._resolve([0])
        # Attributes come first, because a key's hash may depend on them.
        for index, (_, _, attributes) in enumerate(self._nodes):
            for key, value in attributes.items():
                _set_attribute(self._resolve([index]), key, self._resolve(value))
        while self._unfilled:
            self._fill(next(reversed(self._unfilled)))
        return root

    def _resolve(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        (index,) = value
        if index not in self._made:
            self._made[index] = self._make(index)
        return self._made[index]

    def _make(self, index: int) -> Any:
        name, contents, _ = self._nodes[index]
        if name == _ARRAY:
            return np.array(self._arrays[contents[0]], order="F" if contents[1] else "C")
        if name == _CODE:
            return _find_code(contents[0])
        if name not in self._classes:
            self._classes[name] = find_class(name)
        cls = self._classes[name]
        if cls in _VALUES:
            return _VALUES[cls].join(*map(self._resolve, contents))
        if _is_native(cls):
            return self._make_native(cls, contents)
        container = _container_of(cls)
        if container is None:
            return object.__new__(cls)
        if container is tuple:
            return tuple.__new__(cls, map(self._resolve, contents))
        self._unfilled[index] = None
        return container.__new__(cls)

    def _make_native(self, cls: type, contents: list[Any]) -> Any:
        saved, *arguments = map(self._resolve, contents)
        for value in contents:
            if isinstance(value, list) and value[0] in self._unfilled:
                self._fill(value[0])
        native = cls(*arguments)
        if saved is not None:
            native.__setstate__(saved)
        return native

    def _fill(self, index: int) -> None:
        del self._unfilled[index]
        thing, items = self._made[index], [self._resolve(v) for v in self._nodes[index][1]]
        container = _container_of(type(thing))
        if isinstance(thing, dict):
            if isinstance(thing, defaultdict):
                thing.default_factory = items[0]
            for key, value in zip(items[1::2], items[2::2], strict=True):
                container.__setitem__(thing, key, value)
        elif container is deque:
            deque.__init__(thing, items[1:], items[0])
        else:
            container.__init__(thing, items)


def _find_code(name: str) -> Any:
    return _STANDARD[name] if _STANDARD.get(name) in _FACTORIES else find(name)


def _set_attribute(thing: Any, key: str, value: Any) -> None:
    cls = type(thing)
    # Only an instance may be changed: a class or a function is shared by the whole process.
    if isinstance(thing, type) or not is_allowed(cls) or key.startswith("__"):
        raise ValueError(f"{key!r} cannot be set on a {cls.__name__}")
    if isinstance(getattr(cls, key, None), types.MemberDescriptorType):
        object.__setattr__(thing, key, value)
    else:
        vars(thing)[key] = value
