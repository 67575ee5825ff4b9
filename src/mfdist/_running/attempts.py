"""What came of running one model on some inputs."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Attempts:
    """Attempts at increasing `runs` of one model, with NaN in `values` for those that failed."""

    runs: np.ndarray
    values: np.ndarray
    seconds: np.ndarray
    cold: bool = False  # whether the times include start-up
    message: str = ""  # why the first failure failed

    def only(self, kept: np.ndarray | slice) -> "Attempts":
        parts = self.runs[kept], self.values[kept], self.seconds[kept]
        return Attempts(*parts, self.cold, self.message)
