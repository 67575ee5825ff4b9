"""Runs that are in no sample: they look far out for ways to fail, and only teach the surrogate."""

import numpy as np
from scipy import special

from ..._numerics.surrogates.features import Scaling
from .draw import Drawing
from .state import State

_RADII = 2.5, 5.5  # in standard deviations: how far out they go
_BEYOND = 0.5  # the reliability index
_CANDIDATES, _DRAWN = 2048, 8192  # to choose from, where inputs can be made up and where not
_JITTER = 0.9  # about a design point, so that the runs there show the slopes
_MOST_KNOWN = 512


class Scout:
    """`known` holds the inputs of the trusted runs so far."""

    def __init__(
        self, state: State, scaling: Scaling, known: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._state, self._inputs, self._scaling, self._rng = state, state.inputs, scaling, rng
        self._known = scaling(known[:_MOST_KNOWN])

    def star(self, count: int) -> np.ndarray:
        """Each input pushed to both ends, alone if `count` allows. Points to spare go anywhere.

        That shows the ways to fail that have inputs of their own.
        """
        if (dimension := self._inputs.dimension) is None:
            return self.far_inputs(count)
        z, rng = np.zeros((count, dimension)), self._rng
        axes = np.append(rng.permutation(dimension), rng.permutation(dimension))
        z[np.arange(2 * dimension) % count, axes] = np.repeat([1, -1], dimension)
        z[2 * dimension :] = rng.standard_normal(z[2 * dimension :].shape)
        lengths = np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-9)
        lengths[: 2 * dimension] **= 0.5  # inputs that share a run go most of the way each
        return self._inputs.from_normal(self._radius * z / lengths)

    def far_inputs(self, count: int, drawing: Drawing | None = None) -> np.ndarray:
        """Far from each other and from all trusted runs.

        With a surrogate, half are about its design points, and the others where it is least sure.
        """
        chosen = np.empty((0, len(self._inputs.names)))
        if drawing and len(points := drawing.design_points):
            z = points[self._rng.choice(len(points), _CANDIDATES)]
            z *= self._radius / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), self._radius)
            x = self._inputs.from_normal(z + _JITTER * self._rng.standard_normal(z.shape))
            chosen = self._far_apart(x, _doubt(drawing, x) ** 0.25, count // 2)
        x = self._shell()
        merit = _doubt(drawing, x) if drawing else np.ones(len(x))
        return np.vstack([chosen, self._far_apart(x, merit, count - len(chosen))])

    @property
    def _radius(self) -> float:
        """A little beyond the reliability index, as far as that is known."""
        state, question = self._state, self._state.question
        margins = state.ordinary[~np.isnan(state.ordinary)]
        if question.cut is None or state.batches:
            index = -special.ndtri(question.share or state.batches[-1].pool["chance"])
        else:
            index = (question.cut - margins.mean()) / margins.std() if np.ptp(margins) else np.inf
        return float(np.clip(index + _BEYOND, *_RADII))

    def _shell(self) -> np.ndarray:
        """Inputs in all directions, as far from the origin as those in the event would be."""
        if (dimension := self._inputs.dimension) is None:
            return self._inputs.independent(int(self._rng.integers(2**32)))[np.arange(_DRAWN)]
        z = self._rng.standard_normal((_CANDIDATES, dimension))
        radii = (
            np.hypot(self._radius, (dimension - 1) ** 0.5) + self._rng.uniform(-1, 1, len(z)) / 2
        )
        half = np.arange(len(z) // 2)  # these lean on one input, as many ways to fail do
        z[half, half % dimension] = np.copysign(self._radius, z[half, half % dimension])
        z *= (radii / np.linalg.norm(z, axis=1))[:, None]
        return self._inputs.from_normal(z.clip(-_RADII[1], _RADII[1]))

    def _far_apart(self, x: np.ndarray, merit: np.ndarray, count: int) -> np.ndarray:
        """Rows, one after another, with the most `merit` times squared distance from the rest."""
        z, known, rows = self._scaling(x), self._known, []
        gaps = (z**2).sum(axis=1) + ((known**2).sum(axis=1) - 2 * z @ known.T).min(axis=1)
        for _ in range(count):
            rows.append(int(np.argmax(merit * gaps)))
            gaps = np.minimum(gaps, ((z - z[rows[-1]]) ** 2).sum(axis=1))
        return x[rows]


def _doubt(drawing: Drawing, x: np.ndarray) -> np.ndarray:
    """It falls slowly, since these runs are for where the surrogate is wrong."""
    return 1 / (1 + drawing.scores(x) ** 2)
