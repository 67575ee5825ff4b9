"""What a sample shows of the values that a variable can take."""

import numpy as np

_ATOM_SHARE = 0.04


class Support:
    """Bounds, atoms and whole numbers, as far as the sample `y` shows them."""

    def __init__(self, y: np.ndarray) -> None:
        self._values, counts = np.unique(y, return_counts=True)
        least, most = self._values[[0, -1]]
        heavy = counts >= max(3, _ATOM_SHARE * len(y))
        self.atoms = self._values[heavy]
        # By Good and Turing, the share of values seen once is the chance of meeting a new one.
        self._discrete = (counts == 1).sum() <= 0.1 * len(y) and len(y) >= 8
        self._whole = bool((y == np.round(y)).all()) and len(y) >= 4
        walled = counts >= max(2, _ATOM_SHARE / 2 * len(y))
        self.low = least if walled[0] and not self._whole else 0.0 if least >= 0 else -np.inf
        self.high = most if walled[-1] and not self._whole else 0.0 if most <= 0 else np.inf
        if self._whole and (least, most) == (0, 1):  # pass or fail
            self.high = 1.0

    def enforce(self, values: np.ndarray) -> np.ndarray:
        """The nearest possible values."""
        if self._whole:
            values = np.round(values)
        elif self._discrete:
            seen = self._values
            nearest = seen[np.searchsorted(seen[:-1] + np.diff(seen) / 2, values)]
            values = np.where((values > seen[0]) & (values < seen[-1]), nearest, values)
        return np.clip(values, self.low, self.high)
