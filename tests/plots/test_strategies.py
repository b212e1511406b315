"""Triangles and invasion graphs, on results whose geometry is known."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose
from plot_helpers import meshes, panels, words
from scipy.stats import binom, multinomial

import sojourn as sj


def of_a_game(variables, names, N, **coords):
    attrs = {"strategies": " ".join(names), "counts": " ".join(names[:-1])}
    return xr.Dataset(variables, {"N": N, **coords}, attrs)


def lattice(N, strategies):
    counts = np.indices((N + 1,) * (strategies - 1))
    return np.stack([*counts, N - counts.sum(axis=0)], axis=-1)


def drawn_from(shares, names, N):
    states = lattice(N, len(names))
    values = np.where(states[..., -1] >= 0, multinomial.pmf(states.clip(0), N, shares), 0)
    return of_a_game({"stationary_marginal": (list(names[:-1]), values)}, names, N)


def corners(ax, names):
    return np.array([next(x.xy for x in ax.texts if x.get_text() == name) for name in names])


def test_three_strategies_are_a_triangle_with_the_mass_in_its_place():
    (ax,) = panels(sj.plot(drawn_from([0.6, 0.3, 0.1], "rps", 20)))
    (states,) = (x for x in ax.collections if isinstance(x, PolyCollection))
    centres = np.array([path.vertices[:6].mean(axis=0) for path in states.get_paths()])
    assert len(centres) == 21 * 22 / 2
    labelled = centres[
        np.linalg.norm(corners(ax, "rps")[:, None] - centres, axis=-1).argmin(axis=1)
    ]
    assert_allclose(states.get_array().data @ centres, [0.6, 0.3, 0.1] @ labelled)


def test_four_strategies_have_four_marginals():
    shares = [0.1, 0.2, 0.3, 0.4]
    figure = sj.plot(drawn_from(shares, "abcd", 12))
    assert [ax.get_xlabel() for ax in panels(figure)] == list("abcd")
    for ax, share in zip(panels(figure), shares, strict=True):
        x, y = ax.lines[0].get_data()
        assert_allclose(y, binom.pmf(x, 12, share))


def test_the_last_marginal_follows_a_sweep_of_N():
    neutral = sj.Game.from_matrix(np.ones((4, 4)), strategies=list("abcd"))
    first, *_, last = panels(sj.plot(sj.stationary(sj.fermi(neutral, [3, 5], 1), mutation=0.1)))
    assert (first.get_xlabel(), last.get_xlabel()) == ("a", "d")
    for a, d, N in zip(first.lines, last.lines, (3, 5), strict=True):
        assert_allclose(d.get_ydata()[: N + 1], a.get_ydata()[: N + 1])


def test_the_flow_runs_to_the_stable_point_of_each_environment():
    """Each strategy suffers from its own kind, so the shares settle at 1 / cost."""
    costs = np.array([[1, 3, 3], [4, 2, 1]])
    game = sj.Game.from_matrix([-np.diag(own) for own in costs], strategies=["x", "All C", "$"])
    figure = sj.plot(sj.flow(game, 0.1))
    for ax, cost in zip(panels(figure), costs, strict=True):
        vertices = corners(ax, ["x", "All C", r"\$"])
        place = 1 / cost / sum(1 / cost) @ vertices
        (stable,) = (
            x for x in ax.lines if x.get_fillstyle() == "full" and x.get_color() == "black"
        )
        assert_allclose(stable.get_xydata(), [place])
        (lines,) = (x for x in ax.collections if isinstance(x, LineCollection))
        ends = np.array([piece[[0, -1]] for piece in lines.get_segments()])
        shares = np.insert(ends, 2, 1, axis=-1) @ np.linalg.inv(np.c_[vertices, np.ones(3)])
        before, after = (shares**2 @ cost).T  # the mean cost falls along the flow
        away = before > 1 / sum(1 / cost) + 1e-4  # at the point itself a streamline jitters
        assert away.sum() > 100
        assert (after <= before)[away].all()
    assert "saddle fixed point" in words(figure)
    assert "start in" not in words(figure)


def test_a_flow_without_selection_has_no_streamlines():
    game = sj.Game.from_matrix([[0, -1, 2], [2, 0, -1], [-1, 2, 0]], strategies=list("rps"))
    assert [bool(ax.collections) for ax in panels(sj.plot(sj.flow(game, [0, 1])))] == [False, True]


def limit(chances, abundance, **axes):
    names = [f"s{n}" for n in range(np.shape(abundance)[-1])]
    variables = {
        "abundance": ((*axes, "strategy"), abundance),
        "invasion_probability": ((*axes, "resident", "mutant"), chances),
    }
    labels = dict.fromkeys(["strategy", "resident", "mutant"], names)
    return of_a_game(variables, names, 10, **axes, **labels)


def test_arrows_lead_from_a_resident_to_a_favoured_mutant():
    chances = [[np.nan, 0.45, 0.1], [0.0, np.nan, 0.09], [0.1, 0.2, np.nan]]
    figure = sj.plot(limit(chances, [0.2, 0.7, 0.1]))
    ax = panels(figure)[-1]
    nodes = corners(ax, ["s0\n20 %", "s1\n70 %", "s2\n10 %"])
    ends = [x.get_path().vertices[[0, 2]] for x in ax.patches if isinstance(x, FancyArrowPatch)]
    nearest = np.linalg.norm(np.array(ends)[:, :, None] - nodes, axis=-1).argmin(axis=-1)
    assert nearest.tolist() == [[0, 1], [2, 1]]
    (neutral,) = (line for line in ax.lines if line.get_linestyle() == ":")
    assert_allclose(neutral.get_xydata(), nodes[[0, 2]])
    assert {"4.5", "2"} < {text.get_text() for text in ax.texts}


def test_of_many_strategies_the_most_abundant_are_followed_along_a_sweep():
    abundance = np.random.default_rng(1).uniform(0.01, 0.02, (8, 30))
    abundance[:, 23] = np.linspace(0.1, 0.5, 8)
    chances = np.random.default_rng(2).uniform(size=(8, 30, 30))
    figure = sj.plot(limit(chances, abundance, beta=np.arange(8.0)))
    assert max(line.get_ydata()[-1] for line in panels(figure)[0].lines) == pytest.approx(0.5)
    assert "the 7 most abundant of 30" in words(figure)
    assert "strategy = s23" in words(figure)
    assert_allclose(meshes(figure)[0].get_array(), chances[0])
