"""The best switching, and the two limits that it is held against."""

import numpy as np
import pytest
from helpers import CONSTANT, THREE_GAME, THREE_MATRIX, paper, range_warnings_ignored
from numpy.testing import assert_allclose

import sojourn as sj

NAMES = ["fixation_probability", "unconditional_time", "conditional_time"]


@pytest.mark.parametrize(
    ("beta", "keywords", "env", "expected"),
    [
        (0.5, {}, 0, ("302.7", "0.4564", "2460.941")),
        (0.5, {}, 1, ("262.1", "0.4614", "2505.360")),
        (1, {}, 0, ("363.2", "0.4843", "2446.733")),
        (1, {"objective": "fixed_by", "t": 2000}, 0, ("539.4", "0.7451", "0.0753508")),
    ],
)
def test_the_known_optima_to_the_digit(beta, keywords, env, expected):
    found = sj.optimal_switching(paper(beta=beta), **keywords).isel(env=env)
    names = ("optimal_period", "optimal_delta", found.attrs["objective"])
    for name, text in zip(names, expected, strict=True):
        assert f"{found[name].item():.{len(text.split('.')[1])}f}" == text
    assert not found.on_boundary
    assert not found.flat


def test_a_bound_that_cuts_off_the_optimum_is_reported():
    found = sj.optimal_switching(paper(), period=(1000, 1e5), delta=0.5)
    assert found.on_boundary.all()
    assert_allclose(found.optimal_period, 1000)
    assert_allclose(found.optimal_delta, 0.5)


@pytest.mark.parametrize("goal", ["min", "max"])
def test_no_cell_of_a_fine_grid_beats_the_optimum(goal):
    bounds = {"period": (5, 1e5), "delta": (0.05, 0.9)}
    found = sj.optimal_switching(paper(beta=1), "fixation_probability", goal=goal, **bounds)
    fine = sj.Switching.two_state(np.geomspace(5, 1e5, 300), np.linspace(0.05, 0.9, 200))
    cells = sj.fixation(paper(beta=1), fine).fixation_probability
    ratio = found.fixation_probability / getattr(cells, goal)(["period", "delta"])
    gain = ratio if goal == "max" else 1 / ratio
    assert ((gain > 1 - 1e-12) & (gain < 1.2)).all()
    assert found.on_boundary.all()


SWAPPED_GAME = sj.Game.from_fixed_points([0.3, 0.7], c0=[-1, 1])


def test_a_narrow_optimum_near_the_shortest_period():
    found = sj.optimal_switching(sj.moran(SWAPPED_GAME, 50, 5), goal="max")
    assert_allclose(found.conditional_time, 5.67331556e9, rtol=2e-9)
    assert_allclose(found.optimal_period, 2.29693, atol=5e-6)
    assert_allclose(found.optimal_delta, 0.56464, atol=5e-6)
    assert found.on_boundary.all()


def test_on_an_edge_an_environment_lasts_exactly_one_step():
    process = sj.moran(SWAPPED_GAME, 50, 50)
    found = sj.optimal_switching(process, "fixation_probability", goal="min").isel(env=0)
    assert_allclose(found.log10_fixation_probability, -110.41, atol=5e-3)
    assert (found.optimal_period, found.optimal_delta) == (1e8, 1 - 1e-8)
    for there in (
        sj.Switching.from_probabilities(1 / (1e8 - 1), 1),
        sj.Switching.two_state(1e8, 1 - 1e-8),
    ):
        exact = sj.fixation(process, there).log10_fixation_probability[0]
        assert_allclose(found.log10_fixation_probability, exact, rtol=1e-13)


