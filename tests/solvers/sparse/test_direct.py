"""The multifrontal solver, against its plain twin and against known values."""

import event_models as models
import numpy as np
import plain_elimination as plain
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import sojourn as sj
from sojourn.engine.costs import Cost
from sojourn.model import limits
from sojourn.model.events.lattice import extent
from sojourn.model.model import NO_START, Model
from sojourn.solvers.sparse import chains
from sojourn.solvers.sparse.answers import UNSURE
from sojourn.solvers.sparse.elimination import direct, estimates, multifrontal, symbolic

ENDING = ("outcomes", "sojourns", "spread")


def solve(name, cell, threads=1):
    return getattr(direct, name)(cell, lambda _: None, threads)


def assert_right(found, expected, marks=False):
    """Hold values to the twin's, whose NaN is 0/0. With `marks`, they may say they do not know."""
    undefined = np.vectorize(lambda x: x.is_nan())(expected)
    assert_array_equal(np.isinf(found), undefined)
    assert_array_equal(found == 0, (expected == 0) & ~undefined)
    small, lost = found == UNSURE, np.isnan(found)
    assert marks or not (small | lost).any()
    assert (expected[small].astype(float) < 1e-30).all()
    known = ~(undefined | small | lost)
    assert_allclose(found[known], expected[known].astype(float), rtol=1e-11)


def walk(up, down, start=1, discrete=False):
    """Give a chain on 1..n that ends below, as outcome 0, or above."""
    n = len(up)
    steps = [(i, i + 1 if i < n - 1 else n + 1, x) for i, x in enumerate(up) if x]
    steps += [(i, i - 1 if i else n, x) for i, x in enumerate(down) if x]
    initial = [np.arange(n + 2) == start - 1]
    return plain.chain_of(
        [*range(1, n + 1), 0, n + 1], [0] * (n + 2), steps, [0, 1], initial, discrete
    )


def reflected(up, down):
    """Give a chain on 0..n, with the rates between each count and the next."""
    n = len(up) + 1
    steps = [(i, i + 1, x) for i, x in enumerate(up)] + [(i + 1, i, x) for i, x in enumerate(down)]
    return plain.chain_of(range(n), [0] * n, steps, [], np.ones((1, n)))


@pytest.mark.parametrize("seed", range(15))
def test_random_chains_end_as_the_twin_says(seed):
    cell = plain.random_chain(seed, outcomes=[1, 2, 3, 9][seed % 4])
    expected = plain.absorption(cell)
    for name in ENDING:
        answer = solve(name, cell)
        assert answer.held_back == pytest.approx(expected["held_back"], rel=1e-11)
        for found, true in zip(answer.values, expected[name], strict=True):
            assert_right(found, true)


@pytest.mark.parametrize("seed", range(10))
def test_what_leaves_the_range_is_marked_and_the_rest_is_right(seed):
    cell = plain.random_chain(seed, outcomes=3, decades=[40, 80, 150][seed % 3])
    expected = plain.absorption(cell)
    for name in ENDING:
        for found, true in zip(solve(name, cell).values, expected[name], strict=True):
            assert_right(found, true, marks=True)


@pytest.mark.parametrize("seed", range(15))
def test_random_chains_settle_as_the_twin_says(seed):
    cell = plain.random_chain(seed, outcomes=0, decades=6 if seed < 10 else 80)
    assert_right(solve("stationary", cell).values[0], plain.stationary(cell), marks=seed >= 10)


@pytest.mark.parametrize("seed", range(10))
def test_random_chains_decay_as_the_twin_says(seed):
    cell = plain.random_chain(seed, outcomes=9 if seed % 2 else 1, decades=3, connected=True)
    answer = solve("quasi_stationary", cell)
    for found, true, error in zip(
        answer.values, plain.quasi_stationary(cell), answer.errors, strict=True
    ):
        assert (np.abs(found / true - 1) <= error).all()
        assert error.max() < 1e-9


@pytest.mark.parametrize(
    ("process", "switching", "start", "chance", "time", "any_time"),
    [
        (
            models.capacity(),
            models.left_at(0.1),
            {"A": 10, "B": 10},
            0.38665649634263,
            12.14570175352469,
            12.20040467348089,
        ),
        (
            models.competition(),
            models.left_at(1),
            {"A": 10, "B": 10},
            1.0004188037597e-5,
            None,
            4.7210617218777e16,
        ),
        (models.epidemic(), None, {"S": 99, "I": 1}, 0.46066618447192, None, 5.25136465342613),
        (models.catastrophes(), None, {"n": 1}, 1, 6.65269308709412, 6.65269308709412),
        (models.wright_fisher(), None, {"n": 1}, 0.02009666718821, 332.1065463893918, None),
    ],
)
def test_models_from_the_literature(process, switching, start, chance, time, any_time):
    values = solve("outcomes", models.transitions_of(process, switching, start)).values
    for found, expected in zip(values, (chance, time, any_time), strict=True):
        assert expected is None or found.flat[0] == pytest.approx(expected, rel=1e-10)


