"""What the user brings: uncertain inputs, a trusted model and cheap ones."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._basics.errors import Error, positive
from .._simulators.base import Simulator
from .inputs import Inputs, InputSpec, check_inputs
from .outputs import OutputSpec, check_outputs

MAX_CHEAP_MODELS = 50


class Model:
    """One way to compute the output, and what a run of it costs.

    `function` takes one input of shape `(d,)` and returns a number or, if `vectorized`, maps
    `(n, d)` to `(n,)`. It may also be a `Command` or an `UMBridge`, or `None` for a model that
    you run yourself through `Study.ask` and `Study.tell`. With no `cost`, run time is measured
    and the budget is in seconds. Change `version` to tell a store of a change that it cannot see,
    such as a solver's upgrade.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray], Any] | Simulator | None,
        cost: float | None = None,
        *,
        name: str | None = None,
        vectorized: bool = False,
        version: str | int | None = None,
    ) -> None:
        if not (function is None or callable(function) or isinstance(function, Simulator)):
            raise Error(f"A model needs a function, but got {function!r}. Pass it uncalled.")
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise Error(f"A model's name is {name!r}. Give some text, or leave it out.")
        self.function = function
        self.name = name or _default_name(function)
        self.cost = None if cost is None else positive(cost, f"The cost of model {self.name!r}")
        self.vectorized, self.version = vectorized, version
        self._named = name is not None
        if vectorized and isinstance(function, Simulator):
            raise Error(f"Model {self.name!r} takes one input at a time. Leave out `vectorized`.")

    def __repr__(self) -> str:
        return f"Model({self.name!r}, cost={self.cost})"


class Problem:
    """Uncertain inputs, the trusted model `high`, and its cheap approximations `low`.

    `inputs` maps names to independent SciPy distributions, or is a function
    `(n, rng) -> (n, d)` that draws `n` independent inputs. `outputs` lists the names of several
    outputs, or maps them to their units. A model then returns a mapping by name, or its values in
    that order.
    """

    def __init__(
        self,
        inputs: InputSpec,
        high: Model,
        low: Iterable[Model] | Model = (),
        *,
        outputs: OutputSpec = None,
    ) -> None:
        models = [high, *(low if isinstance(low, Iterable) else [low])]
        for model in models:
            if not isinstance(model, Model):
                raise Error(f"{model!r} is not a model. Wrap it: mfdist.Model(function, cost).")
        check_model_count(len(models) - 1)
        self.inputs = check_inputs(inputs)
        # Private, since public attributes count in the fingerprint of a model that uses a problem.
        self._outputs = check_outputs(outputs)
        self.high, *self.low = _with_unique_names(models)
        if isinstance(self.inputs, Mapping):
            for model in self.models:
                if isinstance(model.function, Simulator):
                    model.function.validate(list(self.inputs))

    @property
    def models(self) -> list[Model]:
        """The trusted model, then the cheap ones."""
        return [self.high, *self.low]

    @property
    def outputs(self) -> dict[str, str]:
        """Each named output's unit."""
        return dict(self._outputs)

    def _unreached(self) -> list[str]:
        """Warnings of a model that no input reaches, and of an input that reaches no model."""
        names = Inputs(self.inputs, 0, "random").varying
        reached, warnings = set[str](), []
        for model in self.models:
            function = model.function
            own = function.reached_by(names) if isinstance(function, Simulator) else names
            reached.update(own)
            if names and not own:
                warnings.append(
                    f"No input reaches model {model.name!r}, so all its runs will be alike. Put a "
                    f"placeholder such as {{{{ {names[0]} }}}} in its command, or in a file listed "
                    "under `templates`."
                )
        return warnings + [
            f"Input {name!r} reaches no model, so it cannot affect the result. Put "
            f"{{{{ {name} }}}} in a template or a command, or take the input out."
            for name in names
            if reached and name not in reached
        ]

    @classmethod
    def from_table(
        cls, table: Any, *, high: str, costs: Mapping[str, float], **reading: Any
    ) -> Problem:
        """A problem whose input is a random row of a fully paired table.

        The models are the columns named in `costs`, and the `high` column is the exact answer,
        so methods can be compared on your own data. `reading` is as for `fit`.
        """
        from .._existing.as_problem import problem_from_table

        return problem_from_table(table, high, costs, reading)

    def __repr__(self) -> str:
        return f"Problem(high={self.high!r}, low={self.low!r})"


def check_model_count(cheap_models: int) -> None:
    if cheap_models > MAX_CHEAP_MODELS:
        raise Error(
            f"There are {cheap_models} cheap models, and the limit is {MAX_CHEAP_MODELS}. "
            "Keep the most promising ones."
        )


def _default_name(function: object) -> str:
    if isinstance(function, Simulator):
        return function.name
    function = getattr(function, "func", function)  # a functools.partial has no name of its own
    name = "model" if function is None else getattr(function, "__name__", type(function).__name__)
    return name.strip("<>")


def _with_unique_names(models: Sequence[Model]) -> list[Model]:
    given = [model.name for model in models if model._named]
    if repeated := {name for name in given if given.count(name) > 1}:
        raise Error(f"Two models are named {min(repeated)!r}. Give each its own name.")
    taken, unique = set(given), [copy.copy(model) for model in models]
    for model in unique:
        stem, number = model.name, 1
        while not model._named and model.name in taken:
            number += 1
            model.name = f"{stem}_{number}"
        taken.add(model.name)
    return unique
