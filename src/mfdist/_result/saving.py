"""Saved results: a NumPy archive of plain arrays and one JSON text, with no pickle."""

import json
import os
import zipfile
import zlib
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from .._basics.errors import Error
from .._basics.files import replacing
from .._methods.base import Option, Round
from .._numerics.distribution import Distribution
from .._numerics.halves import Halves
from .result import Result

FORMAT = 1

# Each JSON key is the name of a field of Result, less any leading underscore. A new field
# needs a default, so that older files still load.
_NOT_JSON = {"distribution", "rounds", "_pilot", "_predicted", "_make_halves"}
_KEYS = {each.name.lstrip("_"): each.name for each in fields(Result) if each.name not in _NOT_JSON}


def save(result: Result, path: str | os.PathLike) -> None:
    facts = {key: getattr(result, name) for key, name in _KEYS.items()}
    facts |= {"format": FORMAT, "rounds": [asdict(each) for each in result.rounds]}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(
            file,
            facts=np.frombuffer(json.dumps(facts).encode(), dtype=np.uint8),
            values=result.distribution.values,
            weights=result.distribution.weights,
            half_quantiles=result._halves.quantiles,
            half_weights=result._halves.weights,
            pilot=result._pilot,
            predicted=np.empty(0) if result._predicted is None else result._predicted,
        )


def load(path: str | os.PathLike) -> Result:
    """The result that `Result.save` wrote, or that the command line left in a folder."""
    path = Path(path, "result.npz") if Path(path).is_dir() else Path(path)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            facts = json.loads(arrays["facts"].tobytes())
            if facts["format"] > FORMAT:
                raise Error(f"{path} has format {facts['format']}. Upgrade mfdist to read it.")
            halves = Halves(arrays["half_quantiles"], arrays["half_weights"])
            return Result(
                distribution=Distribution(arrays["values"], arrays["weights"]),
                rounds=[_round(**each) for each in facts["rounds"]],
                _pilot=arrays["pilot"],
                _predicted=arrays["predicted"] if arrays["predicted"].size else None,
                _make_halves=lambda: halves,
                **{name: facts[key] for key, name in _KEYS.items() if key in facts},
            )
    except OSError as error:
        raise Error(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise Error(
            f"{path} is damaged, or is no saved result. Use `Result.save`'s file."
        ) from error


def _round(pilot: int, options: list[dict]) -> Round:
    return Round(pilot, [Option(tuple(each.pop("models")), **each) for each in options])
