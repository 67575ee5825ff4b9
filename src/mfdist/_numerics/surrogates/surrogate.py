"""A surrogate of one quantity, from the inputs and any cheap outputs, on the axis that suits it."""

from dataclasses import dataclass

import numpy as np

from ..jumps import mixed_ranks, widest_gap
from ..regression import Monomials
from ..spread import link_spread
from ..trend import fit_trend, reach_of
from .boundary import Boundary
from .features import Polynomials, Scaling
from .ridge import Ridge
from .stack import Stack

LEAST_ROWS = 8

_LEAST_RATIO = 1.5  # of the largest value to the smallest, below which a logarithm changes little
_CENSORED_SHARE = 0.1  # of the rows on one bound, from which they are taken to be cut off there
_WIDE_GAP = 0.6  # in standard deviations: a gap that may be a jump
_NARROW = 0.25  # of the predictions' range: a stretch within which a jump is well placed
_LEAST_REGIME = 0.05  # of the rows: fewer beyond a gap are a tail, with no boundary to learn
_BLOCK = 2**14


@dataclass(frozen=True)
class Axis:
    """A logarithmic axis for values of one `sign`, or a linear one that is cut off at bounds.

    One that `closes_gap` leaves out a jump, which no smooth function could follow. Its surrogate
    predicts the rest, and a lift puts the jump back. One that `splits` learns on which side of the
    jump an input falls, and then the output on that side.
    """

    sign: int = 0
    low: float = -np.inf
    high: float = np.inf
    closes_gap: bool = False
    splits: bool = False

    def of(self, y: np.ndarray) -> np.ndarray:
        return np.log(self.sign * y) if self.sign else y

    def back(self, t: np.ndarray) -> np.ndarray:
        return (
            self.sign * np.exp(np.minimum(t, 700)) if self.sign else np.clip(t, self.low, self.high)
        )


class Space:
    """The inputs as a surrogate sees them, set up from a sample of them."""

    def __init__(self, sample: np.ndarray) -> None:
        self.scaling = Scaling(sample)
        self.sample = self.scaling(sample)


