"""The lock by which only one process at a time writes to a store."""

from pathlib import Path

import filelock

from .._basics.errors import StoreError


def acquire(folder: Path) -> filelock.BaseFileLock:
    lock = _lock(folder)
    try:
        lock.acquire(timeout=0.5)  # long enough for `is_busy` to have its look
    except filelock.Timeout:
        raise StoreError(
            f"The store {folder} is busy: another study is using it. Wait for that one to end, or "
            "give this one a store of its own."
        ) from None
    return lock


def is_busy(folder: Path) -> bool:
    try:
        with _lock(folder).acquire(timeout=0):
            return False
    except filelock.Timeout:
        return True
    except OSError:  # a folder that we may only read
        return False


def _lock(folder: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(folder / "lock", thread_local=False)
