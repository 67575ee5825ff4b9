"""From a study file and the options beside it to the library's arguments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._basics.errors import Error
from .console import models_print_to_stderr

if TYPE_CHECKING:
    from .._studyfile import StudyFile


def read(path: Path) -> StudyFile:
    from .._studyfile import read_study

    with models_print_to_stderr():
        return read_study(path)


def folder_of(path: Path, out: Path | None = None) -> Path:
    """The folder of a study, given its file, the folder of that, or the study's folder itself."""
    if out is not None:
        return out
    if not path.exists():
        raise Error(f"There is no {path}. Give a study file, or the folder of its runs.")
    if path.is_dir() and (path / "study.toml").exists():
        path = path / "study.toml"
    return path if path.is_dir() else path.with_suffix(".mfdist")


def check_new_csv(path: Path | None) -> None:
    if path is not None and path.is_file() and path.stat().st_size:
        raise Error(f"{path} exists, and may hold outputs. Choose another name, or remove it.")
    if path is not None and path.suffix.lower() in (".xlsx", ".xls", ".parquet"):
        raise Error(f"{path} would hold CSV text. Name it {path.with_suffix('.csv')}.")


def arguments(
    study: StudyFile,
    out: Path | None,
    budget: str | float | None,
    method: str | None,
    keep_runs: Sequence[str] | None = None,
    rerun: Sequence[str] | None = None,
) -> dict[str, Any]:
    """What `estimate` and `Study` both take."""
    from .._methods import as_method
    from .._methods.aetc.aetc_d import AETCd

    if budget is None and study.budget is None:
        raise Error(f"{study.path} has no `budget`. Add one, or give --budget.")
    chosen = as_method(method or study.method)
    if study.degree and isinstance(chosen, AETCd):
        chosen = replace(chosen, degree=study.degree)
    return {
        "problem": study.problem,
        "budget": study.budget if budget is None else budget,
        "method": chosen,
        "sampling": study.sampling,
        "rng": study.seed,
        "store": folder_of(study.path, out),
        "on_failure": study.on_failure,
        "keep_runs": keep_runs or (),
        "rerun": rerun or (),
    }
