"""The study that `mfdist init` starts people off with."""

import os
from importlib import resources
from pathlib import Path

from .._basics.errors import Error

_FILES = ("study.toml", "models.py")


def write_example(directory: str | os.PathLike) -> Path:
    """Write a study that runs as it is, and return the path of its study file."""
    folder = Path(directory)
    for name in _FILES:
        if os.path.lexists(folder / name):
            raise Error(f"{folder / name} exists already. Choose another folder, or move the file.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            content = (resources.files(__package__) / "starter" / name).read_bytes()
            with (folder / name).open("xb") as file:
                file.write(content)
    except OSError as error:
        raise Error(f"{folder} cannot be written: {error.strerror}. Choose another.") from None
    return folder / _FILES[0]