def test_a_telegraph_gene_and_a_noisy_voter():
    cell = models.transitions_of(models.telegraph(), models.left_at(0.5, 1))
    shares = np.bincount(cell.pattern.counts[:, 0], solve("stationary", cell).values[0])
    assert_allclose(shares[[0, 10]], [special.hyp1f1(0.5, 1.5, -20), 0.03465666433281], rtol=1e-10)
    voter = solve("stationary", models.transitions_of(models.noisy_voter())).values[0]
    assert_allclose(voter, stats.betabinom.pmf(np.arange(41), 40, 2, 2), rtol=1e-11)


@pytest.mark.parametrize("n", [250, 280, 295, 305, 330])
def test_a_chance_near_the_end_of_the_range(n):
    cell = walk([0.1] * n, [1] * n)
    expected = plain.absorption(cell)
    for name in ENDING:
        for found, true in zip(solve(name, cell).values, expected[name], strict=True):
            assert_right(found, true, marks=n > 250)
    chance, time, _ = solve("outcomes", cell).values
    assert chance[0, 1] > 0
    assert np.isfinite([chance[0, 0], time[0, 0]]).all()


@pytest.mark.parametrize("n", [100, 200, 300, 400])
def test_times_near_the_end_of_the_range(n):
    cell = walk([10] * n + [1] * n, [1] * n + [10] * n)
    expected = plain.absorption(cell)
    for name in ENDING:
        for found, true in zip(solve(name, cell).values, expected[name], strict=True):
            assert_right(found, true, marks=n > (100 if name == "sojourns" else 200))


def test_times_that_hardly_vary_keep_their_digits():
    n, wait = 3000, 2.0**-40
    assert solve("spread", walk([1] * n, [0] * n, discrete=True)).values[0] == 0
    answer = solve("spread", walk([1 - wait] * n, [0] * n, discrete=True))
    assert_allclose(answer.values[0], np.sqrt(n * wait) / (1 - wait), rtol=1e-12)
    assert answer.errors[0] < 1e-12
    cell = walk([1 - 2.0**-20] * 60, [2.0**-20] * 60, start=5, discrete=True)
    answer, true = solve("spread", cell), plain.absorption(cell)["spread"]
    for found, expected, error in zip(answer.values, true, answer.errors, strict=True):
        assert (np.abs(found / expected.astype(float) - 1) <= error).all()
        assert error.max() < 1e-9


@pytest.mark.parametrize("mean", [3, 2000, 19_000])
def test_a_stationary_distribution_whose_middle_is_too_rare_for_float64(mean):
    counts = np.arange(20_001)
    found = solve("stationary", reflected([mean] * 20_000, counts[1:])).values[0]
    expected = stats.poisson.pmf(counts, mean) / stats.poisson.cdf(counts[-1], mean)
    assert_allclose(found[found > UNSURE], expected[found > UNSURE], rtol=1e-9)
    assert (found > 0).all()
    assert expected[found == UNSURE].max() < 1e-250


@pytest.mark.parametrize("depth", [100, 220, 400])
def test_two_deep_wells_are_weighed_or_marked(depth):
    cell = reflected([1] * depth + [10] * (depth + 1), [10] * depth + [1] * (depth + 1))
    found = solve("stationary", cell).values[0]
    assert_right(found, plain.stationary(cell), marks=depth > 100)
    assert np.isnan(found[[0, -1]]).any() == (depth == 400)


def test_the_share_of_events_that_a_cap_stops():
    queue = sj.Events({"n": 2}, [models.event(1, n=1), models.event("n", n=-1)], continuous=True)
    answer = solve("stationary", models.transitions_of(queue))
    assert answer.held_back == pytest.approx(0.2 / (1 + 0.8))  # Erlang's loss formula gives 1/5


def test_limits_that_depend_on_the_start_are_refused():
    forked = plain.chain_of(range(3), [0] * 3, [(1, 0, 1), (1, 2, 1)], [], np.ones((1, 3)))
    with pytest.raises(ValueError, match=r"not unique.*\(0\).*\(2\) never meet"):
        solve("stationary", forked)
    with pytest.raises(ValueError, match=r"around.*\(2\) outlast.*\(1\)"):
        solve("quasi_stationary", walk([0, 0, 0], [2, 1, 3]))
    shares, rate = solve("quasi_stationary", walk([0, 0, 0], [2, 4, 6])).values
    assert (*shares, rate) == pytest.approx((1, 0, 0, 2))


def test_slow_convergence_is_shifted_away_or_reported():
    n, angle = 60, np.pi / 61
    answer = solve("quasi_stationary", walk([1] * n, [4] * n))
    expected = np.sin(np.arange(1, n + 1) * angle) / 2.0 ** np.arange(n)
    assert_allclose(answer.values[0], expected / expected.sum(), rtol=1e-10)
    assert answer.values[1] == pytest.approx(5 - 4 * np.cos(angle), rel=1e-12)
    assert answer.errors[0].max() < 1e-9
    twins = walk([1, 1e-14, 1, 1], [1, 1, 2e-14, 1])
    assert solve("quasi_stationary", twins).errors[0].max() > 1e-3


