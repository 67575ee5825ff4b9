import io
from functools import cache

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mfdist

pytestmark = pytest.mark.usefixtures("no_learning")

pytestmark = pytest.mark.filterwarnings("error", "ignore::mfdist.AccuracyWarning")

OUTPUTS = {
    "normal": lambda z: z,
    "atom": lambda z: np.maximum(z, 0),
    "counts": lambda z: np.floor(np.exp(1 + 0.5 * z)),
    "two-valued": lambda z: np.where(z > 0.5, 2.5, -0.5),
    "constant": lambda z: np.full(len(z), 3.5),
    "lognormal": lambda z: np.exp(2 * z),
    "cauchy": lambda z: stats.cauchy.ppf(stats.norm.cdf(z)),
    "uniform": stats.norm.cdf,
    "tiny": lambda z: 1e-12 * (3 + z),
    "far": lambda z: 1e9 + 50 * z,
}


@cache
def fitted(output="normal", names=("fine", "coarse"), method="chain", trusted=100):
    rng = np.random.default_rng(0)
    z = rng.normal(size=1500)
    table = {name: OUTPUTS[output](z + 0.05 * rng.normal(size=len(z))) for name in names}
    table[names[0]][trusted:] = np.nan
    return mfdist.fit(table, high=names[0], low=names[1:], method=method)


def axes():
    return Figure().add_subplot()


def texts(figure):
    return [text.get_text() for text in figure.findobj(matplotlib.text.Text) if text.get_visible()]


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


def stems(ax):
    return next(line for line in ax.lines if line.get_marker() == "o").get_data()


@pytest.fixture
def pyplot():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


def test_the_whole_figure_is_pyplots_and_leaves_its_settings_alone(pyplot):
    before = dict(matplotlib.rcParams)
    figure = fitted().plot()
    assert pyplot.get_fignums() == [figure.number]
    assert len(figure.axes) == 7
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("part", ["cdf", "density", "tail", "pairs", "residuals", "budget"])
def test_a_part_returns_the_axes_that_it_was_given_or_made(part, pyplot):
    draw, ax = getattr(fitted().plot, part), axes()
    assert draw(ax) is ax
    assert ax.has_data()
    assert not pyplot.get_fignums()
    assert draw().figure is pyplot.gcf()


@pytest.mark.parametrize("output", ["atom", "two-valued", "constant", "cauchy"])
def test_awkward_outputs_draw_without_warnings_into_small_files(output):
    svg = io.BytesIO()
    fitted(output).plot(Figure((14, 7))).savefig(svg, format="svg")
    assert len(svg.getvalue()) < 300_000


def test_the_cdf_and_its_band_are_the_results():
    result = fitted()
    ax = result.plot.cdf(axes())
    y, chance = ax.lines[0].get_data()
    assert len(y) < 500 < len(result.distribution.values)
    assert np.array_equal(chance, result.distribution.cdf(y))
    assert np.diff(chance).max() < 0.03
    drawn = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert np.isin(result.band(y), drawn).all()


@pytest.mark.parametrize("method", ["chain", "ecdf"])
def test_an_atom_is_a_mass_beside_the_density_of_the_rest(method):
    result = fitted("atom", method=method)
    ax, mass = result.plot.density(axes()), result.distribution.cdf(0)
    y, density = ax.lines[0].get_data()
    assert list(stems(ax)[0]) == [0]
    assert f"{mass:.0%}" in texts(ax)
    assert y.min() >= 0
    assert density.max() < 0.6
    assert np.trapezoid(density, y) == pytest.approx(1 - mass, abs=0.03)


@pytest.mark.parametrize("output", ["counts", "two-valued", "constant"])
def test_a_discrete_output_has_masses_and_no_density(output):
    result = fitted(output)
    ax = result.plot.density(axes())
    assert len(ax.lines) == 1
    assert np.array_equal(stems(ax), [result.distribution.values, result.distribution.weights])


