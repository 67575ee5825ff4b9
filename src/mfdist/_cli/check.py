"""The command that tries a study before any budget is at stake."""

from .._basics.errors import Error
from .._basics.text import printable
from . import options, setup
from .console import models_print_to_stderr, say


def check(study: options.StudyPath) -> None:
    """Run each model once, outside the budget, and show input, output and time."""
    import numpy as np

    from .._running.signals import unwinding_on_sigterm
    from .._running.tasks import Task, describe_input, evaluate
    from .._study.identity import choose_draws

    file = setup.read(study)
    prefers_sobol = file.method == "chain"
    inputs = choose_draws(file.problem, file.seed, file.sampling, prefers_sobol, None).inputs
    first, failed = np.arange(1), []
    x = dict(zip(inputs.names, inputs[first][0].tolist(), strict=True))
    print(printable(f"Input: {describe_input(x)}"))
    for model in file.problem.models:
        outcome = "nothing to run; use ask and tell"
        if model.function is not None:
            with models_print_to_stderr(), unwinding_on_sigterm():
                report = evaluate(Task(model, first, inputs[first], inputs.names))
            if fault := report.fatal or report.attempts.message:
                say(fault)
                failed.append(model.name)
                continue
            value = next(iter(report.attempts.outputs.values()))[0]
            outcome = f"{value:.10g} in {report.attempts.seconds[0]:.3g} s"
        stated = "" if model.cost is None else f" (stated cost {model.cost:g})"
        print(printable(f"{model.name}: {outcome}{stated}"))
    if failed:
        raise Error(f"Put {' and '.join(map(repr, failed))} right before you run the study.")
