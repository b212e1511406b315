"""Event models as users type them: bad input, caps, axes and threads."""

import numpy as np
import pytest
import xarray as xr
from event_models import capacity, epidemic, event, left_at, telegraph
from scipy import special

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ENDS = {"gone": "n == 0", "full": "n == 9"}


def walk(up="0.3", down="0.2", **keys):
    keys = {
        "counts": {"n": 9},
        "outcomes": ENDS,
        "events": [event(up, n=1), event(down, n=-1)],
    } | keys
    return sj.Events(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"up": "k * n"}, r"event n\+1.*'k' is not one"),
        ({"events": [event(1, m=1)]}, "'m' is no count"),
        (
            {"events": [event(0.1, n=1), event(0.1, n=-2)]},
            r"n−2 would take a count below 0 at \(n=1",
        ),
        ({"events": [event(0.1, n="n / 2"), event(0.1, n=-1)]}, r"not whole at \(n=1\)"),
        ({"up": "(4.5 - n) / 9"}, r"event n\+1 has the rate -0.0555556 at \(n=5\)"),
        ({"up": "0.1 / abs(n - 3)"}, r"event n\+1 has an undefined rate at \(n=3\)"),
        ({"up": "n / 5"}, r"sum to 1.2 at \(n=5\)"),
        ({"down": "0.2 * (n < 4)", "up": "0.2 * (n < 5)"}, r"no outcome can be reached .* \(n=5\)"),
        ({"outcomes": None}, "no outcomes"),
        ({"up": [0.1, 0.2], "down": [0.1, 0.2, 0.3]}, "count of environments differs"),
        ({"parameters": {"a": {"by_environment": ["b"]}, "b": "a"}}, "break the circle"),
        ({"parameters": {"n": 1}}, "in use already"),
        ({"counts": {"n": "N"}, "parameters": {"N": [9, 10]}}, "cannot be swept"),
        ({"counts": {"t": 3}}, "results use the name t"),
    ],
)
def test_a_bad_model_is_named(keys, words):
    with pytest.raises(ValueError, match=words):
        sj.outcomes(walk(**keys))


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ({"A": 91, "B": 0}, "start of A"),
        ({"A": 50, "B": 50}, r"\(A=50, B=50\) is not within A \+ B <= 90"),
        ({"A": 5}, "lacks the count B"),
        ({"A": 5, "B": 5, "C": 1}, "'C' is no count"),
        (5, "must give each count"),
        ({"weights": "A - B"}, "0 or more"),
        ({"weights": "0"}, "0 in every state"),
    ],
)
def test_a_bad_start_is_named(start, words):
    with pytest.raises(ValueError, match=words):
        sj.outcomes(capacity(), left_at(1), start)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: sj.fixation(walk()), "does not answer an event model.*outcomes"),
        (lambda: sj.stationary(walk()), "quasi_stationary"),
        (lambda: sj.stationary(telegraph(), left_at(1), 0.1), "write it as an event"),
        (lambda: sj.sojourn_times(walk(), sj.Switching.periodic([3])), "under a clock"),
        (
            lambda: sj.stationary(
                walk(counts={"n": 3, "m": 3}, outcomes=None, events=[event("n / 4", n=-1, m=1)])
            ),
            "conserve in within",
        ),
        (lambda: sj.simulate(telegraph(), left_at(1)), "needs t"),
    ],
)
def test_what_does_not_apply_is_refused(ask, words):
    with pytest.raises(ValueError, match=words):
        ask()


@pytest.mark.parametrize("caps", [{"A": 10**5, "B": 10**5}, dict.fromkeys("ABC", 250)])
def test_a_model_too_large_is_refused_with_its_size(caps):
    events = [event(1, **{name: move}) for name in caps for move in (1, -1)]
    process = sj.Events(caps, events, outcomes={"gone": "A * B == 0"}, continuous=True)
    with pytest.raises(ValueError, match=r"about \S+ states.* GB"):
        sj.outcomes(process, start=dict.fromkeys(caps, 1))
    with pytest.raises(ValueError, match=r"about \S+ states.* GB"):
        sj.quasi_stationary(process)


def test_a_fault_where_no_run_goes_is_none():
    process = walk("0.3 * (4 - n) / 4", "0.2 / (7 - n)", outcomes={"gone": "n == 0"})
    assert sj.outcomes(process).outcome_probability.item() == pytest.approx(1, 1e-14)


