"""Periodic switching: outside values, the same cycle one step at a time, and the limits."""

from decimal import Decimal
from functools import reduce

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ORDERS, PAPER_GAME, assert_matches, paper
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plain_solver import PlainSolver
from scipy.linalg import expm

import sojourn as sj
from sojourn.paper.validation import compare, judge

S = sj.Switching


def everything(process, switching, t, **run):
    found = [
        ask(process, switching, **run) for ask in (sj.fixation, sj.extinction, sj.sojourn_times)
    ]
    found += [ask(process, switching, t, **run) for ask in (sj.fixed_by, sj.extinct_by)]
    return xr.merge(found, compat="equals")


def test_turns_of_10_and_15_steps_as_storm_solves_them():
    game = sj.Game.from_matrix([[[1, 1.5], [1.9, 1]], [[1, 0.5], [0.1, 1]]])
    process = sj.moran(game, 20, 0.5, fitness="linear")
    for switching in (S.periodic([10, 15]), S.two_state(25.2, 0.41, periodic=True)):
        found = sj.fixation(process, switching)
        assert_allclose(found.fixation_probability[0], 0.053431348214619666, rtol=1e-11)
        assert_allclose(found.unconditional_time[0], 64.65877669221936, rtol=1e-11)
        assert found.turn_length.values.tolist() == [10, 15]


def test_marrec_and_banks_model():
    i = sj.axis("i", range(101))
    process = sj.BirthDeath([0 * i, i * (1 - i / 100)], 0.1 * i, continuous=True, reflecting=True)
    found = everything(process, S.periodic([40, 40], continuous=True), [40, 400], start=90)
    assert_allclose(found.extinct_by[0], [0.18943861954755, 0.72057144522972], rtol=1e-9)
    assert_allclose(found.extinction_time[0], 312.1564958226, rtol=1e-9)
    assert_allclose(found.unconditional_sojourn.sum("j"), found.extinction_time, rtol=1e-11)


@given(st.integers(2, 5), st.lists(st.integers(1, 3), min_size=1, max_size=3), st.data())
def test_a_short_schedule_is_the_chain_with_one_environment_a_step(N, turns, data):
    random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    span, order = data.draw(st.sampled_from([0, 3, 15])), data.draw(st.sampled_from(ORDERS))
    up, down = 10 ** random.uniform(-span - 1, -0.31, (2, N - 1, len(turns)))
    up[:, 1:] *= random.random((N - 1, len(turns) - 1)) < 0.7
    start, t = data.draw(st.integers(1, N - 1)), data.draw(st.sampled_from([0, 2, 7, 12345]))
    found = everything(sj.BirthDeath(up, down), S.periodic(turns), t, start=start, order=order)
    clock, first = np.roll(np.eye(sum(turns)), 1, axis=1), np.cumsum([0, *turns[:-1]])
    with PlainSolver(
        np.repeat(up, turns, 1), np.repeat(down, turns, 1), clock, start, order
    ) as plain:
        expected = plain.moments() | plain.extinction()
        expected |= {name: x.sum(axis=2) for name, x in plain.sojourn_by_environment().items()}
        expected |= dict(zip(["extinct_by", "fixed_by"], plain.absorbed_by(t).T, strict=True))
        for name in expected.keys() & found.keys():
            assert_matches(found, name, expected[name][first], 1e-12)


def random_schedule(seed):
    random = np.random.default_rng(seed)
    # Every cycle has four steps, since each number of environments is compiled anew.
    N, switches = random.integers(2, 9), random.choice([1, 2, 3], random.integers(3), False)
    turns = np.diff(np.sort([0, *switches, 4]))
    reflecting = random.random() < 0.3
    up, down = 10 ** random.uniform(
        -random.choice([1, 4]), -0.31, (2, N - 1 + reflecting, len(turns))
    )
    up[:, 1:] *= random.random((len(up), len(turns) - 1)) < 0.7
    up[-1] *= not reflecting
    return up, down, turns, reflecting, int(random.integers(0, N + 1))


@pytest.mark.filterwarnings("ignore:some of .* shows as 0")
@pytest.mark.parametrize("seed", range(30))
def test_finite_times_are_those_of_the_chain_with_one_environment_a_step(seed):
    up, down, turns, reflecting, start = random_schedule(seed)
    first, clock = np.cumsum([0, *turns[:-1]]), np.roll(np.eye(sum(turns)), 1, axis=1)
    unrolled = sj.BirthDeath(*(np.repeat(x, turns, 1) for x in (up, down)), reflecting=reflecting)
    process = sj.BirthDeath(up, down, reflecting=reflecting)
    run, t = {"start": start, "order": ORDERS[seed % 2]}, [0, 1, 2, 7, 30, 401, 10**7 + 1]
    for ask, own in (
        (sj.state_at, {"t": t}),
        (sj.time_distribution, {"t": [*t, np.inf]}),
        (sj.time_quantiles, {"q": [1e-6, 0.05, 0.5, 0.95, 1 - 1e-6]}),
    ):
        found, expected = (
            ask(process, S.periodic(turns), **own, **run),
            ask(unrolled, S(clock), **own, **run),
        )
        for name in found:
            true = expected[name].isel(env=first).values
            true = np.add.reduceat(true, first, axis=-1) if ask is sj.state_at else true
            assert_allclose(found[name], true, rtol=1e-9, atol=1e-240, err_msg=name)


