"""What `plot` shows, read back from the Figure. Few are rendered, since that is slow."""

import io
import pickle

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from helpers import paper
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose
from plot_helpers import assert_sound, heights, meshes, panels, words
from workflow_helpers import ROOT, compute, write_config

import sojourn as sj
from sojourn.config.catalogue import QUESTIONS

LABEL = r"$\frac{$ a"
PERIODS = np.geomspace(10, 1e6, 21)
two_state = sj.Switching.two_state


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    keys = {
        "compute": f"[{', '.join(QUESTIONS)}]",
        "environments": f"['{LABEL}', _dry]",
        "N": "[7, 4]",
        "beta": "[0, 2]",
        "switching": "{period: [1.5, 10, 1000], delta: [0.05, 0.5]}",
    }
    folder = tmp_path_factory.mktemp("swept")
    return compute(write_config(folder, **keys, mutation=0.01, runs=100, t=[3, 40]))


@pytest.fixture(scope="module")
def exact():
    return sj.fixation(paper(20, 0.5), two_state(PERIODS, 0.5))


@pytest.mark.parametrize("name", ["game", *QUESTIONS])
def test_every_result_has_a_plot_with_no_empty_panel(name, swept):
    result = swept[name]
    point = {dim: -1 for dim in ("N", "beta", "period", "delta") if dim in result.dims}
    # Panels are slow to make, so only some results are drawn over all four axes.
    whole = name in ("game", "fixation", "optimal_switching", "quasi_stationary", "state_at")
    line = {dim: n for dim, n in point.items() if dim != "period"}
    for shown in (result, result.isel(point)) if whole else (result.isel(line),):
        assert_sound(figure := sj.plot(shown))
        assert LABEL not in words(figure)  # its dollar signs are escaped


def test_text_stays_text_and_the_legend_covers_nothing():
    kind = sj.axis("_kind", [LABEL, "_b"])
    cost = xr.DataArray([0.1, 0.5], kind.coords)
    game = sj.Game.from_matrix([[2 - cost, 1], [1.5, 1]])
    figure = sj.plot(sj.fixation(sj.moran(game, 8, [0.5, 1, 2])).fixation_probability)
    assert figure._repr_png_().startswith(b"\x89PNG")  # as a notebook asks
    (legend,) = figure.subfigs[0].legends
    assert [x.get_text() for x in legend.get_texts()] == [r"_kind = \$\frac{\$ a", "_kind = _b"]
    figure.draw_without_rendering()
    assert not legend.get_window_extent().overlaps(panels(figure)[0].get_window_extent())
    assert "environment" not in words(figure)  # there is only one


def test_the_style_is_the_projects_whenever_the_figure_is_saved(exact):
    def picture():
        figure = pickle.loads(pickle.dumps(sj.plot(exact.conditional_time)))
        figure.savefig(saved := io.BytesIO(), format="raw", dpi=40)
        return saved.getvalue()

    with mpl.rc_context({"font.size": 20, "axes.grid": True, "savefig.facecolor": "red"}):
        under_other_settings = picture()
        assert mpl.rcParams["font.size"] == 20
    assert under_other_settings == picture()


@pytest.mark.parametrize(("depth", "scale"), [(0.8, "log"), (0.03, "function")])
def test_a_minimum_shows_however_high_the_curve_rises(depth, scale):
    times = 1 - depth * np.exp(-(np.log(PERIODS / 300) ** 2) / 4) + (PERIODS / 1e5) ** 2
    (ax,) = panels(sj.plot(xr.DataArray(times, {"period": PERIODS})))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", scale)
    assert np.ptp(heights(ax, [times.min(), times[0]])) > 0.1


def test_curves_far_apart_get_panels_of_their_own():
    values = np.outer([1, 1e6], 2 + np.sin(np.log(PERIODS)) / 5)
    figure = sj.plot(xr.DataArray(values, {"size": [1, 2], "period": PERIODS}))
    assert [np.ptp(heights(ax, ax.lines[0].get_ydata())) > 0.8 for ax in panels(figure)] == [1, 1]


