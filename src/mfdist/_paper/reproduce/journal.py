"""Finished work on disk: a header, then one line of JSON for each piece."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._basics.errors import StoreError
from ..._basics.files import replacing
from ..._basics.version import VERSION

_HEADER = json.dumps({"format": 1, "mfdist": VERSION}).encode()


class Journal:
    """Records by key. Each is appended at once, so an interruption loses only unfinished work."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._records: dict[str, Any] = {}
        try:
            header, *lines = path.read_bytes().split(b"\n")
        except (FileNotFoundError, NotADirectoryError):
            with replacing(path) as partial:
                partial.write_bytes(_HEADER)
            return
        except OSError as error:
            raise StoreError(
                f"{path} cannot be read: {error.strerror}. Choose another folder."
            ) from error
        if header != _HEADER:
            raise StoreError(
                f"{path} was not written by this version of mfdist. Delete it, or choose another "
                "folder."
            )
        for line in lines:
            with suppress(ValueError):  # a line that was cut short
                self._records.update(json.loads(line))

    def __contains__(self, key: str) -> bool:
        return key in self._records

    def __getitem__(self, key: str) -> Any:
        return self._records[key]

    def __setitem__(self, key: str, record: Any) -> None:
        try:
            with self._path.open("ab") as file:
                # The line break comes first, to part this record from one that was cut short.
                file.write(b"\n" + json.dumps({key: record}).encode())
        except OSError as error:
            raise StoreError(
                f"{self._path} cannot be written: {error.strerror}. Make room, then run the same "
                "command to resume."
            ) from error
        self._records[key] = record
