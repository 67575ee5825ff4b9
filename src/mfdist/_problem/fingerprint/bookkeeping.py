"""The variables that a model changes while it runs: counters, logs and caches."""

from collections import deque
from collections.abc import Iterable, Mapping
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from .source import Write, nested, surroundings, writes

_CONTAINERS = (list, dict, set, deque, bytearray, np.ndarray)


class Bookkeeping:
    """Containers, and places in a namespace, that some code is known to write to."""

    def __init__(self) -> None:
        self._marked: dict[object, object] = {}  # holds the objects, so that their ids stay theirs

    def __len__(self) -> int:
        return len(self._marked)

    def covers(self, value: object) -> bool:
        return id(value) in self._marked

    def without(self, owner: object, entries: Mapping[Any, Any]) -> dict[Any, Any]:
        """The attributes, items or variables of `owner` that stay as they are."""
        return {
            key: value
            for key, value in list(entries.items())
            if (id(owner), key) not in self._marked and not self.covers(value)
        }

    def add(self, function: FunctionType, arguments: Mapping[str, Any]) -> None:
        """Mark what a function writes to, given those of its arguments that are known."""
        code, shared = function.__code__, closure(function)
        local = {*code.co_varnames, *code.co_cellvars}
        for write in writes(code):
            if write.variable in shared:
                self._follow(write, function, shared)
            elif write.variable not in local:
                self._follow(write, function.__globals__, function.__globals__)
            elif write.variable in arguments and (write.steps or write.in_place):
                self._follow(write, None, arguments)

    def add_switches(self, function: FunctionType, names: Iterable[str]) -> None:
        """Mark what the code around a function toggles: its closure's containers, and flags."""
        flags = {name for name in names if _is_flags(function.__globals__.get(name))}
        shared = closure(function)
        for outer in surroundings(function.__code__) if flags or shared else []:
            encloses = function.__code__ in nested(outer)
            for variable, _, in_place in writes(outer):
                if in_place and encloses and variable in shared:
                    self._follow(Write(variable, (), True), None, shared)
                elif in_place and variable in flags:
                    self._follow(Write(variable, (), True), None, function.__globals__)

    def _follow(self, write: Write, owner: Any, entries: Mapping[Any, Any]) -> None:
        key, value = write.variable, entries.get(write.variable)
        for step in write.steps:
            if isinstance(value, _CONTAINERS) and not isinstance(value, dict):
                self._marked[id(value)] = value
                return
            owner, key = vars(value) if isinstance(value, ModuleType) else value, step
            value = (owner if isinstance(owner, dict) else attributes(owner)).get(step)
        if write.in_place and isinstance(value, _CONTAINERS):
            self._marked[id(value)] = value
        # A method named `update` or `add` need not change an object that is no container.
        if not write.in_place or (isinstance(owner, dict) and _is_plain(value)):
            self._marked[id(owner), key] = owner


def closure(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            values[name] = None
    return values


def attributes(instance: object) -> dict[str, Any]:
    """What an object holds, in slots or otherwise. No property is evaluated."""
    slots = [
        name
        for base in type(instance).__mro__
        for name in vars(base).get("__slots__", ())
        if not name.startswith("__") and hasattr(instance, name)
    ]
    return {name: getattr(instance, name) for name in slots} | {**getattr(instance, "__dict__", {})}


def _is_plain(value: object) -> bool:
    return value is None or isinstance(value, int | float | str | tuple | np.generic)


def _is_flags(value: object) -> bool:
    if not isinstance(value, dict | list | set):
        return False
    return all(type(x) is bool for x in (value.values() if isinstance(value, dict) else value))