def test_slices_outside_the_domain_are_passed_over_and_grey_has_a_key():
    grid = two_state(np.geomspace(2, 1e4, 9), np.linspace(0, 1, 8))
    figure = sj.plot(sj.sojourn_times(paper(12, 0.5), grid).conditional_sojourn)
    assert all(np.ma.getmaskarray(x.get_array()).mean() < 0.3 for x in meshes(figure))
    assert "3 of the 8 values of delta shown" in words(figure)
    assert "no value" in words(figure)


def test_the_padding_of_a_small_population_is_not_drawn():
    result = sj.sojourn_times(paper([9, 60], 0.5), two_state(PERIODS, 0.5)).conditional_sojourn
    figure = sj.plot(result)
    assert {x.get_array().shape for x in meshes(figure)} == {(21, 8), (21, 59)}
    assert "no value" not in words(figure)


@pytest.mark.parametrize(("corner", "end"), [(1e-12, "min"), (1e15, "max")])
def test_one_corner_does_not_take_the_colours(corner, end):
    values = np.outer(np.geomspace(1, 30, 20), np.geomspace(1, 30, 20))
    values[:2, :2] = corner
    (mesh,) = meshes(sj.plot(xr.DataArray(values, dims=["a", "b"])))
    assert mesh.norm.vmax < 1e3 * mesh.norm.vmin
    assert mesh.colorbar.extend == end


def test_values_beyond_float64_are_drawn_as_logarithms_on_a_linear_axis():
    with pytest.warns(RuntimeWarning, match="outside float64"):
        result = sj.fixation(paper([100, 1000, 30_000], 1), two_state(1e3, 0.9)).isel(env=0)
    first, _, last = panels(sj.plot(result, time="generations"))
    assert not first.get_ylabel().startswith("log10")
    assert (last.get_ylabel()[:5], last.get_yscale()) == ("log10", "linear")
    assert_allclose(last.lines[0].get_ydata(), result.log10_conditional_time - np.log10(result.N))
    assert panels(sj.plot(result.log10_conditional_time))[0].get_yscale() == "linear"


def test_generations_divide_values_and_axes_by_each_N():
    result = sj.fixation(paper([10, 12], 0.5), two_state(PERIODS[::-1], 0.5)).conditional_time
    figure = sj.plot(result, select={"env": 0}, time="generations")
    lines = [line for ax in panels(figure) for line in ax.lines]
    for N, line in zip((10, 12), lines, strict=True):
        assert_allclose(line.get_xdata(), PERIODS / N)
        assert_allclose(line.get_ydata(), result.sel(N=N, env=0)[::-1] / N)
    assert "steps" not in words(figure)
    (mesh,) = meshes(sj.plot(result.sel(env=0), x="period", y="N", time="generations"))
    assert_allclose(mesh.get_coordinates()[0, :, 0] / mesh.get_coordinates()[-1, :, 0], 1.2)


def test_a_scalar_is_said_in_the_heading_in_the_chosen_unit():
    result = sj.quasi_stationary(paper(10, 0.5), two_state(100, 0.5))
    said = words(sj.plot(result, time="generations"))
    assert f"decay rate = {10 * result.decay_rate.item():.4g} per generation" in said
    assert "T = 10 generations" in said


def test_continuous_time_has_generations_only_for_a_game():
    game = sj.Game.from_matrix([[2, 1], [1.5, 1]])
    result = sj.fixation(sj.moran(game, 8, [0.5, 1], continuous=True)).conditional_time
    assert_allclose(
        panels(sj.plot(result, time="generations"))[0].lines[0].get_ydata(), result[:, 0]
    )
    rates = sj.BirthDeath([1, 2, 0], [1, 2, 4], continuous=True, reflecting=True)
    reflected = sj.fixation(rates, start=[1, 2])
    assert len(panels(sj.plot(reflected))) == 1  # nothing fixes
    with pytest.raises(ValueError, match="no generations"):
        sj.plot(reflected, time="generations")


def test_the_limits_lie_over_the_exact_curve(exact):
    fast = sj.fast_switching_limit(paper(20, 0.5), two_state(PERIODS, 0.5))
    slow = sj.slow_switching_limit(paper(20, 0.5))
    figure = sj.plot(exact, fast, slow, y="fixation_probability", select={"env": 1})
    (ax,) = panels(figure)
    for line, result in zip(ax.lines, (exact, fast, slow), strict=True):
        assert_allclose(line.get_ydata(), result.fixation_probability.sel(env=1).values)
        assert (abs(heights(ax, line.get_ydata()) - 0.5) < 0.5).all()
    assert "exact | fast switching limit | slow switching limit" in words(figure)