def random_search(seed):
    """Give a process, its mirror image, and the arguments of a search, with every kind of bound."""
    rng = np.random.default_rng(seed)
    continuous = seed % 3 == 0
    a, b = rng.normal(size=(2, 2, 3))
    N, beta = rng.integers(4, 25), rng.choice([0.3, 2, 10, 40])
    N = 4 if continuous and seed % 4 == 3 else N  # fixed_by is dear in continuous time
    rule = sj.moran if rng.random() < 0.7 else sj.fermi
    pair = [rule(sj.Game(a[::s], b[::s]), N, beta, continuous=continuous) for s in (1, -1)]
    shortest = 0.01 if continuous else 2
    periods = [(shortest, 1e8), (shortest, 1e8), (shortest, 6), (4, 3e3), (40, 40)]
    deltas = [(0, 1), (0, 1), (0.05, 0.9), (0.7, 1), (0.45, 0.46), (0.3, 0.3)]
    period = periods[rng.integers(5)]
    search = {
        "objective": [*NAMES, "fixed_by"][seed % 4],
        "goal": str(rng.choice(["min", "max"])),
        "period": period,
        "delta": deltas[rng.integers(6 if period[0] < period[1] else 5)],
    }
    given = {"start": int(rng.integers(1, N))}
    if not continuous:
        given["order"] = str(rng.choice(["population_first", "environment_first"]))
    if search["objective"] == "fixed_by":
        given["t"] = 3 if continuous else 3 * N
        if continuous:  # rates of switching near 1e10 would make this slow
            search |= {"period": (0.5, 50), "delta": (0.1, 0.8)}
    return *pair, search, given, continuous


def logarithm_at(process, switching, objective, given):
    question = sj.fixed_by if objective == "fixed_by" else sj.fixation
    return question(process, switching, **given)[f"log10_{objective}"]


@pytest.mark.parametrize("seed", range(36))
@range_warnings_ignored()
def test_the_order_of_the_environments_plays_no_part(seed):
    process, mirrored, search, given, _ = random_search(seed)
    low, high = search["delta"]
    one = sj.optimal_switching(process, **search, **given)
    other = sj.optimal_switching(mirrored, **search | {"delta": (1 - high, 1 - low)}, **given)
    other, name = other.isel(env=[1, 0]), f"log10_{search['objective']}"
    assert_allclose(one[name], other[name], rtol=0, atol=1e-10)
    assert_allclose(one.optimal_period, other.optimal_period, rtol=1e-3)
    assert_allclose(one.optimal_delta, 1 - other.optimal_delta, atol=1e-4)
    assert one.on_boundary.values.tolist() == other.on_boundary.values.tolist()


@pytest.mark.parametrize("seed", range(36))
@range_warnings_ignored()
def test_no_point_on_an_edge_or_inside_beats_the_optimum(seed):
    process, _, search, given, continuous = random_search(seed)
    found = sj.optimal_switching(process, **search, **given)
    objective, (shortest, longest), (low, high) = map(search.get, ("objective", "period", "delta"))
    sign = 1 if search["goal"] == "min" else -1
    least = sign * found[f"log10_{objective}"]
    assert (
        (shortest <= found.optimal_period) & (found.optimal_period <= longest) | found.flat
    ).all()
    assert ((low <= found.optimal_delta) & (found.optimal_delta <= high) | found.flat).all()

    def beats(switching):
        return (sign * logarithm_at(process, switching, objective, given) < least - 2e-9).any()

    periods = np.unique(np.geomspace(shortest, longest, 61))
    deltas = np.unique(np.linspace(low, high, 41).clip(1e-8, 1 - 1e-8))
    step = 5 if continuous and objective == "fixed_by" else 1
    assert not beats(sj.Switching.two_state(periods[::step], deltas[::step], continuous=continuous))
    if not continuous:
        # The edges of the domain, written so that no rounding can move them.
        stays = 1 + np.r_[0, np.geomspace(1e-6, 1e8, 300)]
        for shares, first in ((1 / (1 + stays), True), (stays / (1 + stays), False)):
            within = (shortest <= 1 + stays) & (1 + stays <= longest)
            within &= (low <= shares) & (shares <= high)
            leaving = (1, 1 / stays[within])[:: 1 if first else -1]
            assert not (within.any() and beats(sj.Switching.from_probabilities(*leaving)))

    for env in np.flatnonzero(~found.flat):
        period, delta = found.optimal_period[env].item(), found.optimal_delta[env].item()
        there = sj.Switching.two_state(period, delta, continuous=continuous)
        value = logarithm_at(process, there, objective, given)[env]
        assert_allclose(sign * value, least[env], rtol=0, atol=1e-7)