def test_the_first_outcome_that_holds_ends_the_run():
    result = sj.outcomes(walk(outcomes={"first": "n == 0", "second": "n == 0 or n == 2"}))
    np.testing.assert_allclose(result.outcome_probability[0], [0.4, 0.6])


def immigration(cap):
    return sj.Events({"n": cap}, [event(5, n=1), event("n", n=-1)], continuous=True)


def branching(cap, birth):
    events = [event(f"{birth} * n", n=1), event("n", n=-1)]
    return sj.Events({"n": cap}, events, outcomes={"gone": "n == 0"}, continuous=True)


@pytest.mark.parametrize(
    "ask",
    [
        lambda cap: sj.stationary(immigration(cap)),
        lambda cap: sj.state_at(immigration(cap), t=3),
        lambda cap: sj.simulate(immigration(cap), t=30, runs=10**4),
        lambda cap: sj.outcomes(branching(cap, 0.6)),
        lambda cap: sj.outcome_by(branching(cap, 0.6), t=20),
        lambda cap: sj.time_spread(branching(cap, 0.6)),
        lambda cap: sj.time_quantiles(branching(cap, 0.6), q=0.999),
        lambda cap: sj.sojourn_times(branching(cap, 0.6)),
        lambda cap: sj.quasi_stationary(branching(cap, 0.6)),
        lambda cap: sj.outcomes(capacity((9, 5), cap=cap), left_at(1), {"A": 3, "B": 3}),
    ],
)
def test_a_cap_is_warned_of_only_where_it_matters(ask):
    with pytest.warns(RuntimeWarning, match="the caps"):
        ask(14)
    ask(80)


@pytest.mark.parametrize("cap", [200, 1650, 5000])
def test_a_cap_that_makes_an_outcome_certain_is_warned_of(cap):
    with pytest.warns(RuntimeWarning, match="the caps"):
        sj.outcome_by(branching(cap, 1.5), t=np.inf)


def bursts(last, rate="poisson(k, 6)", **parameters):
    events = [{"each": {"k": [1, last]}, **event(rate, n="k")}, event("n", n=-1)]
    return sj.Events({"n": 150}, events, parameters=parameters, continuous=True)


def galton_watson(cap, **outcomes):
    generation = {"each": {"k": [0, cap]}, **event("poisson(k, 1.5 * n)", n="k - n")}
    return sj.Events({"n": cap}, [generation], outcomes={"gone": "n == 0", **outcomes})


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sj.outcomes(galton_watson(20)),
        lambda: sj.stationary(bursts(12)),
        lambda: sj.stationary(bursts(12, "binomial(k, 30, 0.2)")),
        lambda: sj.state_at(bursts(12, "size", size="poisson(k - 1, 5)"), t=2),
        lambda: sj.simulate(bursts(8), t=5),
    ],
)
def test_a_family_that_cuts_off_a_distribution_is_warned_of(ask):
    with pytest.warns(RuntimeWarning, match="the caps"):
        ask()


@pytest.mark.parametrize(
    ("process", "mean"), [(bursts(45), 6), (bursts(3, "poisson(2, 2)"), 12 * np.exp(-2))]
)
def test_a_whole_distribution_or_a_plain_family_is_not(process, mean):
    shares = sj.stationary(process).stationary_marginal
    assert (shares * shares.n).sum() == pytest.approx(mean, 1e-12)


def test_a_branching_process_with_room_for_its_last_generation():
    chance = sj.outcomes(galton_watson(200, large="n >= 60")).outcome_probability
    root = -special.lambertw(-1.5 * np.exp(-1.5)).real / 1.5  # of q = exp(1.5 (q - 1))
    assert chance.sel(outcome="gone").item() == pytest.approx(root, 1e-12)


@pytest.mark.parametrize(
    ("more", "within"), [([event(0.1, n=100)], None), ([], "n >= 4"), ([], "n >= 2 and n < 39")]
)
def test_events_that_somewhat_higher_caps_would_not_free_are_warned_of(more, within):
    events = [event(5, n=1), event("n", n=-1), *more]
    with pytest.warns(RuntimeWarning, match="the caps hold back"):
        sj.stationary(sj.Events({"n": 40}, events, within=within, continuous=True))


