import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor

from mfdist._numerics.quantile_regression import quantile_regressions

LEVELS = np.arange(1, 101) / 101


def with_ones(x):
    return np.column_stack([np.ones(len(x)), x])


def pinball(residuals, level):
    return np.maximum(level * residuals, (level - 1) * residuals).sum()


def cases():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(150, 3)), rng.normal(size=150)
    y = x @ [1, -2, 0.5] + (1 + np.abs(x[:, 0])) * noise
    grid = rng.integers(0, 3, size=(150, 3)).astype(float)
    return {
        "heteroscedastic": (x, y),
        "heavy tails": (x, x[:, 0] + rng.standard_cauchy(150) ** 3),
        "intercept only": (x[:, :0], y),
        "rank deficient": (np.column_stack([x, x[:, 0] - x[:, 1], 0 * y, 0 * y + 0.1]), y),
        "ties": (grid, grid[:, 0] + rng.integers(0, 2, 150)),
        "an atom": (x, np.maximum(y - 2, 0)),
        "one spare row": (x[:5], y[:5]),
        "monomials": (np.exp(x[:, :1]) ** np.arange(1, 5), y),
    }


@pytest.mark.parametrize("case", cases())
def test_the_loss_is_scikit_learns(case):
    x, y = cases()[case]
    design = with_ones(x)
    coefficients = quantile_regressions(design, y, LEVELS)
    for j in (0, 17, 49, 80, 99):
        peer = QuantileRegressor(quantile=LEVELS[j], alpha=0, fit_intercept=False).fit(design, y)
        expected = pinball(y - peer.predict(design), LEVELS[j])
        assert pinball(y - design @ coefficients[j], LEVELS[j]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("rows", [1, 3, 200])
@pytest.mark.parametrize("truth", [[1, 2, -3], [0.1, 0, 0], [0, 0, 0]])
def test_a_perfect_fit_is_found_at_every_level(rows, truth):
    design = with_ones(np.random.default_rng(1).normal(size=(rows, 2)))
    y = design @ truth
    fitted = quantile_regressions(design, y, LEVELS) @ design.T
    np.testing.assert_allclose(fitted, np.tile(y, (100, 1)), atol=1e-12)


@pytest.mark.parametrize(("offset", "scale"), [(0, 1e-12), (1e9, 50)])
def test_units_do_not_matter(offset, scale):
    x, y = cases()["heteroscedastic"]
    expected = with_ones(x) @ quantile_regressions(with_ones(x), y, LEVELS).T
    design = with_ones(offset + scale * x)
    fitted = design @ quantile_regressions(design, offset + scale * y, LEVELS).T
    np.testing.assert_allclose((fitted - offset) / scale, expected, atol=1e-6)


@pytest.mark.parametrize("decimals", [0, 12])
def test_each_fit_splits_many_rows_at_its_level(decimals):
    rng = np.random.default_rng(2)
    design = with_ones(rng.normal(size=(50_000, 2)).round(decimals))
    y = (design.sum(axis=1) + rng.normal(size=50_000)).round(decimals)
    levels = LEVELS[::11]
    residuals = y - quantile_regressions(design, y, levels) @ design.T
    assert ((residuals < -1e-9).mean(axis=1) <= levels).all()
    assert ((residuals < 1e-9).mean(axis=1) >= levels).all()
