"""Problems with a rare event, and the thresholds at which its chance is known."""

from functools import cache

import numpy as np
import problems
from scipy import special, stats
from simulators import assembled, normals


def four_branch():
    """A series system in two inputs. The cheap model knows two of its four branches."""

    def margin(z, branches):
        along, across = (z[:, 0] + z[:, 1]) / 2**0.5, z[:, 0] - z[:, 1]
        bowl, wall = 3 + 0.1 * across**2, 6 / 2**0.5
        return np.min([bowl - along, wall + across, bowl + along, wall - across][:branches], axis=0)

    return assembled(normals(2), [lambda z: margin(z, 4), lambda z: margin(z, 2)], [1, 0.05])


def members():
    """The highest utilisation of twelve members under one load. The cheap model has four."""
    inputs = {"load": stats.gumbel_r(1, 0.05)}
    inputs |= {f"strength{k + 1}": stats.norm(2 + 0.01 * (k % 3), 0.2) for k in range(12)}

    def utilisation(x, count):
        return x[:, 0] / x[:, 1 : 1 + count].min(axis=1)

    return assembled(inputs, [lambda x: utilisation(x, 12), lambda x: utilisation(x, 4)], [1, 0.05])


def facets():
    """The highest of twelve responses, each to all of six inputs. The cheap model has four."""
    directions = np.random.default_rng(0).standard_normal((6, 12))
    directions /= np.linalg.norm(directions, axis=0)

    def highest(z, count):
        responses = z @ directions[:, :count]
        return (responses + 0.05 * responses**2).max(axis=1)

    return assembled(normals(6), [lambda z: highest(z, 12), lambda z: highest(z, 4)], [1, 0.05])


OWN = {"four-branch": four_branch, "members": members, "facets": facets}
LOWER_TAILS = {"four-branch"}  # the others fail high


@cache
def problem(name):
    return OWN[name]() if name in OWN else problems.problem(name)


def inputs_at(name, z):
    """The inputs at these points of standard normal space."""
    laws = problem(name).inputs.values()
    u = special.ndtr(z).clip(1e-300, 1 - 1e-16)
    return np.transpose([law.ppf(column) for law, column in zip(laws, u.T, strict=True)])


def trusted(name, z):
    return problem(name).high.function(inputs_at(name, z))


@cache
def reference(name, sign, size=2**18):
    """Outputs times `sign`, highest first, with the weights of an importance sample of them.

    Markov chains go down the tail a factor of four at a time. The sample is drawn about their
    states, so it is right however the chains fared, and `threshold` gives its standard error.
    """
    rng, dimension = np.random.default_rng(1), len(problem(name).inputs)
    z = rng.standard_normal((4096, dimension))
    y, centres = sign * trusted(name, z), [np.zeros((64, dimension))]
    for _ in range(11):
        best = np.argsort(-y)[: len(y) // 4]
        z, y, level = np.tile(z[best], (4, 1)), np.tile(y[best], 4), y[best[-1]]
        for _ in range(6):
            moved = 0.9 * z + 0.19**0.5 * rng.standard_normal(z.shape)
            taken = (new := sign * trusted(name, moved)) >= level
            z[taken], y[taken] = moved[taken], new[taken]
        own = z[rng.choice(len(z), 64)]
        for _ in range(3):  # each centre moves to the mean of the states that it explains
            shares = special.softmax((z @ own.T - (own**2).sum(axis=1) / 2) / 1.5, axis=1)
            own = shares.T @ z / shares.sum(axis=0)[:, None]
        centres.append(own)
    centres, values, weights = np.vstack(centres), [], []
    for _ in range(size // 4096):
        z = rng.standard_normal(z.shape) + centres[rng.choice(len(centres), len(z))]
        ratios = np.exp(z @ centres.T - (centres**2).sum(axis=1) / 2).mean(axis=1)
        values.append(sign * trusted(name, z))
        weights.append(1 / ratios / size)
    order = np.argsort(-np.concatenate(values))
    return np.concatenate(values)[order], np.concatenate(weights)[order]


def threshold(name, sign, chance):
    """The output that is passed with this chance, and the relative standard error of the chance."""
    values, weights = reference(name, sign)
    count = np.cumsum(weights).searchsorted(chance)
    return float(sign * values[count]), float(np.linalg.norm(weights[:count]) / chance)
