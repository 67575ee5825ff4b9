"""The runs that a surrogate learns from, and new rows that repeat none of them."""

import numpy as np

from ..runs import HIGH, Table
from .state import State, outputs_of

_ORDINARY = 4096  # the most ordinary rows that are looked at
_FITTED = 128, 256  # rows in a fit, for many outputs and for one: predictions slow with each
_EXPLORED, _BULK = 0.3, 0.17  # shares of those that come before the latest aimed ones


class Rows:
    """Every distinct input with its runs, the most useful first: a fit takes as many as it can.

    Those are the scout's rows, a few ordinary ones, and the latest aimed ones.
    """

    def __init__(self, state: State) -> None:
        runs, inputs, explored = state.runs, state.inputs, state.rows_noted("explored")
        self.most = max(int(_FITTED[1] / len(state.question.outputs) ** 0.5), _FITTED[0])
        count = min(int(runs.counts.max()), _ORDINARY, runs.room)
        ordinary, chosen = runs.ordinary(count), runs.chosen
        x = np.vstack([inputs[np.arange(count)], runs.chosen_inputs])
        keys = keys_of(x).tolist()
        self._ordinary = dict(zip(keys[:count][::-1], range(count)[::-1], strict=True))
        self._chosen = {key: row for row, key in enumerate(keys[count:])}
        self._first_new = len(chosen)
        self.picked: list[int] = []
        self.made_up: list[np.ndarray] = []

        latest = count + np.arange(len(chosen))[::-1]
        bulk, rest = np.split(np.arange(count), [int(_BULK * self.most)])
        first = count + np.array(explored[: int(_EXPLORED * self.most)], dtype=int)
        order = np.concatenate([first, bulk, latest, rest])
        values = np.vstack([ordinary.values, chosen.values])
        ran = np.vstack([ordinary.ran, chosen.ran])
        self.x, self.table = x[order], Table(values, ran, chosen.owners, chosen.names)[order]
        self.axial = np.isin(order - count, state.rows_noted("axial"))
        self.scouted = np.isin(order - count, explored) & ~self.axial
        self.random = order < count
        self._keys = np.array(keys, dtype=np.uint64)[order]

    def outputs(self, model: int = HIGH) -> dict[str, np.ndarray]:
        return outputs_of(self.table, model)

    def usable(self, y: np.ndarray) -> np.ndarray:
        """The rows in which `y` is known, each input once."""
        known = np.flatnonzero(np.isfinite(y))
        return known[np.sort(np.unique(self._keys[known], return_index=True)[1])]

    def add(self, x: np.ndarray) -> np.ndarray:
        """The chosen row of each of these inputs: an old one, or one of `picked` or `made_up`.

        An order lists its picks first, so there are no more once an input has been made up.
        """
        keys = keys_of(x).tolist()
        new = {key: k for k, key in enumerate(keys) if key not in self._chosen}
        for key in sorted(new, key=lambda key: key not in self._ordinary):
            self._chosen[key] = self._first_new + len(self.picked) + len(self.made_up)
            if key in self._ordinary and not self.made_up:
                self.picked.append(self._ordinary[key])
            else:
                self.made_up.append(x[new[key]])
        return np.array([self._chosen[key] for key in keys], dtype=int)


def keys_of(x: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row."""
    keys = np.zeros(len(x), dtype=np.uint64)
    for column in np.asarray(x + 0.0, order="F").T:
        keys = (keys ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    return keys
