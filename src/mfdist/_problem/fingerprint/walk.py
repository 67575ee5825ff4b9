"""Digests of what decides a model's output, by which a later process notices a change."""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import numbers
import os
import re
import sys
from collections import defaultdict, deque
from collections.abc import Mapping
from datetime import date, timedelta
from enum import Enum
from pathlib import PurePath
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..._basics.digest import digest
from ..._simulators.base import Simulator
from .bookkeeping import Bookkeeping, attributes, closure
from .source import is_users, meaning, nested, operands

_PRINTABLE = (numbers.Number, bytes, range, slice, date, timedelta, re.Pattern, np.dtype)
# Packages whose objects, such as splines and fitted surrogates, are their public attributes.
_NUMERICAL = {"mfdist", "numpy", "scipy", "sklearn"}
_DEEPEST = 80  # linked objects, such as the nodes of a mesh, must not exhaust the stack
_CONSTRUCTORS = {"__init__", "__post_init__", "__new__", "__setstate__"}


def fingerprint(function: object) -> dict[str, str]:
    """A digest of each part of a `Model.function`, under the part's name for users."""
    if function is None:
        return {}
    if isinstance(function, Simulator):
        return function.fingerprint()
    bookkeeping, used = Bookkeeping(), set[str]()
    while True:  # a helper met late may use, or write to, something that was met earlier
        known = len(bookkeeping), len(used)
        walk = _Walk(bookkeeping, used)
        walk.parts["function and its arguments"].append(walk.describe(function))
        if known == (len(bookkeeping), len(used)):
            return {name: digest(part) for name, part in walk.parts.items()}


