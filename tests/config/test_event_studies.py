"""Event models, parameters by environment and distributions as start, in a config."""

import numpy as np
import pytest
import xarray as xr
from event_models import event
from workflow_helpers import compute, write_config

import sojourn as sj
from sojourn.config.building import ConfigError
from sojourn.pipeline.loading import load_config

NO_GAME = {"game": None, "N": None, "beta": None}
EPIDEMIC = NO_GAME | {
    "continuous": "true",
    "parameters": "{N: 20, r0: {values: [1, 3], label: R0}, contact: {by_environment: [1.3, 0.7]}}",
    "counts": "{S: N, I: N}",
    "events": "[{change: {S: -1, I: 1}, rate: r0 * contact * S * I / N}, "
    "{change: {I: -1}, rate: I}]",
    "outcomes": "{major: I == 0 and S < 10, minor: I == 0}",
    "start": "{S: N - 1, I: 1}",
    "switching": "{period: 20, delta: 0.5}",
    "compute": "[outcomes]",
}


def epidemic():
    rates = [f"r0 * {contact} * S * I / 20" for contact in (1.3, 0.7)]
    return sj.Events(
        {"S": 20, "I": 20},
        [event(rates, S=-1, I=1), event("I", I=-1)],
        parameters={"r0": [1, 3]},
        outcomes={"major": "I == 0 and S < 10", "minor": "I == 0"},
        continuous=True,
    )


def assert_same_values(found, expected):
    assert found.data_vars.keys() == expected.data_vars.keys()
    for name, values in expected.items():
        assert found[name].dims == values.dims
        np.testing.assert_allclose(found[name], values, 1e-12, 1e-13, err_msg=name)


@pytest.mark.parametrize("top", ["", "shard_seconds: 1e-9"])
def test_a_study_gives_what_python_does(top, tmp_path):
    asked = {"compute": "[outcomes, state_at, simulate]", "t": "[1, 2]", "runs": "50"}
    results = compute(write_config(tmp_path, top=top, **EPIDEMIC | asked))
    model = epidemic(), sj.Switching.two_state(20, 0.5, continuous=True)
    start = {"S": 19, "I": 1}
    assert_same_values(results["outcomes"], sj.outcomes(*model, start))
    assert_same_values(results["state_at"], sj.state_at(*model, [1, 2], start))
    assert_same_values(results["simulate"], sj.simulate(*model, runs=50, t=[1, 2], start=start))
    assert results["outcomes"].r0.long_name == "R0"
    rate = results["game"].rate.sel(r0=3, event="S−1 I+1", S=10, I=4)
    np.testing.assert_allclose(rate, [7.8, 4.2])


def test_the_switching_may_follow_the_counts(tmp_path):
    feedback = {"switching": "{matrix: [[0, I * S / 50], [1, 0]]}"}
    found = compute(write_config(tmp_path, **EPIDEMIC | feedback))["outcomes"]
    alarm = sj.axis("I", range(21)) * sj.axis("S", range(21)) / 50
    switching = sj.Switching([[0, alarm], [1, 0]], continuous=True)
    assert_same_values(found, sj.outcomes(epidemic(), switching, {"S": 19, "I": 1}))


def test_a_family_needs_no_mutation_for_its_long_run(tmp_path):
    keys = NO_GAME | {
        "parameters": '{p: "binomial(k, 6, 0.3)"}',
        "counts": "{n: 6}",
        "events": "[{each: {k: [0, 6]}, change: {n: k - n}, rate: p}]",
        "switching": None,
        "compute": "[stationary]",
    }
    marginal = compute(write_config(tmp_path, **keys))["stationary"].stationary_marginal
    np.testing.assert_allclose(marginal[[0, 6]], [0.7**6, 0.3**6])


