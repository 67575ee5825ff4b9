"""From the names of experiments to their files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ..._basics.errors import Error, suggest
from . import modes, tables
from .experiments import EXPERIMENTS
from .running import run
from .writing import write_experiment, write_table


def reproduce(
    out: Path, experiments: Sequence[str], *, full: bool, repetitions: int | None, workers: int
) -> Iterator[Path]:
    """Run whatever trials `out` lacks, then yield each table and figure as it is written."""
    for name in experiments:
        if name not in EXPERIMENTS:
            raise Error(f"There is no experiment {name!r}. {suggest(name, EXPERIMENTS)}")
    mode = modes.FULL if full else modes.QUICK
    mode = replace(mode, repetitions=repetitions or mode.repetitions)
    chosen = {name: EXPERIMENTS[name](mode) for name in experiments or EXPERIMENTS}
    settings = [s for each in chosen.values() for panel in each.panels for s in panel.settings]
    records = run(settings, mode, out / "kept", workers)
    systems = list(dict.fromkeys(setting.system for setting in settings))
    yield write_table(out / "systems.csv", list(tables.facts(systems, records)))
    for name, experiment in chosen.items():
        yield from write_experiment(out / name, experiment, records)
