"""Input `i` of a study, which depends on the seed and on `i` alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._errors import Error

InputSpec = Mapping[str, Any] | Callable[[int, np.random.Generator], np.ndarray]

# Sobol inputs take turns among independent scrambles, whose spread gives the error bars.
SCRAMBLES = 8

# Inputs are drawn in blocks that double in size, so small studies draw few. Stored runs refer to
# inputs by index: changing these numbers, or how blocks are seeded, changes the store's format.
_FIRST_BLOCK, _LARGEST_BLOCK = 2**8, 2**15
_SOBOL_BITS = 30


def check_inputs(inputs: InputSpec) -> InputSpec:
    if not isinstance(inputs, Mapping):
        if callable(inputs) and not hasattr(inputs, "rvs"):
            return inputs
        raise Error("`inputs` must map names to distributions, or be a function (n, rng).")
    if not inputs:
        raise Error("The problem has no inputs. Give at least one, such as {'x': stats.norm()}.")
    for name, distribution in inputs.items():
        try:
            median = _quantile_function(distribution)(0.5)
            valid = isinstance(name, str) and np.ndim(median) == 0 and np.isfinite(median)
        except (AttributeError, TypeError, ValueError):
            valid = False
        if not valid:
            raise Error(
                f"Input {name!r} is not a scalar SciPy distribution with valid parameters. Give "
                "one such as stats.norm(10, 2); draw dependent inputs with a function (n, rng)."
            )
    return dict(inputs)


class Inputs:
    """The endless sequence of a study's inputs."""

    def __init__(self, spec: InputSpec, seed: int, sampling: str) -> None:
        if sampling == "sobol" and not isinstance(spec, Mapping):
            raise Error(
                "Sobol sampling needs inputs that map names to distributions, not a function. "
                "Use sampling='random'."
            )
        self._spec, self._seed, self._sampling = spec, seed, sampling
        self._engines: list[Any] = []
        self._latest = (0, self._draw(0, _FIRST_BLOCK))
        width = self._latest[1].shape[1]
        self.names = list(spec) if isinstance(spec, Mapping) else [f"x{j}" for j in range(width)]

    def __getitem__(self, runs: np.ndarray) -> np.ndarray:
        """The inputs with these increasing indices, one a row."""
        parts = []
        while len(runs):
            start, block = self._block(int(runs[0]))
            inside, runs = np.split(runs, [np.searchsorted(runs, start + len(block))])
            first, last = inside[0] - start, inside[-1] - start
            gapless = last - first + 1 == len(inside)
            parts.append(block[first : last + 1] if gapless else block[inside - start])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _block(self, run: int) -> tuple[int, np.ndarray]:
        size = min(max(2 ** (run.bit_length() - 1), _FIRST_BLOCK), _LARGEST_BLOCK)
        start = run - run % size
        if start != self._latest[0]:
            self._latest = (start, self._draw(start, size))
        return self._latest

    def _draw(self, start: int, size: int) -> np.ndarray:
        rng = np.random.default_rng([self._seed, 0, start])
        if not isinstance(self._spec, Mapping):
            block = _call_sampler(self._spec, size, rng)
        elif self._sampling == "sobol":
            block = self._sobol_points(start, size, len(self._spec))
            for j, distribution in enumerate(self._spec.values()):
                block[:, j] = _quantile_function(distribution)(block[:, j])
        else:
            block = np.column_stack([_sample(each, size, rng) for each in self._spec.values()])
        block = block.astype(float, copy=False)
        block.flags.writeable = False
        return block

    def _sobol_points(self, start: int, size: int, width: int) -> np.ndarray:
        from scipy.stats import qmc

        self._engines = self._engines or [
            qmc.Sobol(width, bits=_SOBOL_BITS, rng=np.random.default_rng([self._seed, 1, k]))
            for k in range(SCRAMBLES)
        ]
        points, position = np.empty((size, width)), start // SCRAMBLES
        for k, engine in enumerate(self._engines):
            if engine.num_generated > position:
                engine.reset()
            if engine.num_generated < position:
                engine.fast_forward(position - engine.num_generated)
            points[k::SCRAMBLES] = engine.random(size // SCRAMBLES)
        points += 0.5 ** (_SOBOL_BITS + 1)  # never exactly 0, whose quantile may be infinite
        return points


def _quantile_function(distribution: Any) -> Callable[[Any], np.ndarray]:
    """The inverse CDF. For the commonest inputs SciPy's argument checks cost more than it does."""
    from scipy import special, stats

    family = type(getattr(distribution, "dist", None))
    if family is type(stats.uniform):
        low, high = distribution.support()
        return lambda u: low + (high - low) * u
    if family is type(stats.norm):
        mean, std = distribution.mean(), distribution.std()
        return lambda u: mean + std * special.ndtri(u)
    return distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf


def _sample(distribution: Any, size: int, rng: np.random.Generator) -> np.ndarray:
    if hasattr(distribution, "rvs"):
        return distribution.rvs(size=size, random_state=rng)
    return distribution.sample(size, rng=rng)


def _call_sampler(sampler: Callable, size: int, rng: np.random.Generator) -> np.ndarray:
    try:
        block = np.array(sampler(size, rng), dtype=float)
    except Exception as error:
        raise Error(
            f"The inputs function raised {error!r}. It must take (n, rng) and return n rows."
        ) from error
    if block.ndim not in (1, 2) or len(block) != size or not np.isfinite(block).all():
        raise Error(
            f"Asked for {size} inputs, the inputs function returned shape {block.shape}. "
            f"It must return finite numbers of shape ({size}, d)."
        )
    return block.reshape(size, -1)
