"""The tip temperature of a pin fin on a hot wall, in °C, at three fidelities.

A model takes the inputs as one array, in the order of [inputs] in study.toml, and returns a
number. A vectorized model takes many inputs, one a row, and returns a number for each.
"""

import numpy as np
from scipy.linalg import solve_banded

LENGTH = 0.08  # m
DIAMETER = 0.006  # m
AIR = 295.0  # K
STEFAN_BOLTZMANN = 5.670e-8  # W/(m² K⁴)


def finite_volumes(x: np.ndarray, cells: int) -> float:
    """Conduction, convection and radiation. `cells` comes from `settings` in study.toml."""
    conductivity, convection, emissivity, wall = x
    step = LENGTH / cells
    link = conductivity * DIAMETER / (4 * step**2)  # between two cells, per area of their surface
    temperature = np.full(cells, wall)
    for _ in range(50):  # Newton's method, as radiation is not linear
        radiation = emissivity * STEFAN_BOLTZMANN
        bands = np.full((3, cells), -link)
        bands[1] = 2 * link + convection + 4 * radiation * temperature**3
        bands[1, 0] += link  # the wall is half a cell away
        bands[1, -1] -= link  # the tip is insulated
        source = convection * AIR + radiation * (AIR**4 + 3 * temperature**4)
        source[0] += 2 * link * wall
        previous, temperature = temperature, solve_banded((1, 1), bands, source)
        if np.abs(temperature - previous).max() < 1e-5:
            break
    return temperature[-1] - 273.15


def textbook(x: np.ndarray) -> np.ndarray:
    """The closed form for a fin that does not radiate."""
    conductivity, convection, _, wall = x.T
    decay = np.sqrt(4 * convection / (conductivity * DIAMETER))
    return AIR + (wall - AIR) / np.cosh(decay * LENGTH) - 273.15
