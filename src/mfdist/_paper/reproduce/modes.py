"""How large the experiments are."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Mode:
    name: str
    repetitions: int
    ishigami_budgets: tuple[float, ...]
    elasticity_budgets: tuple[float, ...]
    pilots: tuple[int, ...] = (10, 30, 50, 100, 150, 200, 300, 400, 500, 600)
    pilot_budget: float = 1e3
    pointwise_budget: float = 1e4
    density_budget: float = 1e6
    reference_runs: int  # Sobol points behind each true distribution: a power of two
    survey_runs: int = 20_000  # random runs behind correlations and best subsets
    fine_cells: int = 128
    degree: int  # of the interpolant that stands in for the fine mesh
    fresh_solves: int  # on which the interpolant's error is measured


QUICK = Mode(
    name="quick",
    repetitions=6,
    ishigami_budgets=(1e1, 1e2, 1e3, 1e4),
    elasticity_budgets=(1e5, 3e5, 1e6),
    reference_runs=2**20,
    degree=6,
    fresh_solves=20,
)
FULL = Mode(
    name="full",
    repetitions=100,
    ishigami_budgets=(1e1, 1e2, 1e3, 1e4, 1e5),
    elasticity_budgets=(1e5, 3e5, 1e6, 3e6, 1e7),
    reference_runs=2**23,
    degree=8,
    fresh_solves=50,
)
