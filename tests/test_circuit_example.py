import shutil
from pathlib import Path

import numpy as np
import pytest

from mfdist._simulators.base import Attempt
from mfdist._studyfile import read_study

STUDY = Path(__file__).parents[1] / "examples" / "circuit" / "study.toml"


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_fidelities_agree_roughly(tmp_path):
    problem = read_study(STUDY).problem
    x = np.column_stack([each.ppf([0.05, 0.5, 0.95]) for each in problem.inputs.values()])
    attempts = [
        Attempt("m", k, dict(zip(problem.inputs, row, strict=True)), tmp_path, "circuit")
        for k, row in enumerate(x)
    ]
    fine, coarse = ([model.function.run(each) for each in attempts] for model in problem.models[:2])
    formula = problem.models[2].function(x)
    assert 0.4 < fine[1] < 0.7
    assert coarse == pytest.approx(fine, rel=0.4)
    assert formula == pytest.approx(fine, rel=0.8)
    assert np.argsort(fine).tolist() == np.argsort(coarse).tolist() == np.argsort(formula).tolist()