def test_the_density_keeps_its_height_up_to_a_bound():
    y, density = fitted("uniform").plot.density(axes()).lines[0].get_data()
    assert density[(y > 0.01) & (y < 0.99)] == pytest.approx(1, abs=0.3)


def test_a_heavy_tail_gets_a_log_scale_on_which_area_is_probability():
    ax = fitted("lognormal", method="ecdf").plot.density(axes())
    y, density = ax.lines[0].get_data()
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "fine (log scale)")
    assert np.trapezoid(density, np.log10(y)) == pytest.approx(1, abs=0.03)
    assert fitted("cauchy").plot.cdf(axes()).get_xscale() == "asinh"
    assert fitted().plot.cdf(axes()).get_xscale() == "linear"


@pytest.mark.parametrize(("output", "label", "origin"), [("tiny", "", 0), ("far", " − 1e9", 1e9)])
def test_ticks_and_their_label_give_the_true_values(output, label, origin):
    ax = fitted(output).plot.cdf(axes())
    read = [float(tick.get_text().replace("−", "-")) for tick in ax.get_xticklabels()]
    assert ax.get_xlabel() == f"fine{label}"
    assert len(set(read)) == len(read) >= 3
    assert read == pytest.approx(ax.get_xticks() - origin, rel=1e-9, abs=1e-25)


def test_the_tail_marks_where_the_trusted_runs_give_out():
    ax = fitted().plot.tail(axes())
    assert ax.get_yscale() == "log"
    assert list(ax.lines[1].get_ydata()) == [0.01, 0.01]
    assert "the 100 trusted runs give out here" in texts(ax)


def test_residuals_are_the_trusted_runs_less_their_prediction():
    result = fitted()
    predicted, residuals = stems(result.plot.residuals(axes()))
    assert predicted + residuals == pytest.approx(result._pilot[:, 0])


def test_the_budget_shows_costs_or_else_runs():
    result = mfdist.estimate(mfdist.problems.ishigami(), 100, rng=0)
    bars = result.plot.budget(axes()).containers
    assert sorted(bar[0].get_width() for bar in bars) == sorted(result.spending.values())
    assert {"100 runs", "1,500 runs"} <= set(texts(fitted().plot.budget(axes())))


def test_one_trusted_run_and_no_cheap_model_leave_out_what_does_not_apply():
    problem = mfdist.Problem({"z": stats.norm()}, mfdist.Model(np.sum, 1), [])
    plot = mfdist.estimate(problem, 1, rng=0).plot
    assert titles(plot(Figure())) == [
        "Cumulative distribution",
        "Values seen (too few runs for a density)",
        "Where the budget went",
    ]
    for part in plot.pairs, plot.residuals:
        assert any(text.startswith("No cheap model") for text in texts(part(axes())))


def test_of_many_models_a_few_are_shown_and_any_can_be_asked_for():
    plot = fitted(names=("fine", *(f"m{k}" for k in range(50))), method="ecdf").plot
    ax = plot.pairs(axes())
    assert len(ax.child_axes) == 4
    assert "4 of 50 models" in ax.get_title("left")
    assert "45 other models" in texts(plot.budget(axes()))
    assert plot.pairs(axes(), models=["m49"]).get_xlabel() == "m49"
    with pytest.raises(mfdist.Error, match="Did you mean 'm49'"):
        plot.pairs(axes(), models=["M49"])


def test_names_stay_text():
    names = ("$x_$", "<script>", "=1+1", "_hidden", "start" + "-" * 500 + "$a^$")
    figure = fitted(names=names).plot(Figure((14, 7)))
    figure.draw_without_rendering()
    assert {*names[:4], "start---…----$a^$"} <= set(texts(figure))


def test_a_loaded_result_draws_the_same(tmp_path):
    fitted().save(tmp_path / "result.npz")
    first, second = (each.plot(Figure()) for each in (fitted(), mfdist.load(tmp_path)))
    assert texts(first) == texts(second)
    for a, b in zip(first.axes[:5], second.axes, strict=False):
        assert np.array_equal(a.lines[0].get_xydata(), b.lines[0].get_xydata())