BY_ENVIRONMENT = "{u: {by_environment: [0.2, 3 * v]}, v: 0.1}"


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (
            {"game": "{matrix: [[u, 1], [0, 2]]}"},
            {"game": "{matrix: [[[0.2, 1], [0, 2]], [[0.3, 1], [0, 2]]]}"},
        ),
        (
            {"game": "{a: [u, 1], b: [1, 0]}"},
            {"game": "{a: [[0.2, 1], [0.3, 1]], b: [[1, 0], [1, 0]]}"},
        ),
        (
            {"game": "{fixed_points: [u], c0: [1, -u]}"},
            {"game": "{fixed_points: [[0.2], [0.3]], c0: [1, -0.3]}"},
        ),
        (
            {"rates": "{up: u, down: 0.25, absorbing: true}"},
            {"rates": "{up: [0.2, 0.3], down: 0.25, absorbing: true}"},
        ),
        ({"switching": "{durations: [10 * u]}"}, {"switching": "{durations: [2, 3]}"}),
    ],
)
def test_any_model_takes_parameters_by_environment(short, long, tmp_path):
    rest = {"game": None, "beta": None} if "rates" in short else {}
    found = compute(write_config(tmp_path, parameters=BY_ENVIRONMENT, **rest, **short))
    assert_same_values(
        found["fixation"], compute(write_config(tmp_path, **rest, **long))["fixation"]
    )


def test_a_game_takes_weights_as_start(tmp_path):
    keys = {"parameters": "{p: [0.1, 0.4]}", "beta": "0", "start": '{weights: "binomial(i, N, p)"}'}
    chance = compute(write_config(tmp_path, **keys))["fixation"].fixation_probability
    xr.testing.assert_allclose(chance, chance.p + 0 * chance)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (EPIDEMIC | {"N": "5"}, "N has no effect on events; put it under parameters"),
        (EPIDEMIC | {"counts": None}, "needs the key counts"),
        (EPIDEMIC | {"start": "{S: 21, I: 1}"}, "start of S"),
        (EPIDEMIC | {"outcomes": "{over: J == 0}"}, "outcomes.over: .*'J' is not one"),
        (EPIDEMIC | {"outcomes": "{all: S == 0}"}, r"no outcome can be reached .*I=0"),
        (EPIDEMIC | {"compute": "[fixation]"}, "does not answer an event model"),
        (EPIDEMIC | {"switching": "{period: contact, delta: 0.5}"}, "contact differs between"),
        (EPIDEMIC | {"counts": "{S: 1e6, I: 1e6}"}, "states.* GB"),
        ({"outcomes": "{a: i == 0}"}, "outcomes has no effect on game"),
        ({"parameters": BY_ENVIRONMENT}, "differs by environment, but no formula uses it"),
        ({"parameters": BY_ENVIRONMENT, "beta": "u"}, "beta: .* u differs between"),
        ({"parameters": "{N: 4}"}, "formulas use N"),
    ],
)
def test_a_bad_study_is_named(keys, words, tmp_path):
    with pytest.raises(ConfigError, match=words):
        load_config([write_config(tmp_path, **keys)])


@pytest.mark.parametrize(
    "game",
    [
        "{strategies: [r, p, s], matrix: [[0, -1, w], [w, 0, -1], [-1, w, 0]]}",
        "{payoffs: {r: w * s - p, p: w * r - s, s: w * p - r}, players: 2}",
    ],
)
def test_a_game_of_three_strategies(game, tmp_path):
    keys = {
        "parameters": "{w: {by_environment: [2, v]}, v: [0.5, 1.5]}",
        "start": "{r: 2, p: 3, s: N - 5}",
        "mutation": "0.01",
        "compute": "[outcomes, stationary, rare_mutation_limit]",
    }
    results = compute(write_config(tmp_path, game=game, **keys))
    matrices = [[[0, -1, w], [w, 0, -1], [-1, w, 0]] for w in (2, sj.axis("v", [0.5, 1.5]))]
    model = (
        sj.moran(sj.Game.from_matrix(matrices, strategies=list("rps")), 12, 0.5),
        sj.Switching.two_state(100, 0.5),
    )
    assert_same_values(results["outcomes"], sj.outcomes(*model, {"r": 2, "p": 3, "s": 7}))
    assert_same_values(results["stationary"], sj.stationary(*model, 0.01))
    assert_same_values(results["rare_mutation_limit"], sj.rare_mutation_limit(*model))
    assert results["game"].payoff_matrix.sel(v=1.5, own="p", other="r").values.tolist() == [2, 1.5]