@pytest.mark.parametrize("seed", range(12))
def test_finite_times_in_continuous_time_are_products_of_exponentials(seed):
    up, down, turns, reflecting, start = random_schedule(seed)
    top, turns, start = len(up) + 1, turns * 0.7, max(min(start, len(up)), 1)
    generators = [
        np.diag(np.r_[0, x], 1) + np.diag(np.r_[y, 0], -1)
        for x, y in zip(up.T, down.T, strict=True)
    ]
    generators = [x - np.diag(x.sum(axis=1)) for x in generators]

    def state(k, t):
        """Give the distribution, and whose turn it is."""
        whole = reduce(
            np.matmul, (expm(generators[n] * turns[n]) for n in np.roll(range(len(turns)), -k))
        )
        cycles, t = divmod(t, turns.sum())
        row = np.linalg.matrix_power(whole, int(cycles))[start]
        while t >= turns[k]:
            row, t, k = row @ expm(generators[k] * turns[k]), t - turns[k], (k + 1) % len(turns)
        return row @ expm(generators[k] * t), k

    model = (
        sj.BirthDeath(up, down, continuous=True, reflecting=reflecting),
        S.periodic(turns, continuous=True),
    )
    t, q = [0, 1.3, 9.2, 55.5], [0.05, 0.5, 0.9]
    states, found = (ask(*model, t, start) for ask in (sj.state_at, sj.time_distribution))
    quantiles = sj.time_quantiles(*model, q, start)
    chance = sj.fixation(*model, start).fixation_probability.values
    for k in range(len(turns)):
        for n, (row, now) in enumerate(state(k, time) for time in t):
            assert_allclose(
                states.state_probability[k, n, :, now], row[: top + 1 - reflecting], 1e-9, 1e-15
            )
            flows = (row @ generators[now])[[0, top]]
            assert_allclose(found.unconditional_time_pdf[k, n], flows.sum(), 1e-9, 1e-15)
            if not reflecting:
                assert_allclose(found.conditional_time_pdf[k, n] * chance[k], flows[1], 1e-9, 1e-15)
        ended = [
            state(k, x)[0][[0, top]].sum() for x in quantiles.unconditional_time_quantile[k].values
        ]
        assert_allclose(ended, q, rtol=1e-8)
        if not reflecting:
            fixed = [state(k, x)[0][top] for x in quantiles.conditional_time_quantile[k].values]
            assert_allclose(fixed / chance[k], q, rtol=1e-8)
    assert_allclose(states.state_probability.sum(["i", "current_env"]), 1)


def test_an_early_quantile_keeps_its_digits_beside_a_late_one():
    one, two = (sj.fermi(sj.Game([[1, -1]] * K, [[0, 0]] * K), 600, 1) for K in (1, 2))
    expected = sj.time_quantiles(one, q=[0.3, 0.9]).unconditional_time_quantile
    assert expected[0, 1] > 1e30 * expected[0, 0]
    found = sj.time_quantiles(two, S.periodic([1, 2]), [0.3, 0.9]).unconditional_time_quantile
    assert_allclose(found[0], expected[0], rtol=1e-9)


def test_a_turn_ends_when_its_typed_length_says():
    process = sj.BirthDeath([[1, 1]], [[1, 1]], continuous=True)
    found = sj.state_at(process, S.periodic([0.1, 0.2], continuous=True), [0.1, 0.3])
    assert found.state_probability[0].sum("i").argmax("current_env").values.tolist() == [1, 0]


@pytest.mark.parametrize("continuous", [False, True])
def test_equal_environments_keep_their_digits_where_fixation_takes_1e100(continuous):
    one, two = (
        sj.fermi(sj.Game([[4.7, -4.7]] * K, [[0, 0]] * K), 200, 1, continuous=continuous)
        for K in (1, 2)
    )
    t = [1e50, 1e100, np.inf]
    expected = everything(one, None, t).isel(env=0, drop=True)
    assert expected.conditional_time > 1e98
    for turns in ([1, 2], [123_456_789, 10**9]):
        found = everything(two, S.periodic(turns, continuous=continuous), t)
        for name in (name for name in expected if not name.startswith("log10_")):
            assert_allclose(*xr.broadcast(found[name], expected[name]), rtol=1e-10, err_msg=name)
        quantiles = sj.time_quantiles(two, S.periodic(turns, continuous=continuous), [0.1, 0.99])
        exponential = -np.log([[0.9, 0.01]] * 2) * expected.conditional_time.item()
        assert_allclose(quantiles.conditional_time_quantile, exponential, rtol=1e-10)


