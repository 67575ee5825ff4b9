"""Saved results: a NumPy archive of plain arrays and one JSON text, with no pickle."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._basics.errors import Error
from .._basics.files import replacing
from .._methods.finding import Finding
from .._methods.outcome import Round
from .._numerics.distribution import Distribution
from .._numerics.halves import Halves
from .result import Result
from .several import Several

FORMAT = 2

# Each JSON key is the name of a field of Result, less any leading underscore. A new field
# needs a default, so that older files still load.
_NOT_JSON = {
    "distribution",
    "rounds",
    "_pilot",
    "_predicted",
    "_make_halves",
    "_make_indices",
    "_finding",
}
_KEYS = {each.name.lstrip("_"): each.name for each in fields(Result) if each.name not in _NOT_JSON}


def save(result: Result, path: str | os.PathLike) -> None:
    """The first output is laid out as in format 1. Each other has its arrays under a prefix."""
    parts = list(result._parts.values())
    arrays: dict[str, Any] = {
        f"joint/{k}": each for k, each in enumerate(getattr(result, "_joint", ()))
    }
    for k, part in enumerate(parts):
        arrays |= {_prefix(k) + name: array for name, array in _arrays(part).items()}
    first, *others = map(_facts, parts)
    facts = first | {"format": FORMAT, "repeat": result._repeat, "others": others}
    facts["several"] = isinstance(result, Several)
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(
            file, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays
        )


def load(path: str | os.PathLike) -> Result:
    """The result that `Result.save` wrote, or that the command line left in a folder."""
    path = Path(path, "result.npz") if Path(path).is_dir() else Path(path)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            facts = json.loads(arrays["facts"].tobytes())
            if facts["format"] > FORMAT:
                raise Error(f"{path} has format {facts['format']}. Upgrade mfdist to read it.")
            every = [{"bars_format": 1} | facts, *facts.get("others", ())]
            parts = [_part(each, arrays, _prefix(k)) for k, each in enumerate(every)]
            levels = sum(name.startswith("joint/") for name in arrays)
            joint = [arrays[f"joint/{k}"] for k in range(levels)]
        return (
            Several({each._name: each for each in parts}, joint)
            if facts.get("several")
            else parts[0]
        )
    except OSError as error:
        raise Error(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise Error(
            f"{path} is damaged, or is no saved result. Use `Result.save`'s file."
        ) from error


def _prefix(output: int) -> str:
    return f"{output}/" if output else ""


def _facts(part: Result) -> dict[str, Any]:
    return {key: getattr(part, name) for key, name in _KEYS.items()} | {
        "rounds": [asdict(each) for each in part.rounds],
        "indices": part._indices,
        "finding": part._finding and asdict(part._finding),
    }


def _arrays(part: Result) -> dict[str, np.ndarray]:
    return {
        "values": part.distribution.values,
        "weights": part.distribution.weights,
        "half_quantiles": part._halves.quantiles,
        "half_weights": part._halves.weights,
        "pilot": part._pilot,
        "predicted": np.empty(0) if part._predicted is None else part._predicted,
    }


def _part(facts: Mapping[str, Any], arrays: Mapping[str, np.ndarray], prefix: str) -> Result:
    halves = Halves(arrays[prefix + "half_quantiles"], arrays[prefix + "half_weights"])
    predicted = arrays[prefix + "predicted"]
    return Result(
        distribution=Distribution(arrays[prefix + "values"], arrays[prefix + "weights"]),
        rounds=[Round.of(**each) for each in facts["rounds"]],
        _pilot=arrays[prefix + "pilot"],
        _predicted=predicted if predicted.size else None,
        _make_halves=lambda: halves,
        _make_indices=lambda: facts.get("indices"),
        _finding=Finding(**facts["finding"]) if facts.get("finding") else None,
        **{name: facts[key] for key, name in _KEYS.items() if key in facts},
    )
