"""Python models that a study file names, such as `models:formula`."""

import functools
import importlib
import inspect
import re
import sys
import threading
import traceback
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from .._basics.errors import Error, suggest
from .._problem.fingerprint.source import is_users
from .._problem.fingerprint.walk import fingerprint


@dataclass(frozen=True)
class StudyFolder:
    """One reading of a study's folder. Each imports its modules afresh."""

    path: Path
    reading: str = field(default_factory=lambda: uuid.uuid4().hex)


class _Imports:
    """Lets one folder at a time be imported from, so that studies may use the same names."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._current: StudyFolder | None = None
        self._parked: dict[StudyFolder, dict[str, ModuleType]] = {}
        self._displaced: dict[str, ModuleType] = {}

    def enter(self, folder: StudyFolder) -> None:
        with self.lock:
            if folder == self._current:
                return
            if self._current is not None:
                self._parked[self._current] = _take_modules(self._current.path)
                sys.modules.update(self._displaced)
                if str(self._current.path) in sys.path:
                    sys.path.remove(str(self._current.path))
            self._current, self._displaced = folder, _take_modules(folder.path)
            sys.modules.update(self._parked.pop(folder, {}))
            sys.path.insert(0, str(folder.path))
            importlib.invalidate_caches()


_imports = _Imports()
_loaded: dict[tuple[StudyFolder, str], Callable] = {}


class PythonFunction:
    """A function with its settings. It pickles as a name, which a worker imports for itself."""

    def __init__(self, name: str, folder: StudyFolder, settings: Mapping[str, Any]) -> None:
        self._name, self._folder, self._settings = name, folder, dict(settings)
        function = _loaded[folder, name] = _import(name, folder)
        _check_arguments(function, name, self._settings)
        self._source = _source(function)

    def __repr__(self) -> str:
        return f"PythonFunction({self._name!r})"

    def __call__(self, x: Any) -> Any:
        return self.__wrapped__(x)

    @property
    def __wrapped__(self) -> Callable:
        with _imports.lock:
            _imports.enter(self._folder)
            if (key := (self._folder, self._name)) not in _loaded:
                function = _import(self._name, self._folder)
                if _source(function) != self._source:
                    raise Error(f"{self._name} was edited while the study ran. Start it again.")
                _loaded[key] = function
        return functools.partial(_loaded[key], **self._settings) if self._settings else _loaded[key]


def _take_modules(folder: Path) -> dict[str, ModuleType]:
    """Remove from `sys.modules` the user's modules whose names this folder has files for."""
    names = {path.stem for path in folder.glob("*.py")}
    names |= {path.parent.name for path in folder.glob("*/*.py")}
    names -= {"__main__", *sys.stdlib_module_names}
    names = {name for name in names if is_users(_place(sys.modules.get(name)))}
    taken = [name for name in list(sys.modules) if name.partition(".")[0] in names]
    return {name: sys.modules.pop(name) for name in taken}


def _place(module: ModuleType | None) -> str:
    return getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")


def _source(function: Callable) -> dict[str, str]:
    return {name: part for name, part in fingerprint(function).items() if "source of" in name}


def _import(name: str, folder: StudyFolder) -> Callable:
    if not (match := re.fullmatch(r"(\w[\w./ -]*?)(?:\.py)?:([\w.]+)", name.strip())):
        raise Error(
            f"`python` is {name!r}. Give a module and a function, such as 'models:formula' for "
            "`formula` in models.py."
        )
    found: Any = _import_module(match[1].replace("/", "."), folder)
    place = _place(found) or match[1]
    for attribute in match[2].split("."):
        if not hasattr(found, attribute):
            public = [key for key in dir(found) if key[0] != "_" and callable(getattr(found, key))]
            hint = suggest(attribute, public) if public else "Define it there."
            if (own := folder.path / f"{match[1]}.py").exists() and str(own) != place:
                hint = f"Rename {own.name}, as Python has a module of that name already."
            raise Error(f"{place} has no {attribute!r}. {hint}")
        found = getattr(found, attribute)
    if not callable(found):
        raise Error(f"{name} is not a function. Name one that takes an input and gives a number.")
    return found


def _import_module(module: str, folder: StudyFolder) -> ModuleType:
    with _imports.lock:
        _imports.enter(folder)
        # Cached bytecode would hide an edit made within a second that keeps the file's size.
        before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            return importlib.import_module(module)
        except (Exception, SystemExit) as error:
            raise Error(_explain(error, module, folder.path)) from error
        finally:
            sys.dont_write_bytecode = before


def _explain(error: BaseException, module: str, folder: Path) -> str:
    if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
        nearby = [path.stem for path in folder.glob("*.py")]
        hint = suggest(module, nearby) if nearby else "Put it beside the study file."
        return f"There is no {module.replace('.', '/')}.py in {folder}. {hint}"
    if isinstance(error, SyntaxError):
        place, cause = f"{error.filename}, line {error.lineno}", f"SyntaxError: {error.msg}"
    else:
        frames = traceback.extract_tb(error.__traceback__)
        last = next((each for each in reversed(frames) if is_users(each.filename)), frames[-1])
        place, cause = f"{last.filename}, line {last.lineno}", f"{type(error).__name__}: {error}"
    return f"Importing {module!r} failed at {place}, with {cause}"


def _check_arguments(function: Callable, name: str, settings: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions need not have one
        return
    try:
        signature.bind_partial(None, **settings)
        signature.bind(None, **settings)
    except TypeError as error:
        keywords = list(signature.parameters)[1:]
        unknown = [key for key in settings if key not in keywords]
        hint = f" {suggest(unknown[0], keywords)}" if unknown and keywords else ""
        raise Error(
            f"{name} must take one array of inputs, then its `settings` by name: {error}.{hint}"
        ) from None
