"""The parameters and results files of Dakota's analysis drivers."""

from collections.abc import Collection, Mapping
from typing import Any

from .base import RunFailed
from .template import as_text

PARAMETERS, RESULTS = "params.in", "results.out"

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
}


def parameters_file(
    values: Mapping[str, Any],
    inputs: Collection[str],
    run: int,
    aprepro: bool,
    number_format: str | None,
) -> str:
    """A request for the value of one response, without derivatives."""
    tag = _APREPRO_TAGS if aprepro else {name: name for name in _APREPRO_TAGS}
    entries = [
        (tag["variables"], len(values)),
        *values.items(),
        (tag["functions"], 1),
        ("ASV_1:response_fn_1", 1),
        (tag["derivative_variables"], len(inputs)),
        *((f"DVV_{k}:{name}", k) for k, name in enumerate(inputs, 1)),
        (tag["analysis_components"], 0),
        (tag["eval_id"], run + 1),
    ]
    lines = []
    for name, value in entries:
        text = as_text(value, number_format or ".16e")
        if aprepro:
            text = f'"{text}"' if isinstance(value, str) else text
            lines.append(f"{'':20}{{ {name:<15} = {text:>23} }}\n")
        else:
            lines.append(f"{'':20}{text:>23} {name}\n")
    return "".join(lines)


def first_response(results: str) -> str:
    """The first value in a results file, without its label."""
    word = "".join(results.split(maxsplit=1)[:1])
    if word.lower().startswith("fail"):
        raise RunFailed(f"The driver wrote {word!r} to {RESULTS}.")
    return word