class Surrogate:
    """Fitted to `y` on one axis. Rows on a bound of the axis only say that they lie beyond it."""

    def __init__(
        self, space: Space, x: np.ndarray, cheap: np.ndarray, y: np.ndarray, axis: Axis
    ) -> None:
        self._space, self._axis, self._inside = space, axis, (y > axis.low) & (y < axis.high)
        self._signs = np.array([_sign_of(column) * abs(axis.sign) for column in cheap.T])
        self._least = np.fmin.reduce(np.abs(cheap), axis=0, initial=np.inf) / 1000
        self._monomials = Monomials(self._on_axis(cheap), 1)
        self._boundary: Boundary | None = None
        self._z = self._features(x, cheap)
        if axis.splits:
            above = widest_gap(y)[1]
            self._boundary, self._z = Boundary(self._z, above), _with_side(self._z, above)
        z, t = self._z[self._inside], axis.of(y[self._inside])
        if axis.closes_gap:
            above = widest_gap(t)[1]
            t = t - Ridge(np.column_stack([above, z]), t, 1).weights[1] * above
        free = z.shape[1] - space.sample.shape[1]
        sample = np.hstack([z[np.arange(len(space.sample)) % len(z), :free], space.sample])
        self.stack = Stack(z, t, free, Polynomials(sample))
        reach = reach_of(t.std(), np.std(t - self.stack.held_out)) * np.ptp(t)
        self._bounds = t.min() - reach, t.max() + reach

    def __call__(self, x: np.ndarray, cheap: np.ndarray) -> np.ndarray:
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK))
        t = np.concatenate(
            [[], *(self.stack(self._features(x[rows], cheap[rows])) for rows in blocks)]
        )
        return self._axis.back(np.clip(t, *self._bounds))

    def with_unseen_error(self, x: np.ndarray, cheap: np.ndarray) -> np.ndarray:
        """The predictions in three rows: as they are, less their unseen error, and plus it."""
        z = self._features(x, cheap)
        t = self.stack(z)
        t = t + np.array([[0], [-1], [1]]) * self.stack.unseen_error(z, t)
        if self._boundary:  # about one run's share of the inputs may be on the other side
            for row, side in (1, -1.0), (2, 1.0):
                others = np.flatnonzero(z[:, 0] != side)
                moved = others[:: max(len(others) * len(self._z) // len(z), 1)]
                t[row, moved] = self.stack(np.insert(z[moved, 1:], 0, side, axis=1))
        return self._axis.back(np.clip(t, *self._bounds))

    @property
    def held_out(self) -> np.ndarray:
        """The prediction of each row, made without it."""
        t = np.empty(len(self._z))
        t[self._inside], t[~self._inside] = self.stack.held_out, self.stack(self._z[~self._inside])
        if self._boundary:
            z = _with_side(self._z[:, 1:], self._boundary.held_out)
            wrong = z[:, 0] != self._z[:, 0]
            t[wrong] = self.stack(z[wrong])
        return self._axis.back(np.clip(t, *self._bounds))

    def _on_axis(self, cheap: np.ndarray) -> np.ndarray:
        if not self._signs.any():
            return cheap
        return np.where(
            self._signs, np.log(np.maximum(self._signs * cheap, self._least + 1e-300)), cheap
        )

    def _features(self, x: np.ndarray, cheap: np.ndarray) -> np.ndarray:
        z = self._space.scaling(x)
        if cheap.shape[1]:
            z = np.hstack([self._monomials(self._on_axis(cheap))[:, 1:], z])
        return _with_side(z, self._boundary(z)) if self._boundary else z


def best_surrogate(
    space: Space, x: np.ndarray, cheap: np.ndarray, y: np.ndarray, honest: bool
) -> Surrogate:
    """Unless `honest`, it is quicker to fit, and its held-out errors are a little too small."""
    axes = _axes(y)
    options = [Surrogate(space, x, cheap, y, axis) for axis in axes]
    best = min(options, key=lambda each: _spread(each.held_out, y)) if options[1:] else options[0]
    # A surrogate that follows a jump blurs it. One that leaves it out need only tell where it is.
    if axes[-1].closes_gap and _places_jump(options[-1], options[0], y):
        best = options[-1]
    best.stack.refine(honest)
    return best


def _with_side(z: np.ndarray, above: np.ndarray) -> np.ndarray:
    return np.column_stack([np.where(above, 1.0, -1.0), z])


def _places_jump(closed: Surrogate, smooth: Surrogate, y: np.ndarray) -> bool:
    g = closed.held_out
    if not (mixed := mixed_ranks(g, y, np.mean((y - smooth.held_out) ** 2))):
        return False
    return bool(np.ptp(np.sort(g)[list(mixed)]) < _NARROW * np.ptp(g))


def _spread(g: np.ndarray, y: np.ndarray) -> float:
    if (g - g.mean()) @ y <= 0:
        return np.inf
    return link_spread(g, y, fit_trend(g, y).held_out_errors())


def _axes(y: np.ndarray) -> list[Axis]:
    axes = [Axis()]
    if (sign := _sign_of(y)) and np.abs(y).max() > _LEAST_RATIO * np.abs(y).min():
        axes.append(Axis(sign))
    low, high = (
        end if (y == end).sum() >= max(_CENSORED_SHARE * len(y), 2) else far
        for end, far in [(y.min(), -np.inf), (y.max(), np.inf)]
    )
    if Axis(0, low, high) != Axis() and len(np.unique(y[(y > low) & (y < high)])) >= LEAST_ROWS:
        axes.append(Axis(0, low, high))
    gap, above = widest_gap(y)
    if gap > _WIDE_GAP * y.std() and len(np.unique(y)) >= LEAST_ROWS:
        if min(above.sum(), (~above).sum()) >= max(LEAST_ROWS / 2, _LEAST_REGIME * len(y)):
            axes += [Axis(each.sign, splits=True) for each in axes if each == Axis(each.sign)]
        axes.append(Axis(closes_gap=True))
    return axes


def _sign_of(values: np.ndarray) -> int:
    return int(np.fmin.reduce(values) > 0) - int(np.fmax.reduce(values) < 0)
