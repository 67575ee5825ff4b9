import shutil
from pathlib import Path

import numpy as np
import pytest

from mfdist._simulators.base import Attempt
from mfdist._studyfile import read_study

STUDY = Path(__file__).parents[1] / "examples" / "beam" / "study.toml"


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_both_meshes_agree_with_beam_theory(tmp_path):
    problem, x = read_study(STUDY).problem, [5000, 1000, 2e5, 40, 80, 800]
    inputs = dict(zip(problem.inputs, x, strict=True))
    attempt = Attempt("m", 0, inputs, tmp_path, "beam", list(problem.outputs))
    fine, coarse = (model.function.run(attempt) for model in problem.models[:2])
    theory = problem.models[2].function(np.array([x], dtype=float))
    assert (theory["stress"], theory["sag"]) == pytest.approx((131.25, 2.5))
    assert (fine["sag"], coarse["sag"]) == pytest.approx((2.5, 2.5), rel=0.03)
    assert coarse["stress"] < fine["stress"] == pytest.approx(131.25, rel=0.1)
