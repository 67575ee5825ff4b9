"""A problem's inputs as the user states them, checked."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .._basics.errors import Error, suggest
from .._tables.reading import read_measurements
from .correlation import Correlation, check_correlation
from .discrete import BadKey, Integer, Values, measured

InputSpec = Mapping[str, Any] | Callable[[int, np.random.Generator], Any]

_READING = ("decimal", "encoding", "sheet", "header")


class NamedInputs(dict[str, Any]):
    """Each input's distribution, with the rank correlations between them."""

    correlation: Correlation


class BadInput(Error):
    """A mistake in one input, perhaps at one of its keys."""

    def __init__(self, name: str, cause: Exception) -> None:
        super().__init__(f"Input {name!r}: {cause}")
        self.keys = (name, cause.key) if isinstance(cause, BadKey) else (name,)
        self.reason = str(cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return Error, self.args


def check_inputs(inputs: Any, correlation: Any = None, folder: Path = Path()) -> InputSpec:
    """A function as it is, or else `NamedInputs`. Files of measurements are found in `folder`."""
    if hasattr(inputs, "columns") and not callable(inputs):  # a data frame of measurements
        inputs = {str(name): {"data": inputs} for name in inputs.columns}
    if not isinstance(inputs, Mapping):
        if not callable(inputs) or hasattr(inputs, "rvs"):
            raise Error("`inputs` must map names to distributions, or be a function (n, rng).")
        if correlation:
            raise Error("`correlation` needs named distributions. Let the inputs function do it.")
        return inputs
    if not inputs:
        raise Error("The problem has no inputs. Give at least one, such as {'x': stats.norm()}.")
    checked, rows = NamedInputs(), _measurements(inputs, folder)
    for name, entry in inputs.items():
        try:
            if not isinstance(name, str):
                raise Error("Its name is not text. Put it in quotes.")
            checked[name] = rows[name] if name in rows else _distribution(entry)
        except (BadKey, Error) as error:
            raise BadInput(name, error) from None
    if all(isinstance(each, Values) and each.is_constant for each in checked.values()):
        raise Error("Every input is a constant. Give at least one a distribution.")
    if correlation is None:
        correlation = getattr(inputs, "correlation", {})
    checked.correlation = check_correlation(correlation, list(checked), _uncorrelatable(checked))
    return checked


def family(distribution: Any) -> str:
    """SciPy's name for a distribution, or else "values" or "constant"."""
    if isinstance(distribution, Values):
        return "constant" if distribution.is_constant else "values"
    return getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)


def is_whole(distribution: Any) -> bool:
    """Whether a distribution is one of whole numbers, however they are written."""
    from scipy import stats

    if isinstance(distribution, Values | Integer):
        return distribution.spelling is int
    source = getattr(distribution, "dist", distribution)
    if not (isinstance(source, stats.rv_discrete) or family(distribution) == "Binomial"):
        return False
    return bool(
        distribution.median() % 1 == 0 and (getattr(source, "xk", np.ones(1)) % 1 == 0).all()
    )


def _distribution(entry: Any) -> Any:
    if isinstance(entry, Values | Integer):
        return entry
    if isinstance(entry, Real) and not isinstance(entry, bool):
        return Values.of([entry])
    if isinstance(entry, Sequence | np.ndarray) and not isinstance(entry, str):
        return Values.of(entry)
    if isinstance(entry, Mapping) and ("values" in entry or "weights" in entry):
        _refuse_other_keys(entry, ("values", "weights"))
        return Values.of(entry.get("values"), entry.get("weights"))
    if isinstance(entry, Mapping):
        from .distributions import distribution

        return distribution(entry)
    if isinstance(entry, str):
        raise Error(
            f"It is the text {entry!r}. Give a number without quotes, a distribution with its "
            f"parameters or, for a constant text, a list of one: [{entry!r}]."
        )
    if hasattr(entry, "iloc") or hasattr(entry, "to_frame"):
        raise Error(
            "It is one column of a data frame. To draw whole rows, give each column as "
            "{'data': frame}. To draw it on its own, give a list."
        )
    try:
        median = (entry.ppf if hasattr(entry, "rvs") else entry.icdf)(0.5)
        if np.ndim(median) == 0 and np.isfinite(median):
            return entry
    except (AttributeError, TypeError, ValueError):
        pass
    raise Error(
        "It is not a scalar SciPy distribution with valid parameters. Give one such as "
        "stats.norm(10, 2), a number or a list of values."
    )


def _measurements(inputs: Mapping[str, Any], folder: Path) -> dict[str, Values]:
    """The inputs that have `data`. Those with the same table are drawn together."""
    groups: dict[object, dict[str, Mapping[str, Any]]] = {}
    for name, entry in inputs.items():
        if isinstance(entry, Mapping) and "data" in entry:
            data = entry["data"]
            is_path = isinstance(data, str | os.PathLike)
            data = (folder / Path(data).expanduser()).resolve() if is_path else data
            table = data if is_path else id(data), str(entry.get("sheet")).casefold()
            groups.setdefault(table, {})[name] = {**entry, "data": data}
    found: dict[str, Values] = {}
    for group in groups.values():
        options: dict[str, Any] = {}
        try:
            for name, entry in group.items():  # noqa: B007 (the error below names it)
                _refuse_other_keys(entry, ("data", "column", *_READING))
                options |= {key: entry[key] for key in _READING if key in entry}
            name = next(iter(group))
            wanted = {each: str(entry.get("column", each)) for each, entry in group.items()}
            columns = read_measurements(group[name]["data"], [*wanted.values()], **options)
            found |= measured({each: columns[column] for each, column in wanted.items()})
        except (BadKey, Error) as error:
            raise BadInput(name, error) from None
    return found


def _refuse_other_keys(entry: Mapping[str, Any], keys: Sequence[str]) -> None:
    for key in entry:
        if key not in keys:
            hint = "Take it out." if key == "distribution" else suggest(str(key), keys)
            raise BadKey(key, f"The key {key!r} does not go with `{keys[0]}`. {hint}")


def _uncorrelatable(inputs: Mapping[str, Any]) -> dict[str, str]:
    reasons = {}
    for name, each in inputs.items():
        if not isinstance(each, Values):
            continue
        if each.is_constant or each.is_text:
            reasons[name] = "is a constant" if each.is_constant else "is text, which has no ranks"
        elif each.table not in (None, (name,)):
            reasons[name] = "is drawn with the other columns of its table, which fix its ranks"
    return reasons
