"""Input `i` of a study, which depends on the seed and on `i` alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._basics.errors import Error
from .._numerics.sobol import Sobol

InputSpec = Mapping[str, Any] | Callable[[int, np.random.Generator], np.ndarray]
Spelling = type[int] | Sequence[str]

# Inputs are drawn in blocks that double in size, so small studies draw few. Stored runs refer to
# inputs by index: changing these numbers, or how blocks are seeded, changes the store's format.
_FIRST_BLOCK, _LARGEST_BLOCK = 2**8, 2**15
_PROBED, _TAILS = 2**12, np.array([1e-6, 1e-4, 0.01, 0.5, 0.99, 1 - 1e-4, 1 - 1e-6])


def check_inputs(inputs: InputSpec) -> InputSpec:
    if not isinstance(inputs, Mapping):
        if callable(inputs) and not hasattr(inputs, "rvs"):
            return inputs
        raise Error("`inputs` must map names to distributions, or be a function (n, rng).")
    if not inputs:
        raise Error("The problem has no inputs. Give at least one, such as {'x': stats.norm()}.")
    for name, distribution in inputs.items():
        try:
            median = _marginal(distribution)[1](0.5)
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
        self._spec, self._seed = spec, seed
        self._marginals = list(map(_marginal, spec.values())) if isinstance(spec, Mapping) else []
        self._sobol = Sobol(len(self._marginals), seed) if sampling == "sobol" else None
        self._latest = (0, self._draw(0, _FIRST_BLOCK))
        if callable(spec) and not np.array_equal(self._latest[1], self._draw(0, _FIRST_BLOCK)):
            raise Error(
                "The inputs function gives other inputs each time, so models could not be run on "
                "the same ones. Draw only from the `rng` that it is given."
            )
        width = self._latest[1].shape[1]
        # For inputs whose numbers stand for something else: `int`, or a list of texts by position.
        self.spellings: dict[str, Spelling] = {}
        self.names = list(spec) if isinstance(spec, Mapping) else [f"x{j}" for j in range(width)]

    def __getitem__(self, runs: np.ndarray) -> np.ndarray:
        """The inputs with these increasing indices, one a row."""
        parts = []
        while len(runs):
            start, block = self._block(int(runs[0]))
            count = runs.searchsorted(start + len(block))
            inside, runs = runs[:count], runs[count:]
            first, last = inside[0] - start, inside[-1] - start
            gapless = last - first + 1 == len(inside)
            parts.append(block[first : last + 1] if gapless else block[inside - start])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @property
    def varying(self) -> list[str]:
        """The names of the inputs that are not constants."""
        return self.names

    @property
    def dimension(self) -> int | None:
        """How many numbers `from_normal` takes. None if a function draws the inputs."""
        return len(self._marginals) if isinstance(self._spec, Mapping) else None

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        """The inputs at these points of standard normal space, one a row."""
        from scipy import special

        u = special.ndtr(z).clip(1e-300, 1 - 2**-53).T
        return np.column_stack([at(each) for (_, at), each in zip(self._marginals, u, strict=True)])

    def independent(self, number: int = 0) -> Inputs:
        """Another sequence of the same distribution, of Sobol points where that is possible."""
        seed = int(np.random.default_rng([self._seed, 3, number]).integers(2**63))
        return Inputs(self._spec, seed, "random" if self.dimension is None else "sobol")

    def probe(self) -> np.ndarray:
        """A few rows that stand for the whole sequence, to see later whether it has changed."""
        rows: list[Any] = [self[np.arange(_FIRST_BLOCK)], [self[np.arange(_PROBED)].mean(axis=0)]]
        if isinstance(self._spec, Mapping):  # a change to a rare value would not show in those
            tails = [quantile(_TAILS) for _, quantile in self._marginals]
            masses = [each.cdf(x) for each, x in zip(self._spec.values(), tails, strict=True)]
            rows += [np.transpose(tails), np.transpose(masses)]
        return np.nan_to_num(np.vstack(rows), posinf=0, neginf=0)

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
        else:
            block = np.empty((size, len(self._spec)))
            if self._sobol is None:
                columns = (draw(size, rng) for draw, _ in self._marginals)
            else:
                points = self._sobol.block(start, size)
                columns = (at(u) for (_, at), u in zip(self._marginals, points, strict=True))
            for j, column in enumerate(columns):
                block[:, j] = column
        block.flags.writeable = False
        return block


def spelt(
    names: Sequence[str], x: np.ndarray, spellings: Mapping[str, Spelling]
) -> dict[str, float | int | str]:
    """One input by name, as a deck or a person should see it."""
    values: dict[str, Any] = dict(zip(names, x.tolist(), strict=True))
    for name, spelling in spellings.items():
        number = round(values[name])
        values[name] = spelling[number] if isinstance(spelling, Sequence) else number
    return values


def _marginal(distribution: Any) -> tuple[Callable, Callable]:
    """A sampler (size, rng) and the inverse CDF.

    For the commonest inputs, SciPy's argument checks would cost more than a cheap model's run.
    """
    from scipy import special, stats

    family = type(getattr(distribution, "dist", None))
    if family is type(stats.uniform):
        low, high = distribution.support()
        return lambda n, rng: low + (high - low) * rng.random(n), lambda u: low + (high - low) * u
    if family is type(stats.norm):
        mean, std = distribution.mean(), distribution.std()
        return lambda n, rng: rng.normal(mean, std, n), lambda u: mean + std * special.ndtri(u)
    if family is type(stats.randint):
        low, end = distribution.support() + np.array([0, 1])
        return lambda n, rng: rng.integers(low, end, n), lambda u: low + u * (end - low) // 1
    if hasattr(distribution, "rvs"):
        return lambda n, rng: distribution.rvs(size=n, random_state=rng), distribution.ppf
    return lambda n, rng: distribution.sample(n, rng=rng), distribution.icdf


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
    # A model may run on the first few rows only, and strata or mixtures often come in order.
    return block.reshape(size, -1).take(rng.permutation(size), axis=0)
