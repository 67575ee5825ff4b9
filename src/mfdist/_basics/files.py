"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import Error


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once the writing has succeeded."""
    path = Path(path)
    partial = path.parent / f".{os.getpid()}.{path.name}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise Error(
            f"{path} cannot be written: {error.strerror}. Choose another place, or make room."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