def test_a_cap_on_a_count_that_nothing_reads_is_not():
    events = [event("n", n=-1), event(9, tally=1)]
    process = sj.Events({"n": 2, "tally": 3}, events, outcomes={"gone": "n == 0"}, continuous=True)
    found = sj.outcomes(process, start={"n": 2, "tally": 0})
    assert found.unconditional_time.item() == pytest.approx(1.5, 1e-14)


@pytest.mark.parametrize(
    "ask",
    [
        lambda weights: sj.outcomes(walk(), start={"weights": weights.format("n")}),
        lambda weights: sj.fixation(
            sj.BirthDeath([0.3] * 8, [0.2] * 8), start={"weights": weights.format("i")}
        ),
    ],
)
def test_a_cap_that_cuts_off_the_distribution_of_the_start_is_warned_of(ask):
    with pytest.warns(RuntimeWarning, match="cut off .* of the start"):
        ask("poisson({0}, 4)")
    for meant in (
        "poisson({0}, 4) * ({0} <= 9)",
        "poisson({0}, 0.1)",
        "binomial({0}, 9, 0.9)",
        "1",
    ):
        ask(meant)


def test_a_simplex_cuts_off_no_start():
    process = sj.fermi(sj.Game.from_matrix(np.eye(3), strategies=list("abc")), 9, 1)
    found = sj.outcomes(process, start={"weights": "poisson(a, 3) * poisson(b, 3) * poisson(c, 3)"})
    np.testing.assert_allclose(found.outcome_probability, 1 / 3)


def test_an_outcome_past_the_cap_is_warned_of():
    with pytest.warns(RuntimeWarning, match="the caps"):
        sj.outcomes(walk(outcomes={"gone": "n == 0", "far": "n == 500"}))


def test_a_chance_that_float64_cannot_hold_is_no_silent_zero():
    process = walk("1e-4", "0.5", counts={"n": 200}, outcomes={"gone": "n == 0", "far": "n == 200"})
    with pytest.warns(RuntimeWarning, match="outcome_") as heard:
        twin = sj.outcomes(process).log10_outcome_probability.sel(outcome="far").item()
    assert any("outcome_probability" in str(warning.message) for warning in heard)
    assert np.isnan(twin) or twin == pytest.approx(np.log10(4999) - 200 * np.log10(5000))


def test_each_cell_of_a_sweep_is_the_call_at_that_point(on_one_thread):
    r0 = sj.axis("r0", [0, 1.5, 3], label="reproduction number", unit="cases")
    swept = sj.outcomes(epidemic(r0), start={"S": 90, "I": [1, 4]})
    assert swept.outcome_time.dims == ("r0", "start_I", "env", "outcome")
    assert swept.r0.attrs == {"long_name": "reproduction number", "units": "cases"}
    xr.testing.assert_identical(
        on_one_thread(sj.outcomes, epidemic(r0), start={"S": 90, "I": [1, 4]}), swept
    )
    for value in r0.values:
        alone = sj.outcomes(epidemic(value), start={"S": 90, "I": 4})
        np.testing.assert_array_equal(
            alone.outcome_time, swept.outcome_time.sel(r0=value, start_I=4)
        )


def test_a_bad_cell_of_a_sweep_is_nan():
    with pytest.warns(RuntimeWarning, match="1 of 2 cells .* r0 = -1: the event S−1 I\\+1"):
        result = sj.outcomes(epidemic([-1, 2]), start={"S": 99, "I": 1})
    assert np.isnan(result.log10_unconditional_time.values.ravel()).tolist() == [True, False]


def test_simulation_agrees():
    model = (capacity(), left_at(0.1))
    keys = {"start": {"A": 10, "B": 10}, "t": [3, 10]}
    runs = sj.simulate(*model, runs=3000, trajectories=2, **keys)
    exact = sj.outcomes(*model, start=keys["start"]).assign(sj.outcome_by(*model, **keys))
    for name in (name for name in exact if not name.startswith("log10")):
        assert (abs(runs[name] - exact[name]) < 4.5 * runs[f"{name}_stderr"]).all(), name
    assert runs.trajectory_counts.sizes["trajectory"] == 4
    assert (runs.trajectory_counts.isel(state=0) == 10).all()
