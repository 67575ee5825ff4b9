"""Waiting for room on a full disk, so that the finished runs in hand are not lost."""

import functools
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from .._basics.errors import StoreError
from .._basics.notices import notify
from .._running.signals import interruptions
from .._simulators.outage import PATIENCE, full_disk, is_full

_TRIES = 30

_Write = TypeVar("_Write", bound=Callable[..., Any])


def waits_for_room(write: _Write) -> _Write:
    """For a method of a store that writes all or nothing."""

    @functools.wraps(write)
    def patiently(store: Any, *arguments: Any, **facts: Any) -> Any:
        for tries in range(_TRIES):
            try:
                return write(store, *arguments, **facts)
            except StoreError as error:
                if not _lacks_room(store.folder, error):
                    raise
            if not tries:
                notify(f"Waiting up to {PATIENCE:g} s: {full_disk(store.folder)}")
            with interruptions(allowed=True):
                time.sleep(PATIENCE / _TRIES)
        return write(store, *arguments, **facts)

    return cast(_Write, patiently)


def _lacks_room(folder: Path | None, error: StoreError) -> bool:
    """To SQLite, a quota that is used up is an I/O error like any other."""
    code = getattr(error.__cause__, "sqlite_errorcode", None)
    return folder is not None and (code == sqlite3.SQLITE_FULL or is_full(folder, suspected=True))
