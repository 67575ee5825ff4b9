"""Whether the formats in a command and its decks keep the inputs' spread."""

import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._basics.errors import Error
from .formats import Field, recording
from .template import Placeholder

# The root mean square of the rounding error, over the standard deviation. At 0.5 nearly all runs
# get one of three values. At 0.1 the variance is off by 1%, and a tail probability by more.
_REFUSED, _WARNED = 0.5, 0.1
_MAY_ROUND = re.compile(r"format|%|\b(round|int)\b")


def check_rounding(
    placeholders: Iterable[Placeholder], samples: Sequence[Mapping[str, Any]], names: Sequence[str]
) -> list[str]:
    """Refuse a format that wipes out one of the inputs `names`, and warn of a coarse one.

    A derived number, such as a node's coordinate, may well vary by less than its last digit. That
    is a fault only if the input gets through nowhere else.
    """
    losses: dict[str, list[tuple[float, bool, str]]] = {name: [] for name in names}
    for placeholder in {each.expression: each for each in placeholders}.values():
        used = placeholder.names(names)
        may_round = placeholder.number_format or _MAY_ROUND.search(placeholder.expression)
        texts, columns = _written(placeholder, samples) if used and may_round else ([], [])
        for name in used:
            own = [c for c in columns if all(f.value == s[name] for f, s in c)]
            found = [(_loss([field for field, _ in c]), c[0][0]) for c in own or columns]
            loss, field = min(found, default=(0.0, None))
            if not found and len(texts) > 1 == len(set(texts)) and " if " not in str(placeholder):
                loss = 1.0
            example = f"{field.value:.6g} as {field.text.strip()}" if field else "one value only"
            losses[name].append((loss, bool(own), f"In {placeholder} writes {example}"))
    warnings = []
    for name, found_in in losses.items():
        direct = [each for each in found_in if each[1]]
        loss, _, how = max([*direct, min(found_in, default=(0.0, False, ""))])
        remedy = "Use more digits, or an exponent as in '%.6e'."
        if loss > _REFUSED:
            raise Error(f"{how}, which rounds away the spread of input {name!r}. {remedy}")
        if loss > _WARNED:
            warnings.append(f"{how}, which is coarse beside the spread of {name!r}. {remedy}")
    return warnings


def _written(
    placeholder: Placeholder, samples: Sequence[Mapping[str, Any]]
) -> tuple[list[str], list[list[tuple[Field, Mapping[str, Any]]]]]:
    """The text for each sample, and each of the fields whose number varies, over the samples."""
    texts, rows = [], []
    for values in samples:
        try:
            with recording() as fields:
                texts.append(placeholder.fill(values))
        except Error:  # such as a number too wide, which fails its own run
            continue
        rows.append([(field, values) for field in fields])
    columns = [list(column) for column in zip(*rows, strict=False)]
    return texts, [c for c in columns if len({field.value for field, _ in c}) > 1]


def _loss(fields: Sequence[Field]) -> float:
    try:
        errors = [float(each.text) - each.value for each in fields]
    except ValueError:  # a fill character or grouped thousands
        return float(len({each.text for each in fields}) == 1)
    spread = statistics.pstdev(each.value for each in fields)
    return statistics.fmean((error / spread) ** 2 for error in errors) ** 0.5