def test_an_infinite_time_is_a_mark_on_the_edge():
    result = sj.fixed_by(paper(10, 0.5), two_state(100, 0.5), t=[0, 10, 30, 100, 1000, np.inf])
    figure = sj.plot(result.sel(env=0))
    assert_allclose(panels(figure)[0].lines[-1].get_ydata(), result.fixed_by[0, -1])
    assert "t = ∞" in words(figure)


def test_a_map_of_a_distribution_keeps_its_bulk_in_view():
    result = sj.state_at(paper(30, 0.5), two_state(100, 0.5), t=np.arange(5, 50, 5))
    (mesh,) = meshes(sj.plot(result, select={"env": 0, "current_env": 0}))
    assert isinstance(mesh.norm, LogNorm)
    assert mesh.norm.vmax < 2e5 * mesh.norm.vmin


def test_a_flow_shows_how_an_axis_moves_the_fixed_points():
    cost = sj.axis("cost", np.linspace(0.1, 0.9, 9))
    result = sj.flow(sj.Game.from_matrix([[1, 1 + cost], [2 - cost, 1]]), [0, 1])
    figure = sj.plot(result)
    _, branches = panels(figure)
    assert_allclose(*branches.lines[0].get_data())  # the stable point is x = cost
    assert "β = 1 (1 of 2 values)" in words(figure)


def test_neutral_and_unstable_fixed_points_have_different_marks():
    figure = sj.plot(sj.flow(sj.Game([[1, 1], [2, 2]], [[1, 1], [1, 1]]), 1))
    marks = [(x.get_marker(), x.get_fillstyle()) for x in figure.legends[0].legend_handles]
    assert len(set(marks)) == len(marks) == 3


def test_runs_schedules_and_files_of_format_1_have_plots():
    turns = sj.Switching.periodic([10, 15])
    runs = sj.simulate(paper(5, 0.5), turns, runs=50, trajectories=1)
    assert_sound(figure := sj.plot(runs, time="generations"))
    assert "turns of 2, 3 generations" in words(figure)
    assert panels(figure)[-1].get_xlabel() == "time t (generations)"
    for name in ("game", "sojourn_times"):
        assert_sound(sj.plot(xr.load_dataset(ROOT / f"tests/data/format1/{name}.nc").isel(env=1)))


def test_a_result_with_no_value_says_so(exact):
    figure = sj.plot(exact.conditional_time * np.nan)
    assert not panels(figure)
    assert "no value of conditional_time" in words(figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "perod"}, "x: .* did you mean 'period'"),
        ({"x": "N"}, "x: there is no swept axis 'N'"),
        ({"x": ["period"]}, "x: expected a name"),
        ({"x": "period", "y": "period"}, "y: x runs along period already"),
        ({"x": "period", "select": {"period": 17.8}}, "x: select leaves one value"),
        ({"select": {"period": 11}}, "select.period: .* the nearest is 10"),
        ({"select": {"env": "wet"}}, "use one of 0, 1"),
        ({"select": {"env": []}}, "the list is empty"),
        ({"select": "env"}, "select: expected a dict"),
        ({"time": "years"}, "time: expected 'steps' or 'generations'"),
    ],
)
def test_bad_arguments_are_explained(arguments, message, exact):
    with pytest.raises(ValueError, match=message):
        sj.plot(exact, **arguments)


def test_what_cannot_be_drawn_is_explained(exact):
    for given, message in (
        ((exact, "period"), "pass x and y by name"),
        ((exact.isel(period=[]),), "no numbers"),
        ((exact.isel(period=0, drop=True), exact), "result 2 sweeps period"),
        ((exact, exact.isel(period=[0, 1])), "lacks values of period"),
        ((exact.conditional_time, exact.unconditional_time), "no variable in common"),
    ):
        with pytest.raises(ValueError, match=message):
            sj.plot(*given)
