"""Small simulators, each at several fidelities, whose inputs a surrogate may learn from."""

from functools import partial

import numpy as np
from scipy import special, stats

import mfdist


def assembled(inputs, functions, costs):
    high, *low = (
        mfdist.Model(function, cost, name=f"X{k}" if k else "Y", vectorized=True)
        for k, (function, cost) in enumerate(zip(functions, costs, strict=True))
    )
    return mfdist.Problem(inputs, high, low)


def normals(count):
    return {f"z{k + 1}": stats.norm() for k in range(count)}


def borehole():
    """The flow of water through a borehole: smooth, in eight inputs."""

    def flow(x, a, b):
        r_w, r, t_u, h_u, t_l, h_l, length, k_w = x.T
        log = np.log(r / r_w)
        resistance = b + 2 * length * t_u / (log * r_w**2 * k_w) + t_u / t_l
        return a * t_u * (h_u - h_l) / (log * resistance)

    ranges = {"r_w": (0.05, 0.15), "r": (100, 50_000), "T_u": (63_070, 115_600), "H_u": (990, 1110)}
    ranges |= {"T_l": (63.1, 116), "H_l": (700, 820), "L": (1120, 1680), "K_w": (9855, 12_045)}
    inputs = {name: stats.uniform(low, high - low) for name, (low, high) in ranges.items()}
    return assembled(
        inputs, [partial(flow, a=2 * np.pi, b=1), partial(flow, a=5, b=1.5)], [1, 0.05]
    )


def oscillator():
    """The peak displacement of a forced Duffing oscillator: a maximum, so it has kinks."""

    def peak(x, steps):
        m, c, k, k3, f, omega = np.ascontiguousarray(x.T)
        u, v, most = np.zeros((3, len(x)))
        dt = 10 / steps
        for step in range(steps):
            v += dt * (f * np.sin(omega * step * dt) - c * v - k * u - k3 * u * u * u) / m
            u += dt * v
            most = np.maximum(most, np.abs(u))
        return most

    laws = {"m": (1, 0.1), "c": (0.2, 0.2), "k": (1, 0.1), "k3": (0.5, 0.2), "f": (0.5, 0.2)}
    laws["omega"] = 1.1, 0.1
    inputs = {name: stats.lognorm(sigma, scale=median) for name, (median, sigma) in laws.items()}
    return assembled(inputs, [partial(peak, steps=n) for n in (400, 40, 16)], [1, 0.1, 0.04])


def darcy():
    """The pressure midway along a column whose permeability is a random field of 40 terms."""

    def pressure(z, cells):
        s, j = (np.arange(cells) + 0.5) / cells, np.arange(1, 41)[:, None]
        resistance = np.exp(-z @ (np.cos(j * np.pi * s) / j))
        flux = resistance @ s / resistance.sum(axis=1)
        return ((flux[:, None] - s) * resistance)[:, : cells // 2].sum(axis=1) / cells

    return assembled(
        normals(40), [partial(pressure, cells=n) for n in (256, 16, 4)], [1, 1 / 16, 1 / 64]
    )


def asian():
    """The payoff of an Asian option: 64 inputs, and an atom at zero."""

    def payoff(z, dates):
        times = np.arange(1, dates + 1) / dates
        motion = z.cumsum(axis=1)[:, 64 // dates - 1 :: 64 // dates] / 8
        prices = np.exp((0.05 - 0.3**2 / 2) * times + 0.3 * motion)
        return np.maximum(prices.mean(axis=1) - 0.95, 0)

    return assembled(
        normals(64), [partial(payoff, dates=n) for n in (64, 8, 2)], [1, 1 / 8, 1 / 32]
    )


def hashed_normal(x):
    """A standard normal that is fixed by the input, and that no surrogate can learn."""
    bits = np.ascontiguousarray(x).view(np.uint64).sum(axis=1)
    for shift in 31, 29, 32:
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(0x9E3779B97F4A7C15)
    return special.ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)


def noisy():
    """A smooth part, and noise that only the cheap model shares."""

    def high(z):
        return np.exp(0.4 * z[:, 0]) + 0.3 * z[:, 1] + 0.25 * hashed_normal(z)

    def low(z):
        return 1 + 0.4 * z[:, 0] + 0.24 * hashed_normal(z)

    return assembled(normals(4), [high, low], [1, 0.02])


def table_with_inputs(path, inputs, costs):
    """The input is the first columns of a random row, and the models look up the others."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    rows = rows[np.argsort(rows[:, 0])]

    def output(x, column):
        return rows[rows[:, 0].searchsorted(x[:, 0]), column]

    functions = [partial(output, column=inputs + k) for k in range(len(costs))]
    return assembled(
        lambda n, rng: rows[rng.integers(len(rows), size=n), :inputs], functions, costs
    )
