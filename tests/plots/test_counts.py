"""Plots over the counts of an event model, on distributions whose marginals are known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plot_helpers import assert_sound, meshes, panels, words
from scipy.stats import poisson

import sojourn as sj
from sojourn.plots import counts


def independent(cap=80, name="stationary_marginal", **means):
    """Give counts that are Poisson, each with a mean that may vary along axes."""
    values = 1
    for count, mean in means.items():
        numbers = xr.DataArray(np.arange(cap + 1), {count: np.arange(cap + 1)})
        values = values * xr.apply_ufunc(poisson.pmf, numbers, mean)
    return values.transpose(..., *means).to_dataset(name=name).assign_attrs(counts=" ".join(means))


def assert_poisson(line, mean):
    x, y = line.get_data()
    assert_allclose(y, poisson.pmf(x, mean))
    assert y.sum() > 0.9999


@pytest.mark.parametrize("alone", [False, True])
def test_two_counts_are_a_map_that_is_cropped_to_the_mass(alone):
    result = independent(200, A=3, B=120)
    figure = sj.plot(result.stationary_marginal if alone else result)
    (ax,), (mesh,) = panels(figure), meshes(figure)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("A", "B")
    assert ax.get_xlim()[1] < 20
    assert 50 < ax.get_ylim()[0] < ax.get_ylim()[1] < 190
    assert mesh.get_array().sum() == pytest.approx(1, abs=1e-4)
    row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    assert_allclose(mesh.get_coordinates()[row, column], [2, 119], atol=1)


def test_a_single_state_survives_binning_and_empty_ones_are_white():
    result = 0 * independent(700, A=1, B=1)
    result.stationary_marginal[[0, 697], [0, 601]] = [[0.75, 0], [0, 0.25]]
    figure = sj.plot(result.assign_attrs(counts="A B"))
    (mesh,) = meshes(figure)
    values = mesh.get_array().ravel()
    assert values[values >= mesh.norm.vmin].max() == 0.75
    assert (mesh.to_rgba(values) != 1).any(axis=1).sum() == 2
    assert "bins of 3 × 2 states" in words(figure)


@pytest.mark.parametrize("in_memory", [10**7, 10])
def test_more_counts_are_marginals_whatever_they_are_called(in_memory, monkeypatch):
    monkeypatch.setattr(counts, "_VALUES_IN_MEMORY", in_memory)
    size = sj.axis("size", [2, 3, 5])
    figure = sj.plot(independent(50, i=size, x=4 * size, N=1))
    assert [ax.get_xlabel() for ax in panels(figure)] == ["i", "x", "N"]
    for ax, means in zip(panels(figure), ([2, 3, 5], [8, 12, 20], [1, 1, 1]), strict=True):
        for line, mean in zip(ax.lines, means, strict=True):
            assert_poisson(line, mean)


def test_chosen_counts_are_kept_and_the_others_summed_or_selected():
    result = independent(40, A=2, B=5, C=9)
    figure = sj.plot(result, x="B")
    assert_poisson(panels(figure)[0].lines[0], 5)
    assert "summed over A and C" in words(figure)
    (ax,) = panels(sj.plot(result, x="C", y="A"))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("C", "A")
    assert "over the selected A only" in words(sj.plot(result, x="B", select={"A": [1, 2]}))
    (mesh,) = meshes(sj.plot(result, select={"B": 3}))
    assert mesh.get_array().sum() == pytest.approx(poisson.pmf(3, 5), rel=1e-4)


def test_times_get_panels_or_an_axis_and_the_current_environment_is_summed():
    t = xr.DataArray(np.arange(1.0, 9), {"t": np.arange(1.0, 9)})
    split = xr.DataArray([0.25, 0.75], {"current_env": [0, 1]})
    result = (independent(40, "state_probability", A=t, B=4) * split).assign_attrs(counts="A B")
    totals = [mesh.get_array().sum() for mesh in meshes(sj.plot(result, select={"t": [1, 8]}))]
    assert_allclose(totals, [1, 1], atol=1e-4)
    figure = sj.plot(result, x="t")
    assert [(ax.get_xlabel(), ax.get_ylabel()) for ax in panels(figure)] == [("t", "A"), ("t", "B")]


def test_a_slice_without_a_value_is_not_called_the_same_as_the_rest():
    said = words(sj.plot(independent(20, A=sj.axis("mean", [-1, 2]), B=3)))
    assert "mean = 2 (1 of 2 values)" in said
    assert "the same" not in said


def test_rates_are_never_summed_and_each_event_has_a_panel():
    grid = {"event": ["A+1", "B−1", "C+1"], "env": [0, 1]} | dict.fromkeys("ABC", range(0, 16, 2))
    rates = xr.DataArray(np.random.default_rng(0).uniform(1, 2, (3, 2, 8, 8, 8)), grid)
    assert_sound(figure := sj.plot(xr.Dataset({"rate": rates}, attrs={"counts": "A B C"})))
    assert all(f"event = {event}" in words(figure) for event in grid["event"])
    assert all(mesh.get_array().max() < 2 for mesh in meshes(figure))


def test_an_axis_is_called_by_its_label_and_unit():
    dose = sj.axis("d", [0.1, 0.2], label="dose in $", unit="$/kg")
    cost = sj.axis("c", np.linspace(0, 0.05, 8), label="cost of resistance", unit="per day")
    result = sj.outcomes(sj.BirthDeath(up=[0.3 - cost + dose] * 3, down=[0.3] * 3))
    figure = sj.plot(result, y="unconditional_time")
    assert panels(figure)[0].get_xlabel() == "cost of resistance (per day)"
    assert r"dose in \$ = 0.2 \$/kg" in words(figure)