def test_a_start_where_an_outcome_holds():
    cell = models.transitions_of(models.epidemic(), start={"S": 99, "I": 0})
    assert cell.pattern.live == 0
    assert [x.tolist() for x in solve("outcomes", cell).values] == [[[0, 1]], [[np.inf, 0]], [0]]
    assert [x.tolist() for x in solve("spread", cell).values] == [[0], [[np.inf, 0]]]
    assert [x.shape for x in solve("sojourns", cell).values] == [(1, 0), (1, 2, 0)]


def test_no_digit_depends_on_the_threads_or_on_how_work_is_cut(monkeypatch):
    cell = models.transitions_of(models.capacity(), models.left_at(0.1), {"A": 10, "B": 10})
    alone = solve("sojourns", cell).values
    monkeypatch.setattr(multifrontal, "_FLOPS_WORTH_A_THREAD", 1e4)
    monkeypatch.setattr(multifrontal, "_FLOPS_AT_ONCE", 1e6)
    for threads in (1, 2, 5):
        shares = []
        for found, expected in zip(
            direct.sojourns(cell, shares.append, threads).values, alone, strict=True
        ):
            assert_array_equal(found, expected)
        assert len(shares) > 10
        assert sum(shares) == pytest.approx(1, abs=1e-3)
    with pytest.raises(ZeroDivisionError):
        direct.outcomes(cell, lambda _: 1 / 0, 2)


def test_a_state_that_all_others_jump_to_and_from_widens_no_other_front():
    n = 20_000
    steps = [(i, i + 1, 1) for i in range(n - 1)] + [
        (i, n // 3, 1) for i in range(n) if i != n // 3
    ]
    steps += [(n // 3, i, 1) for i in range(n) if i != n // 3]
    cell = plain.chain_of(range(n), [0] * n, steps, [], np.ones((1, n)))
    assert symbolic.plan_of(cell.pattern).largest < 40
    shares = solve("stationary", cell).values[0]
    assert_allclose(shares[:3] / shares[n // 3], [1 / 2, 3 / 4, 7 / 8])


def simplex(strategies, N):
    return sj.fermi(sj.Game.from_matrix(np.eye(strategies), strategies=range(strategies)), N, 1)


@pytest.mark.parametrize(("strategies", "N"), [(3, 150), (4, 40), (5, 16), (8, 9)])
def test_the_estimate_is_near_the_size_of_a_simplex(strategies, N):
    process = simplex(strategies, N)
    cell = Model.checked(process, None, NO_START, "population_first").grid.cell(0).cells()
    size = extent(process.population.events, cell, from_a_point=False)
    assert size.sites == pytest.approx(special.comb(N + strategies - 1, N), rel=0.2)
    start = {str(n): N // strategies + (n < N % strategies) for n in range(strategies)}
    plan = symbolic.plan_of(models.transitions_of(process, None, start).pattern)
    assert 1 < chains.cost_of_elimination(size, 1).bytes / (8 * plan.stored) < 3


def test_a_refusal_that_the_estimate_missed_has_the_models_cure(monkeypatch):
    monkeypatch.setattr(chains, "cost_of_elimination", lambda *_: Cost(0, 0))
    monkeypatch.setattr(limits, "BYTES_IN_MEMORY", 10**6)
    with pytest.raises(ValueError, match=r"5,151 states would take .*use rare_mutation_limit"):
        sj.stationary(simplex(3, 100), mutation=0.1)


def test_the_estimate_is_near_the_memory_that_is_planned():
    cell = models.transitions_of(models.capacity(), models.left_at(0.1), {"A": 10, "B": 10})
    planned = 8 * symbolic.plan_of(cell.pattern).stored
    assert 1 < estimates.elimination(91 * 92 / 2, 2, 2, 1).bytes / planned < 3
    assert 8e6 < estimates.elimination(1000, 1, 1, 1000).bytes < 4e7  # one dense front


def test_cells_of_a_sweep_share_only_what_no_axis_changes():
    start, switching = {"A": 4, "B": 5}, models.left_at(0.1)
    swept = models.capacity((sj.axis("big", [5, 6]), 3), sj.axis("s", [0, 0.3]), 40)
    found = sj.outcomes(swept, switching, start=start).outcome_time
    for big, s in [(5, 0), (5, 0.3), (6, 0), (6, 0.3)]:
        alone = sj.outcomes(models.capacity((big, 3), s, 40), switching, start=start)
        assert_array_equal(found.sel(big=big, s=s), alone.outcome_time)


def test_too_large_a_model_is_refused_with_its_size():
    n, random = 150_000, np.random.default_rng(0)
    origins = np.repeat(np.arange(n), 4)
    targets = (origins + random.integers(1, n, 4 * n)) % n
    cell = plain.chain_of(
        range(n), [0] * n, zip(origins, targets, [1] * 4 * n, strict=True), [0], np.eye(1, n)
    )
    with pytest.raises(ValueError, match=r"149,999 states would take \d+ GB"):
        solve("outcomes", cell)