class _Walk:
    """One pass over everything that a callable can reach."""

    def __init__(self, bookkeeping: Bookkeeping, used: set[str]) -> None:
        self.parts: dict[str, list[Any]] = defaultdict(list)
        self._bookkeeping = bookkeeping
        self._used = used  # the attribute names that the user's code mentions
        self._seen: dict[int, tuple[Any, object]] = {}  # holds objects, so that ids stay theirs
        self._code_count = 0
        self._depth = 0
        self._folder = ""

    def describe(self, value: Any) -> Any:
        """Plain data that stands for a value. Code and its variables become parts of their own."""
        if isinstance(value, np.generic) and not isinstance(value, np.inexact | np.void):
            value = value.item()
        if isinstance(value, str | PurePath):  # a study's folder may be moved
            return repr(str(value).replace(self._folder, "") if self._folder else str(value))
        if isinstance(value, Enum):
            return [value.name, self.describe(value.value)]
        if value is None or isinstance(value, _PRINTABLE):
            return str(value)
        if self._depth > _DEEPEST or self._bookkeeping.covers(value):
            return None
        if id(value) not in self._seen:
            self._seen[id(value)] = None, value
            self._depth += 1
            described = self._describe_object(value)
            self._depth -= 1
            self._seen[id(value)] = None if described is None else digest(described), value
        return self._seen[id(value)][0]

    def _describe_object(self, value: Any) -> Any:
        if isinstance(value, FunctionType | ModuleType | type):
            return self._code(value)
        if isinstance(value, Simulator):
            return value.fingerprint()
        if isinstance(value, functools.partial):
            self._note_writes(value.func, *value.args, **value.keywords)
            return self.describe([value.func, value.args, value.keywords])
        if isinstance(value, MethodType):
            self._note_writes(value.__func__, value.__self__)
            return self.describe([value.__func__, value.__self__])
        if isinstance(value, BuiltinMethodType):
            return [value.__name__, self.describe(value.__self__)]
        if isinstance(value, Mapping):
            return self._entries(value, value)
        if isinstance(value, list | tuple | deque):
            return [self.describe(each) for each in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self.describe(each)) for each in sorted(value, key=_name))
        if _is_users(type(value)) or isinstance(value, SimpleNamespace):
            return self._instance(value)
        return self._library_object(value)

    def _code(self, value: Any) -> Any:
        """A number that stands for a function, module or class, whose content goes to parts."""
        if not (isinstance(value, FunctionType) or _is_users(value)):
            return _name(value)
        number = self._code_count = self._code_count + 1
        if isinstance(value, FunctionType):
            self._function(value)
        elif isinstance(value, ModuleType):
            self._variables(vars(value), self._mentioned(vars(value)))
        else:
            self._class(value)
        return number

    def _function(self, function: FunctionType) -> None:
        code, part = function.__code__, self.parts[f"source of {function.__name__}"]
        self._note_writes(function)
        if is_users(code.co_filename):
            self._folder = self._folder or _folder(function)
            self._used.update(name for each in nested(code) for name in each.co_names)
            names = operands(code, "LOAD_GLOBAL", "LOAD_NAME")
            self._bookkeeping.add_switches(function, names)
            part.append(meaning(code))
            scope = function.__globals__
            self._variables(scope, {name: scope[name] for name in names if name in scope})
            for name in operands(code, "IMPORT_NAME"):
                self.describe(_import_users(name, scope.get("__package__")))
        else:
            part.append([function.__module__, function.__qualname__])
        part.append(self.describe([function.__defaults__, function.__kwdefaults__]))
        self._variables(function, closure(function))
        self._variables(function, self._mentioned(vars(function)))

    def _class(self, cls: type) -> None:
        members = {
            name: _function_of(member)
            for name, member in vars(cls).items()
            if name in self._used or (name.startswith("__") and _is_written(_function_of(member)))
        }
        for member in vars(cls).values():
            if isinstance(member, classmethod):
                self._note_writes(member.__func__, cls)
        self._variables(cls, members)
        self.describe(cls.__bases__)

    def _instance(self, instance: object) -> Any:
        cached = set()
        for cls in filter(_is_users, type(instance).__mro__):
            for name, member in vars(cls).items():
                if isinstance(member, functools.cached_property):
                    cached.add(name)
                # What a setter assigns is a setting, unless the model itself calls the setter.
                called = (name in self._used or name.startswith("__")) and name not in _CONSTRUCTORS
                if called and not isinstance(member, staticmethod | classmethod):
                    self._note_writes(_function_of(member), instance)
        state = {key: value for key, value in attributes(instance).items() if key not in cached}
        return [self.describe(type(instance)), self._entries(instance, state)]

    def _library_object(self, value: Any) -> Any:
        package = str(type(value).__module__).partition(".")[0]
        if inspect.getattr_static(value, "__wrapped__", None) is not None:
            return self.describe(value.__wrapped__)  # cached, compiled or from a study file
        if isinstance(value, np.vectorize):
            return self.describe(value.pyfunc)
        if hasattr(type(value), "tocoo"):
            matrix = value.tocoo(copy=True)
            matrix.sum_duplicates()
            return self.describe([matrix.shape, matrix.coords, matrix.data])
        if hasattr(type(value), "__array__"):
            with contextlib.suppress(TypeError, ValueError, RuntimeError):
                array = np.asarray(value)
                if array.dtype.hasobject:
                    return self.describe(array.tolist())
                return [array.shape, array.dtype.str, digest(array.tobytes())]
        state = attributes(value) if package in _NUMERICAL else {}
        arrays = {key for key, each in state.items() if isinstance(each, np.ndarray)}
        public = {key: each for key, each in state.items() if key[0] != "_" or key in arrays}
        return [_name(value), self._entries(value, public)] if callable(value) or public else None

    def _variables(self, owner: object, values: Mapping[str, Any]) -> None:
        for name, value in sorted(self._bookkeeping.without(owner, values).items()):
            if (described := self.describe(value)) is not None:
                is_code = isinstance(value, FunctionType | ModuleType | type)
                self.parts["helpers" if is_code else f"value of {name}"].append(described)

    def _entries(self, owner: object, entries: Mapping[Any, Any]) -> list[Any]:
        steady = self._bookkeeping.without(owner, entries)
        keys = {digest(self.describe(key)): key for key in steady}
        described = [(label, self.describe(steady[keys[label]])) for label in sorted(keys)]
        return [entry for entry in described if entry[1] is not None]

    def _mentioned(self, namespace: Mapping[str, Any]) -> dict[str, Any]:
        return {name: namespace[name] for name in self._used.intersection(namespace)}

    def _note_writes(self, function: object, /, *arguments: Any, **keywords: Any) -> None:
        if isinstance(function, FunctionType):
            with contextlib.suppress(TypeError):  # wrong arguments are for a run to report
                signature = inspect.signature(function, follow_wrapped=False)
                bound = signature.bind_partial(*arguments, **keywords)
                bound.apply_defaults()
                self._bookkeeping.add(function, bound.arguments)


def _name(value: object) -> str:
    return str(getattr(value, "__name__", type(value).__name__))


def _folder(function: FunctionType) -> str:
    folder = os.path.dirname(function.__globals__.get("__file__") or "")  # noqa: PTH120
    return folder if len(folder) > 1 else ""


def _function_of(member: Any) -> Any:
    """The function behind a method, a property or the like. Anything else is returned as it is."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    return member.__func__ if isinstance(member, staticmethod | classmethod) else member


def _is_written(member: Any) -> bool:
    """Whether this is a method that the user wrote, unlike those that a dataclass is given."""
    if not isinstance(member := inspect.unwrap(member), FunctionType):
        return False
    return (
        is_users(member.__code__.co_filename) and "__create_fn__" not in member.__code__.co_qualname
    )


def _is_users(value: type | ModuleType) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
    module = value if isinstance(value, ModuleType) else sys.modules.get(name)
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return is_users(place) if place else name.partition(".")[0] not in sys.stdlib_module_names


def _import_users(name: str, package: str | None) -> ModuleType | None:
    """A module that a function imports when it runs, if it is the user's own."""
    for full_name in [name, *([f"{package}.{name}".rstrip(".")] if package else [])]:
        with contextlib.suppress(Exception):  # a run will report it
            spec: Any = importlib.util.find_spec(full_name.partition(".")[0])
            if is_users(spec.origin if spec.has_location else spec.submodule_search_locations[0]):
                return importlib.import_module(full_name)
    return None
