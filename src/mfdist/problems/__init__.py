"""The paper's test problems."""

from ._elasticity import elasticity
from ._ishigami import ishigami

__all__ = ["elasticity", "ishigami"]
