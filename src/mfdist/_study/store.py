"""Every finished run, kept in SQLite."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .._basics.errors import StoreError
from .._running.attempts import Attempts

FORMAT = 1
OUTPUT = "y"  # outputs are kept by name, though a study has only this one

# A model's `edition` is one state of its source. Editions that share a `version` share their runs.
# A block covers runs `first` to `last`, as little-endian doubles with NaN for the runs it lacks.
_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE editions (
    edition INTEGER PRIMARY KEY, model TEXT NOT NULL, fingerprint TEXT NOT NULL, version INTEGER);
CREATE TABLE blocks (
    version INTEGER NOT NULL, output TEXT NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
    cold INTEGER NOT NULL, seconds BLOB NOT NULL, numbers BLOB NOT NULL);
CREATE INDEX blocks_by_run ON blocks (version, last, first);
CREATE TABLE failures (
    edition INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
    message TEXT NOT NULL, seconds BLOB NOT NULL, runs BLOB NOT NULL);
CREATE INDEX failures_by_run ON failures (edition, last, first);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Edition:
    edition: int
    version: int
    fingerprint: dict[str, str]


class Store:
    """A folder with one study's runs or, with no folder, the same in memory.

    It uses a rollback journal and full syncs, since write-ahead logging needs shared memory, which
    network file systems lack. One process may write; any may look on with `read_only`.
    """

    def __init__(self, folder: Path | None, *, read_only: bool = False) -> None:
        self.folder = folder
        self._lock = None
        with self._explained():
            if folder is not None and read_only and not (folder / "runs.sqlite").exists():
                raise StoreError(f"There are no runs in {folder} yet. Start with `mfdist run`.")
            if folder is not None and not read_only:
                folder.mkdir(parents=True, exist_ok=True)
                self._lock = _lock(folder)
                self._lock.acquire(timeout=0.5)  # long enough for `is_busy` to have its look
            path = ":memory:" if folder is None else folder / "runs.sqlite"
            self._db = sqlite3.connect(path, timeout=60, check_same_thread=False)
            try:
                self._prepare(read_only)
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._db.close()
        if self._lock is not None:
            self._lock.release()

    def fact(self, name: str) -> Any:
        found = self._select("SELECT json FROM facts WHERE name = ?", name)
        return json.loads(found[0][0]) if found else None

    def note(self, **facts: Any) -> None:
        with self._explained(), self._db:
            self._note(facts)

    def editions(self, model: str) -> list[Edition]:
        query = "SELECT edition, version, fingerprint FROM editions WHERE model = ? ORDER BY 1"
        found = self._select(query, model)
        return [Edition(edition, version, json.loads(text)) for edition, version, text in found]

    def current_editions(self) -> dict[str, Edition]:
        """The edition of each model that a study last used."""
        current = self.fact("editions") or {}
        return {
            model: each
            for model in current
            for each in self.editions(model)
            if each.edition == current[model]
        }

    def add_edition(self, model: str, fingerprint: dict[str, str], version: int | None) -> Edition:
        """A new edition, which shares the runs of `version` or else starts with none."""
        with self._explained(), self._db:
            row = model, json.dumps(fingerprint), version
            self._db.execute("INSERT INTO editions VALUES (NULL, ?, ?, ?)", row)
            self._db.execute("UPDATE editions SET version = edition WHERE version IS NULL")
        return self.editions(model)[-1]

    def add(self, edition: Edition, attempts: Attempts, **facts: Any) -> None:
        """Keep the attempts and the facts, all or none."""
        failed = np.isnan(attempts.values)
        good, bad = attempts.only(~failed), attempts.only(failed)
        with self._explained(), self._db:
            if len(good.runs):
                first, last = int(good.runs[0]), int(good.runs[-1])
                numbers, seconds = np.full((2, last - first + 1), np.nan, dtype="<f8")
                numbers[good.runs - first], seconds[good.runs - first] = good.values, good.seconds
                seconds = seconds if np.ptp(good.seconds) else seconds[:1]
                self._db.execute(
                    "INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (edition.version, OUTPUT, first, last, good.cold, seconds.data, numbers.data),
                )
            if len(bad.runs):
                blobs = bad.seconds.astype("<f8").data, bad.runs.astype("<i8").data
                self._db.execute(
                    "INSERT INTO failures VALUES (?, ?, ?, ?, ?, ?)",
                    (edition.edition, int(bad.runs[0]), int(bad.runs[-1]), bad.message, *blobs),
                )
            self._note(facts)

    def attempts(self, edition: Edition, start: int, stop: int) -> Iterator[Attempts]:
        """What is kept of runs `start` to `stop - 1`: the failures, then the values."""
        within = "last >= ? AND first < ?"
        query = f"SELECT message, seconds, runs FROM failures WHERE edition = ? AND {within}"
        for message, seconds, runs in self._select(query, edition.edition, start, stop):
            runs = np.frombuffer(runs, "<i8")
            values, seconds = np.full(len(runs), np.nan), np.frombuffer(seconds, "<f8")
            failures = Attempts(runs, values, seconds, message=message)
            yield failures.only((runs >= start) & (runs < stop))
        query = "SELECT first, cold, seconds, numbers FROM blocks WHERE version = ? AND output = ?"
        found = self._select(f"{query} AND {within}", edition.version, OUTPUT, start, stop)
        for first, cold, seconds, numbers in found:
            values = np.frombuffer(numbers, "<f8")
            runs = first + np.arange(len(values))
            seconds = np.broadcast_to(np.frombuffer(seconds, "<f8"), values.shape)
            wanted = (runs >= start) & (runs < stop) & ~np.isnan(values)
            yield Attempts(runs, values, seconds, bool(cold)).only(wanted)

    def end(self, edition: Edition) -> int:
        """One more than the last run that has a value."""
        query = "SELECT coalesce(max(last) + 1, 0) FROM blocks WHERE version = ?"
        return self._select(query, edition.version)[0][0]

    def last_failure(self) -> str | None:
        found = self._select("SELECT message FROM failures ORDER BY rowid DESC LIMIT 1")
        return found[0][0] if found else None

    def _prepare(self, read_only: bool) -> None:
        (found,) = self._db.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            raise StoreError(f"The store {self.folder} has format {found}. Upgrade mfdist.")
        if not read_only:
            self._db.executescript("PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL;")
            if not found:
                self._db.executescript(_SCHEMA)

    def _note(self, facts: dict[str, Any]) -> None:
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        self._db.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def _select(self, query: str, *values: object) -> list[Any]:
        with self._explained():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except filelock.Timeout:
            raise StoreError(
                f"The store {self.folder} is busy: another study is using it. Wait for that one "
                "to end, or give this one a store of its own."
            ) from None
        except (sqlite3.Error, OSError) as error:
            raise StoreError(
                f"The store {self.folder} cannot be used: {error}. Check that it is a folder you "
                "can write to, on a disk that is not full, and run again. The runs in it are kept."
            ) from error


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