def test_a_corner_is_reported_exactly():
    fastest = sj.optimal_switching(paper(), goal="max", period=(2, 20), delta=0.5)
    assert (fastest.optimal_period == 2).all()
    bend = sj.optimal_switching(
        paper(beta=1), "fixation_probability", period=(2, 100), delta=(0, 0.9)
    )
    assert_allclose(bend.optimal_period, 10, rtol=1e-14)
    assert (bend.optimal_delta == 0.9).all()


def test_an_optimum_just_inside_a_bound_is_not_put_on_it():
    found = sj.optimal_switching(paper(), period=(300, 1e6), delta=(0.456, 1)).isel(env=0)
    assert f"{found.optimal_period:.1f}, {found.optimal_delta:.4f}" == "302.7, 0.4564"
    assert not found.on_boundary


def test_without_selection_the_surface_is_flat():
    found = sj.optimal_switching(paper(beta=0))
    assert found.flat.all()
    assert found.optimal_period.isnull().all()
    assert_allclose(found.conditional_time, 50 * 49)


def test_the_gains_are_ratios_to_the_limits():
    found = sj.optimal_switching(paper()).isel(env=0)
    there = sj.Switching.two_state(found.optimal_period, found.optimal_delta)
    fast, slow = sj.fast_switching_limit(paper(), there), sj.slow_switching_limit(paper())
    assert_allclose(found.gain_over_fast, fast.conditional_time[0] / found.conditional_time)
    assert_allclose(found.gain_over_slow, slow.conditional_time[0] / found.conditional_time)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objective": "fixed_by"}, "t must be given"),
        ({"period": (2, 5), "delta": (0.9, 1)}, "no point of the valid domain"),
        ({"period": 100, "delta": 0.5}, "both fixed"),
        ({"period": (100, 10)}, r"bounds \(low, high\)"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        sj.optimal_switching(paper(), **keywords)


def distance(result, limit):
    return float(abs(result[NAMES] / limit[NAMES] - 1).to_dataarray().max())


def test_the_fast_limit_is_one_environment_with_the_mean_rates():
    process, shares = paper(), np.array([0.3, 0.7])
    mean = sj.fixation(sj.BirthDeath(process.up @ shares, process.down @ shares), CONSTANT)
    limit = sj.fast_switching_limit(process, sj.Switching.two_state(1000, 0.3))
    assert distance(limit, mean.isel(env=0, drop=True)) < 1e-12


def test_exact_results_approach_the_fast_limit_as_the_population_slows():
    process, switching = sj.moran(THREE_GAME, 20, 1), sj.Switching(THREE_MATRIX)
    gaps = []
    for slowing in (1e-4, 1e-6, 1e-8):
        slow = sj.BirthDeath(process.up * slowing, process.down * slowing)
        gaps.append(
            distance(sj.fixation(slow, switching), sj.fast_switching_limit(slow, switching))
        )
    assert_allclose(np.divide(gaps[1:], gaps[:-1]), 1e-2, rtol=0.05)


def test_exact_results_approach_both_limits_along_the_period():
    def gaps(periods, limit):
        results = (sj.fixation(paper(), sj.Switching.two_state(T, 0.5)) for T in periods)
        return [distance(result, limit) for result in results]

    fast = gaps([1000, 100, 10], sj.fast_switching_limit(paper(), sj.Switching.two_state(9, 0.5)))
    assert fast[0] > 5 * fast[1] > 25 * fast[2]
    slow = gaps([1e8, 1e10, 1e12], sj.slow_switching_limit(paper()))
    assert_allclose(np.divide(slow[1:], slow[:-1]), 1e-2, rtol=0.05)
