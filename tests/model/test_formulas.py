"""Parameters and formulas in a config."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from workflow_helpers import compute, write_config

import sojourn as sj
from sojourn.config.building import ConfigError
from sojourn.model.formulas import parse_formula
from sojourn.model.grid import single_cell
from sojourn.model.scope import Scope
from sojourn.pipeline.loading import load_config

NO_GAME = {"game": None, "beta": None, "switching": None}
COSTLY = {
    "parameters": "{cost: {from: 0, to: 1, points: 5}, speed: [1e-3, 1e-2], b: 2}",
    "game": "{a: [[b - cost, 1], [1, 1]], b: [[1, 1], [1, cost]]}",
    "N": "[6, 9]",
    "start": "[1, 5]",
    "switching": "{matrix: [[1 - speed, speed], [speed, 1 - speed]]}",
    "compute": "[fixation, sojourn_times]",
}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-lambda ** 2 + 7 // 2 % 2", -8),
        ("where(1 < lambda <= 3, min(4, 5, lambda), max(0, 1))", 3),
        ("(lambda > 3) - (lambda != 2) + abs(−1e-1)", -0.9),
        ("log(exp(sqrt(lambda * 3))) / 2 ** -1", 6),
        ("where(sqrt(-lambda) > 0, 1, 2)", np.nan),
        ("-lambda^2 + 2^lambda^2 + 2 × 10⁻¹ + lambda²", 512.2),
        ("ln(exp(2)) + log10(1e3) + log2(8) + pow(lambda, 2)", 17),
        ("floor(-2.5) + 10 * ceil(2.1) + tanh(0) + sin(0) + cos(0)", 28),
        ("(lambda > 2 and lambda ≤ 3) + 2 * (not lambda or 0) + 4 * (0 or not(0))", 5),
        ("(0 and sqrt(-lambda)) + (5 or sqrt(-lambda))", 1),
        ("1 and sqrt(-lambda)", np.nan),
        ("20% + 1", 1.2),
        ("20 % - 1 + 50%", -0.3),
        ("max(5%, 1e1%) * lambda + 50%*2", 1.3),
        ("lambda % 2 + 7 % -2 + 7%4 + lambda % -2", 2),
        ("(7 >= 0.07 * 100) + (7 == 0.07 * 100) + (7 - 0.07 * 100 >= 0) + (7 < 0.07 * 100)", 3),
        ("(1e-30 > 0) + (1e15 + 1 > 1e15) + (1 + 1e-9 > 1) + (1e15 + 1 - 1e15)", 4),
        ("floor(0.29 * 100) + ceil(0.07 * 100) + 0.3 // 0.1 + 0.3 % 0.1", 39),
        ("1e20 * (0.3 - 0.1 * lambda)", 0),
    ],
)
def test_a_formula_means_what_it_looks_like(text, value):
    assert_allclose(parse_formula(text).evaluate({"lambda": 3.0}), value)


def test_a_parameter_keeps_a_name_that_formulas_know(tmp_path):
    parameters = "{pi: 2, sin: 3, or: 5, not: 7, and: 11, r₀: 50%}"
    beta = "(pi + sin * sin(0) + (or or 0) * or + not - and * r₀) / 10"
    own = compute(write_config(tmp_path, parameters=parameters, beta=beta))["fixation"]
    assert own.beta == pytest.approx(0.85)
    assert compute(write_config(tmp_path, beta="pi / 4"))["fixation"].beta == np.pi / 4


def test_a_chain_of_parameters_takes_the_memory_of_one():
    definitions = {"p0": "i", **{f"p{n}": f"p{n - 1} + 1" for n in range(1, 100)}}
    levels = np.arange(10**6)
    tracemalloc.start()
    values = Scope(definitions).value("p99").at(single_cell(), levels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(values[:, 0], levels + 99)
    assert peak < 8 * levels.nbytes


WIDE = "{u: &wide {from: 2, to: 9, points: 1e4}, v: *wide}"
LONG = ", ".join(f"p{n}: 'max({', '.join(['i'] * 98)}, p{n + 1})'" for n in range(20))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": WIDE, "N": "round(u * v)"}, "N spans 100,000,000 cells"),
        ({"parameters": WIDE, "start": "round(u / v)"}, "start spans 100,000,000 cells"),
        (
            {"parameters": str({f"p{n}": {"from": 0, "to": 1, "points": 1e6} for n in range(99)})},
            "they have 99,000,000 values",
        ),
        (
            {"parameters": f"{{{LONG}, p20: 1}}", "N": "1e7", "rates": "{up: p0, down: 1}"}
            | NO_GAME,
            "takes 1,960 operations at each of 10,000,001 counts",
        ),
    ],
    ids=["N", "start", "values", "work"],
)
def test_a_limit_is_checked_before_the_memory_is_spent(keys, message, tmp_path):
    tracemalloc.start()
    with pytest.raises(ConfigError, match=message):
        load_config([write_config(tmp_path, **keys)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8


def test_a_config_gives_what_the_library_gives_however_it_is_cut(tmp_path):
    cost, speed = sj.axis("cost", np.linspace(0, 1, 5)), sj.axis("speed", [1e-3, 1e-2])
    process = sj.moran(sj.Game([[2 - cost, 1], [1, 1]], [[1, 1], [1, cost]]), [6, 9], 0.5)
    switching = sj.Switching([[1 - speed, speed], [speed, 1 - speed]])
    for top in ("", "shard_seconds: 1e-4"):
        results = compute(write_config(tmp_path, top=top, **COSTLY))
        assert results["game"].payoff_a.sel(cost=0.25, env=0).values.tolist() == [1.75, 1]
        for name in ("fixation", "sojourn_times"):
            expected = getattr(sj, name)(process, switching, start=[1, 5]).assign_coords(b=2)
            xr.testing.assert_equal(results[name], expected)


def test_rates_as_formulas_need_no_table(tmp_path):
    parameters = "{M: [1, 2], r: 2, pairs: i * (N - i) / N**2}"
    keys = {"rates": "{up: r * pairs, down: pairs}", "N": "4 * M", "start": "M"}
    results = compute(write_config(tmp_path, parameters=parameters, **keys, **NO_GAME))
    expected = [(1 - 2**-M) / (1 - 2 ** (-4 * M)) for M in (1, 2)]
    assert_allclose(results["fixation"].fixation_probability[:, 0], expected)
    assert_allclose(results["game"].down.sel(M=1, env=0), [3 / 16, 1 / 4, 3 / 16, *[np.nan] * 4])


def test_a_textbook_game(tmp_path):
    keys = {"game": "{matrix: [[2, 1], [3, 0]]}", "N": 4, "beta": 1, "fitness": "linear"}
    result = compute(write_config(tmp_path, switching=None, **keys))["fixation"]
    assert_allclose(result.fixation_probability, 5 / 31)


def test_a_shard_without_a_valid_cell_is_no_error(tmp_path):
    keys = {"parameters": "{p: [0.1, 2]}", "rates": "{up: p, down: 0.1, absorbing: true}", "N": 2}
    with pytest.warns(RuntimeWarning, match="p = 2"):
        found = compute(write_config(tmp_path, top="shard_seconds: 1e-9", **keys, **NO_GAME))
    assert_allclose(found["fixation"].fixation_probability[:, 0], [0.5, np.nan])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"beta": "2 * cots"}, "beta: .*'cots' is not one .* did you mean 'cost'"),
        ({"beta": "cost.real"}, "beta: .* may hold only"),
        ({"beta": "9**9**9**9"}, "beta: .* outside the range"),
        ({"beta": "(" * 500 + "cost" + ")" * 500}, "beta: .* at most 100 deep"),
        ({"beta": "-" * 1500 + "cost"}, "beta: .* more than 100 deep"),
        ({"beta": "cost + " * 400 + "1"}, "beta: .* at most 2,000 characters"),
        ({"beta": "__import__('os')"}, "beta: expected a number"),
        ({"beta": "open(cost)"}, "beta: .*'open' is no function"),
        ({"beta": "cost[0]"}, "beta: .* may hold only"),
        ({"beta": "cost% + 1"}, "beta: .* percentage or a remainder"),
        ({"beta": "20% (1 - cost)"}, "beta: .* percentage or a remainder"),
        ({"beta": "2(1 - cost)"}, r"beta: .* a product needs its \*"),
        ({"beta": "e^cost"}, r"beta: .* write exp\(x\)"),
        ({"beta": "sqr(cost)"}, "beta: .* did you mean 'sqrt'"),
        ({"beta": "mod(cost, 2)"}, "beta: .* use one of where"),
        ({"beta": "xi * cost"}, "beta: .*'xi' is not .* use one of cost"),
        ({"parameters": "{ϕ: 1, φ: 2}", "beta": "ϕ + φ"}, "ϕ and φ are one name"),
        ({"parameters": "{ℕ: 1}"}, "formulas use ℕ for something else"),
        ({"beta": "2cost"}, "beta: expected a number"),
        ({"beta": "exp(cost, 1)"}, "beta: .* exp takes 1 argument, not 2"),
        ({"beta": "i / N"}, "beta: beta cannot depend on i"),
        ({"beta": "-1 - cost"}, "no cell makes a valid model; at cost = 0: beta must be at least"),
        ({"game": "{a: [min(cost, 1), 1], b: [1, 1]}"}, r"game\.a\[0\]: .* in quotes"),
        ({"switching": "{period: max(cost, 9), delta: 0.5}"}, "switching: period: .* in quotes"),
        ({}, "parameters.cost: it is swept, but no formula uses it"),
        ({"parameters": "{a: b, b: a}"}, "parameters.a: . needs . needs"),
        ({"parameters": "{x: [1, 2]}", "beta": "x"}, "parameters.x: results use the name x"),
        ({"parameters": "{N: 3}"}, "formulas use N for something else"),
        ({"parameters": "{beta: 3}"}, "beta is both a parameter and a key"),
    ],
)
def test_a_bad_formula_gets_one_line_that_names_the_key(keys, message, tmp_path):
    with pytest.raises(ConfigError, match=message) as refusal:
        load_config([write_config(tmp_path, **{"parameters": "{cost: [0, 1]}"} | keys)])
    assert "\n" not in str(refusal.value)
    assert len(str(refusal.value)) < len(str(tmp_path)) + 350
