"""The sparse solver against the one-count solvers, with which it shares no method."""

import numpy as np
import pytest
import xarray as xr

import sojourn as sj

S, N, TIMES = sj.Switching, 7, [0, 1, 4, 30, 400]
LEVELS = sj.axis("i", range(N + 1))
KINDS = [
    "random",
    "environment first",
    "feedback",
    "continuous",
    "clock",
    "late clock",
    "real clock",
]
TIMED = {"outcome_by", "state_at", "time_distribution"}
UNDER_A_CLOCK = {"outcomes", "time_quantiles", *TIMED}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def model(kind, seed=0):
    """Give one process in both forms, and the other arguments of a question."""
    random, real = np.random.default_rng(seed), kind in ("continuous", "real clock")
    up, down = np.pad(10 ** random.uniform(-1.5, -0.4, (2, 3, N - 1)), [(0, 0), (0, 0), (1, 1)])
    up[1, 3] = down[2, 2] = 0
    matrix = random.dirichlet([1, 1, 1], 3)
    switching = S(matrix * (1 - real * np.eye(3)), continuous=real)
    if "clock" in kind:
        switching = S.periodic([0.7, 2.5, 4] if real else [1, 3, 2], continuous=real)
    elif kind == "feedback":
        switching = S([[1 - LEVELS / 9, LEVELS / 9, 0], [0, 0.5, 0.5], [0.2, 0, 0.8]])
    events = [
        {"change": {"i": move}, "rate": [xr.DataArray(row, coords=[LEVELS]) for row in rates]}
        for move, rates in ((1, up), (-1, down))
    ]
    ends = {"fixed": f"i == {N}", "lost": "i == 0"}
    order = (
        "environment_first" if kind in ("environment first", "late clock") else "population_first"
    )
    return (
        sj.BirthDeath(up.T, down.T, continuous=real),
        sj.Events({"i": N}, events, outcomes=ends, continuous=real),
        {"switching": switching, "order": order},
    )


def cases(*questions):
    return [
        (x, kind) for x in questions for kind in KINDS if x in UNDER_A_CLOCK or "clock" not in kind
    ]


@pytest.mark.parametrize(
    ("question", "kind"),
    cases(
        *sorted(UNDER_A_CLOCK),
        "time_spread",
        "sojourn_times",
        "sojourn_by_environment",
        "quasi_stationary",
    ),
)
def test_events_give_what_a_birth_death_does(question, kind):
    levels, events, keys = model(kind)
    keys |= {"t": TIMES} if question in TIMED else {}
    keys |= {} if question == "quasi_stationary" else {"start": 3}
    expected, found = (getattr(sj, question)(process, **keys) for process in (levels, events))
    assert found.data_vars.keys() == expected.data_vars.keys()
    for name, values in expected.rename({"j": "i"} if "j" in expected.dims else {}).items():
        own = found[name].sel(outcome="fixed") if "conditional" in name.split("_") else found[name]
        own = own.sel(i=values.i) if "i" in values.dims else own
        assert own.dims == values.dims
        np.testing.assert_allclose(own, values, 2e-9, 1e-9 * name.startswith("log10"), err_msg=name)


WEIGHTS = xr.DataArray([0.1, 0, 0.3, 0, 0.2, 0.3, 0, 0.1], {"i": range(N + 1)})


@pytest.mark.parametrize("kind", KINDS)
def test_a_distribution_as_start_mixes_the_starts(kind):
    process, _, keys = model(kind, seed=1)

    def both(question, **more):
        each = question(process, start=list(range(N + 1)), **keys, **more).fillna(0)
        return question(process, start=WEIGHTS, **keys, **more), each

    def mixed(values):
        return (values * WEIGHTS.rename(i="start")).sum("start")

    found, each = both(sj.fixation)
    chance = mixed(each.fixation_probability)
    np.testing.assert_allclose(found.fixation_probability, chance, 1e-9)
    np.testing.assert_allclose(found.unconditional_time, mixed(each.unconditional_time), 1e-9)
    time = mixed(each.fixation_probability * each.conditional_time) / chance
    np.testing.assert_allclose(found.conditional_time, time, 1e-9)
    linear = {
        "extinction_probability": (sj.extinction, {}),
        "fixed_by": (sj.fixed_by, {"t": [*TIMES, np.inf]}),
        "extinct_by": (sj.extinct_by, {"t": TIMES}),
        "state_probability": (sj.state_at, {"t": TIMES}),
    } | ({} if "clock" in kind else {"unconditional_sojourn": (sj.sojourn_times, {})})
    for name, (question, more) in linear.items():
        found, each = both(question, **more)
        np.testing.assert_allclose(found[name], mixed(each[name]), 2e-9, err_msg=name)
    runs = sj.simulate(process, start=WEIGHTS, runs=4000, **keys)
    assert (abs(runs.fixation_probability - chance) < 4 * runs.fixation_probability_stderr).all()


@pytest.mark.parametrize("form", [0, 1])
def test_from_the_quasi_stationary_distribution_runs_end_at_its_rate(form):
    *processes, keys = model("continuous")
    settled = sj.quasi_stationary(processes[form], **keys)
    survival = sj.outcome_by(processes[form], t=TIMES, start=settled, **keys).survival
    assert survival.dims == ("t",)
    np.testing.assert_allclose(survival, np.exp(-settled.decay_rate * survival.t), 1e-8)


def test_weights_as_a_formula_follow_n():
    neutral = sj.moran(sj.Game(a=[1, 1], b=[1, 1]), N=[4, 9], beta=0)
    result = sj.fixation(neutral, start={"weights": "binomial(i, N, 0.3)"})
    np.testing.assert_allclose(result.fixation_probability, 0.3, 1e-13)


def test_the_limits_and_the_search_take_a_distribution():
    process = sj.moran(sj.Game.from_fixed_points([0.3, 0.7], c0=[1, -1]), N=10, beta=2)
    switching, spread = S.two_state(20, 0.4), {"weights": "i == 2"}
    for ask in (
        lambda start: sj.fast_switching_limit(process, switching, start).conditional_time,
        lambda start: sj.slow_switching_limit(process, start).conditional_time,
        lambda start: sj.optimal_switching(process, delta=0.5, start=start).conditional_time,
    ):
        np.testing.assert_allclose(ask(spread), ask(2), 1e-9)