def test_short_and_long_turns_approach_the_fast_and_the_slow_limit():
    process = sj.moran(PAPER_GAME, 30, 1, continuous=True)
    found = sj.fixation(process, S.two_state([1e-12, 1e12], 0.3, continuous=True, periodic=True))
    fast = sj.fast_switching_limit(process, S.two_state(1, 0.3, continuous=True))
    for name in ("fixation_probability", "conditional_time", "unconditional_time"):
        assert_allclose(found[name][0], fast[name], rtol=1e-10)
        assert_allclose(found[name][1], sj.slow_switching_limit(process)[name], rtol=1e-10)


def test_each_cell_of_a_grid_is_the_call_at_that_point():
    dry, t = sj.axis("dry", [3, 70, 5000]), [50, 10**5]
    found = everything(paper(40, [0.1, 1]), S.periodic([2000 + dry, dry]), t)
    one = everything(paper(40, 1), S.periodic([2070, 70]), t)
    xr.testing.assert_equal(found.sel(dry=70, beta=1).drop_vars("dry"), one)
    overhanging = sj.fixation(paper(9), S.two_state([2, 10], [0.1, 0.5], periodic=True))
    assert overhanging.conditional_time[..., 0].isnull().values.tolist() == [[1, 0], [0, 0]]
    assert overhanging.turn_length[1].values.tolist() == [[1, 9], [5, 5]]


@pytest.mark.parametrize(
    ("continuous", "order"), [(True, ORDERS[0]), *((False, x) for x in ORDERS)]
)
def test_simulation_agrees_with_theory(continuous, order):
    up = np.array([[0.7, 0.1, 0]] * 4)
    model = (
        sj.BirthDeath(up, 0.8 - up, continuous=continuous),
        S.periodic([3, 1, 2], continuous=continuous),
    )
    run = {"t": [4, 9, 20], "start": 2, "order": order}
    found = sj.simulate(*model, runs=100_000, **run)
    assert judge([compare(found, everything(*model, **run))], false_alarm=0.001).passed


def test_a_value_outside_float64_is_nan_with_a_warning():
    process = sj.BirthDeath([[0.005] * 2] * 199, [[0.5] * 2] * 199)
    with pytest.warns(RuntimeWarning, match="is NaN: under a schedule"):
        found = sj.fixation(process, S.periodic([5, 1000]))
    assert found.fixation_probability.isnull().all()
    assert_allclose(found.unconditional_time, 1 / 0.495)
    found = sj.fixation(process, S.periodic([5, 1000]), start=100)
    assert_matches(found, "fixation_probability", [Decimal("1e-200")] * 2, 1e-10)
    deep = sj.fermi(sj.Game([[30, -30]] * 2, [[0, 0]] * 2), 200, 1)
    for turns in ([1, 1], [10**6] * 2):
        with pytest.warns(RuntimeWarning, match="is NaN: under a schedule"):
            assert sj.fixation(deep, S.periodic(turns)).to_dataarray().isnull().all()


def test_an_instant_too_short_to_resolve_spoils_no_other_time():
    process = sj.BirthDeath([[1e100] * 2], [[0, 0]], continuous=True)
    with pytest.warns(RuntimeWarning, match="is NaN: under a schedule"):
        found = sj.fixed_by(
            process, S.periodic([1e-101] * 2, continuous=True), [1e-300, 1e-100, 1e300]
        )
    assert_allclose(found.fixed_by[0], [np.nan, -np.expm1(-1), 1], rtol=1e-12)


def test_a_trap_that_only_the_clock_makes_is_named():
    process = sj.BirthDeath([[1, 0]] * 3, [[0, 1]] * 3)
    with pytest.raises(ValueError, match=r"trapped in the states \(i=1, env=0\), \(i=2"):
        sj.fixation(process, S.periodic([1, 1]), start=2)
    assert not sj.fixed_by(process, S.periodic([1, 1]), [9, np.inf], start=2).fixed_by.any()
    assert sj.fixation(process, S.periodic([2, 2]), start=2).fixation_probability[0] == 1


def test_labelled_durations_are_matched_by_name():
    named = sj.moran(sj.Game(PAPER_GAME.a, PAPER_GAME.b, environments=["wet", "dry"]), 9, 1)
    found = sj.fixation(named, S.periodic(pd.Series({"dry": 30, "wet": 4})))
    xr.testing.assert_identical(found, sj.fixation(named, S.periodic([4, 30])))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sj.time_spread(paper(), S.periodic([1, 2])), "time_spread does not answer peri"),
        (lambda: sj.stationary(paper(), S.periodic([1, 2]), 0.1), "can be asked for .* state_at"),
        (lambda: sj.fixation(paper(3001), S.periodic([1, 2])), "limit of 3,000 for a schedule"),
        (lambda: S.periodic([2.5, 3]), "whole number of steps from 1 to 1e.18, not 2.5"),
        (lambda: S.periodic([0, 3], continuous=True), "must last a time"),
        (lambda: S.periodic([1 + sj.axis("i", range(9)), 3]), "no feedback"),
        (lambda: sj.fixation(paper(), S.periodic([1, 2, 3])), "count of environments differs"),
    ],
)
def test_what_a_schedule_cannot_do_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
