"""An estimate as point masses and a smooth rest, which is how its density is drawn."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from .._numerics.distribution import Distribution
from .view import View

_LEAST_ATOM = 0.01
LEAST_TO_SMOOTH = 10
_MOST_MASSES = 80
_BINS = 400


def atoms(distribution: Distribution, runs: int) -> np.ndarray:
    """Which values to show as point masses: all, if the output is discrete or there are few."""
    weights = distribution.weights
    repeated = weights > 1.5 * min(weights.min(), 1 / runs)
    neighbours = median_filter(weights, 7, mode="mirror")
    found = (weights >= max(_LEAST_ATOM, 1.9 / runs)) & (weights > 3.5 * neighbours)
    largest_of_rest = np.sort(weights[repeated & ~found])[-_MOST_MASSES:]
    discrete = largest_of_rest.sum() > 0.85 * weights[~found].sum()
    return found | (discrete or (~found).sum() < LEAST_TO_SMOOTH)


def smooth(rest: Distribution, view: View, runs: float) -> tuple[np.ndarray, np.ndarray]:
    """Values, and a kernel density per unit of the axis with the detail that `runs` support."""
    along = Distribution(view.position(rest.values), rest.weights)
    runs = max(min(runs, len(along.values)), LEAST_TO_SMOOTH)
    quartiles = (along.ppf(0.75) - along.ppf(0.25)) / 1.34 or np.inf
    width = 0.9 * min(along.std(), quartiles) * runs**-0.2  # Silverman's rule
    width = max(width, np.median(np.diff(along.values)))

    # Values that pile up against an end show a bound: the kernel is reflected there, as at zero.
    least, most = along.values[[0, -1]]
    pile = max(0.2 * width / min(along.std(), quartiles), 8 / runs)
    start = least if along.cdf(least + width) > pile else least - 3 * width
    stop = most if along.sf(most - width) > pile else most + 3 * width
    if view.scale != "log":
        start, stop = max(start, 0) if least >= 0 else start, min(stop, 0) if most <= 0 else stop
    left, right = map(view.position, view.limits())
    if left < stop and start < right:
        start, stop = max(start, left - 3 * width), min(stop, right + 3 * width)

    edges, step = np.linspace(start, stop, _BINS + 1), (stop - start) / _BINS
    mass = np.diff(along.cdf(np.r_[np.nextafter(start, -np.inf), edges[1:]]))
    density = gaussian_filter1d(mass, width / step, mode="reflect") / step
    return view.value(edges[:-1] + step / 2), density
