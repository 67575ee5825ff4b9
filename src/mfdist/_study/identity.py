"""Whether a store's runs belong to this study: the same inputs, and the same models."""

import secrets
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics.errors import Error, StoreError, suggest
from .._problem.inputs import Inputs
from .._problem.problem import Model, Problem
from .store import Edition, Store


@dataclass(frozen=True)
class Draws:
    """Where a study's randomness comes from."""

    seed: int | None  # what `rng` repeats the study; None if it was given as a generator
    entropy: int
    sampling: str
    inputs: Inputs


def choose_draws(
    problem: Problem, rng: Any, sampling: str, prefers_sobol: bool, kept: Any
) -> Draws:
    """The user's seed and sampling. Where they left the choice, a store's `kept` one stands."""
    if sampling not in (choices := ("auto", "random", "sobol")):
        raise Error(f"There is no sampling {sampling!r}. {suggest(str(sampling), choices)}")
    if sampling == "auto":
        possible = isinstance(problem.inputs, Mapping)
        sobol = kept["sampling"] == "sobol" if kept else prefers_sobol
        sampling = "sobol" if sobol and possible else "random"
    if rng is None and kept:
        seed, entropy = kept["seed"], kept["entropy"]
    else:
        rng = secrets.randbits(32) if rng is None else rng
        seed, entropy = int(rng) if isinstance(rng, int | np.integer) else None, entropy_of(rng)
    return Draws(seed, entropy, sampling, Inputs(problem.inputs, entropy, sampling))


def entropy_of(rng: Any) -> int:
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise Error(f"`rng` is {rng!r}. Give a whole number from 0 up, or a Generator.") from error


def note_inputs(store: Store, draws: Draws) -> None:
    facts = {"seed": draws.seed, "entropy": draws.entropy, "sampling": draws.sampling}
    store.note(draws=facts | {"names": draws.inputs.names, "probe": draws.inputs.probe().tolist()})


def check_inputs_unchanged(store: Store, draws: Draws) -> None:
    kept, probe = store.fact("draws"), draws.inputs.probe()
    if kept is None:
        return
    if kept["entropy"] != draws.entropy:
        change = "another seed" + ("" if kept["seed"] is None else f", {kept['seed']}")
    elif kept["sampling"] != draws.sampling:
        change = f"{kept['sampling']} sampling"
    elif kept["names"] != draws.inputs.names:
        change = f"other inputs ({', '.join(kept['names'])})"
    else:
        # Not bit for bit, so that a store survives the last digit of a SciPy upgrade.
        slack = 1e-9 * np.ptp(probe[:256], axis=0) + 1e-9 * np.abs(probe - probe[0])
        moved = (np.abs(probe - kept["probe"]) > slack + 1e-14 * np.abs(probe)).any(axis=0)
        if not moved.any():
            return
        change = f"another distribution of input {kept['names'][np.argmax(moved)]!r}"
    raise StoreError(
        f"The inputs have changed: the runs in {store.folder} were made with {change}. Change "
        "that back to go on with them, or start afresh in another store (`store=` or --out)."
    )


def bind_models(
    store: Store, problem: Problem, keep_runs: Collection[str], rerun: Collection[str]
) -> list[Edition]:
    """Each model's edition in the store. A changed model needs the user's word on its runs."""
    from .._problem.fingerprint.walk import fingerprint

    names = [model.name for model in problem.models]
    keep_runs, rerun = ([each] if isinstance(each, str) else each for each in (keep_runs, rerun))
    for name in [*keep_runs, *rerun]:
        if name not in names:
            raise Error(f"There is no model {name!r}. {suggest(name, names)}")
    current = store.current_editions()

    unfinished = not (store.fact("status") or {}).get("finished")

    def bind(model: Model) -> Edition:
        parts = {} if store.folder is None else fingerprint(model.function)
        parts |= {} if model.version is None else {"version": str(model.version)}
        known, latest = store.editions(model.name), current.get(model.name)
        same = next((each for each in reversed(known) if each.fingerprint == parts), None)
        if latest and model.name in keep_runs:  # a new edition also forgets the old one's failures
            return store.add_edition(model.name, parts, latest.version)
        resuming = unfinished and model.name in (store.fact("rerun") or ())
        if model.name in rerun and same and same == latest and store.end(same) and not resuming:
            raise StoreError(
                f"Model {model.name!r} shows no change since its runs were made. To go on with "
                "them, leave out --rerun (rerun=). If it has changed in a way that cannot be seen, "
                "give it a new `version` as well."
            )
        if same:
            return same
        if latest and store.end(latest) and model.name not in rerun:
            raise _changed(model.name, latest.fingerprint, parts, store)
        return store.add_edition(model.name, parts, None)

    editions = [bind(model) for model in problem.models]
    current |= dict(zip(names, editions, strict=True))
    store.note(editions={name: each.edition for name, each in current.items()}, rerun=list(rerun))
    return editions


def _changed(name: str, old: dict[str, str], new: dict[str, str], store: Store) -> StoreError:
    parts = sorted(part for part in old | new if old.get(part) != new.get(part))
    return StoreError(
        f"Model {name!r} has changed ({', '.join(parts)}) since its runs in {store.folder} were "
        f"made. If they are still valid, as after a crash fix, say so with --keep-runs {name} "
        f"(in Python, keep_runs=[{name!r}]). If not, use --rerun {name} (rerun=[{name!r}])."
    )
