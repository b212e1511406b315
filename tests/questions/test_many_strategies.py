"""Games of three strategies or more, against independent values and a plain dense chain."""

import itertools
import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multinomial, multivariate_hypergeom

import sojourn as sj

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
S, NAMES = sj.Switching, ["r", "p", "s"]
G = np.array([[3, 3, 0], [3, 3, 0.95], [4, 1.15, 1]])
CYCLES = [[[0, -1, 2], [2, 0, -1], [-1, 2, 0]], [[0, 1, -1], [-1, 0, 1.5], [1, -1, 0]]]
LONERS = {
    "C": "where(C + D == 0, 1, 3 * (C + 1) / (C + D + 1) - 1)",
    "D": "where(C + D == 0, 1, 3 * C / (C + D + 1))",
    "L": 1,
}


def game(matrix, names=NAMES):
    return sj.Game.from_matrix(matrix, strategies=names)


def test_who_wins_a_switching_cycle():
    process, switching = sj.fermi(game(CYCLES), 30, 1), S.from_probabilities(0.01, 0.02)
    result = sj.outcomes(process, switching, dict.fromkeys(NAMES, 10)).isel(env=0)
    assert result.outcome.values.tolist() == NAMES
    assert_allclose(
        result.outcome_probability, [0.27752605449219, 0.36921743374585, 0.35325651176196], 1e-10
    )
    assert_allclose(result.unconditional_time, 1091.5124919678856, 1e-10)


def test_abundance_under_mutation():
    abundance = sj.stationary(sj.fermi(game(G), 50, 0.1), mutation=0.01).abundance
    assert_allclose(abundance, [0.23561510302009, 0.50056648936749, 0.26381840761241], 1e-10)


@pytest.mark.parametrize(
    ("played", "N", "switching", "expected"),
    [
        (game(G), 50, None, [0.10717246100052, 0.64240875910374, 0.25041877989574]),
        (
            game([G, np.where(G == 4, 2, G)]),
            50,
            S.from_probabilities(0.001, 0.002),
            [0.16191867659411, 0.62191671433664, 0.21616460906925],
        ),
        (
            sj.Game.from_formulas(LONERS, 5),
            100,
            None,
            [0.40983868368506, 0.18089794274297, 0.40926337357198],
        ),
    ],
)
def test_the_limit(played, N, switching, expected):
    """EGTTools agrees with the first and the last."""
    assert_allclose(
        sj.rare_mutation_limit(sj.fermi(played, N, 0.1), switching).abundance, expected, 1e-10
    )


FOUR = {"a": "b * c / 2 - d", "b": "(a > 1) + d / 3", "c": ["0.4", "a - b"], "d": "c * a / 3"}


def four(own, a, b, c, d, k):
    return [b * c / 2 - d, (a > 1) + d / 3, (0.4, a - b)[k], c * a / 3][own]


def plain_stationary(N, beta, u, matrix, rule, fitness="exponential", self_interaction=False):
    """Build the chain of FOUR, for four players, state by state."""
    groups = [x for x in itertools.product(range(4), repeat=4) if sum(x) == 3]
    sites = [x for x in itertools.product(range(N + 1), repeat=4) if sum(x) == N]
    steps, unit = np.zeros((len(sites), 2, len(sites), 2)), np.eye(4, dtype=int)
    for (n, counts), k in itertools.product(enumerate(np.array(sites)), range(2)):
        x, f = counts / N, np.ones(4)
        for own in np.flatnonzero(counts):
            law = (
                multinomial(3, x)
                if self_interaction
                else multivariate_hypergeom(counts - unit[own], 3)
            )
            payoff = law.pmf(groups) @ [four(own, *group, k) for group in groups]
            f[own] = 1 - beta + beta * payoff if fitness == "linear" else math.exp(beta * payoff)
        for a, b in itertools.permutations(range(4), 2):
            if counts[b]:
                chance = x[a] * x[b] * f[a] / (f[a] + f[b] if rule == "fermi" else x @ f)
                chance = (1 - u) * chance + u * x[b] * (1 - x[a]) / 3
                steps[n, k, sites.index(tuple(counts + unit[a] - unit[b]))] = chance * matrix[k]
        steps[n, k, n] = (1 - steps[n, k].sum()) * matrix[k]
    steps = steps.reshape(2 * len(sites), -1)
    return np.array(sites), np.linalg.matrix_power(steps, 2**14)[0].reshape(-1, 2)


@pytest.mark.parametrize(
    ("rule", "options"),
    [("fermi", {}), ("moran", {}), ("moran", {"fitness": "linear", "self_interaction": True})],
)
def test_the_simplex_is_the_plain_chain(rule, options):
    matrix, played = np.array([[0.9, 0.1], [0.3, 0.7]]), sj.Game.from_formulas(FOUR, 4)
    result = sj.stationary(getattr(sj, rule)(played, [4, 5], 0.2, **options), S(matrix), 0.3)
    for N in (4, 5):
        sites, expected = plain_stationary(N, 0.2, 0.3, matrix, rule, **options)
        assert_allclose(result.stationary.sel(N=N).values[*sites.T[:3]], expected, 1e-10)
        assert_allclose(result.abundance.sel(N=N), expected.sum(axis=1) @ sites / N, 1e-10)


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("rule", [sj.moran, sj.fermi])
@pytest.mark.parametrize("strategies", ["ab", "abcd"])
def test_stationary_tends_to_the_limit(rule, continuous, strategies):
    formulas = FOUR if len(strategies) == 4 else {"a": ["b", "1 - a"], "b": "a * b"}
    process = rule(sj.Game.from_formulas(formulas, 4), 7, [0.3, 2], continuous=continuous)
    switching = S.two_state([5, 300], 0.3, continuous=continuous)
    limit = sj.rare_mutation_limit(process, switching).abundance
    assert_allclose(sj.stationary(process, switching, 1e-40).abundance, limit, 1e-10)


def test_relabelling_only_relabels():
    matrices, names = (
        np.random.default_rng(3).normal(size=(2, 4, 4)),
        np.array(["t", "All C", "$x", "N"]),
    )
    order, switching = [2, 0, 3, 1], S.from_probabilities(0.1, 0.03)
    start = dict(zip(names.tolist(), [1, 2, 3, 2], strict=True))
    pair = game(matrices, names), game(matrices[:, order][:, :, order], names[order])
    for name, ask in {
        "outcome_time": lambda process: sj.outcomes(process, switching, start),
        "abundance": lambda process: sj.stationary(process, switching, 0.02),
        "invasion_probability": lambda process: sj.rare_mutation_limit(process, switching),
    }.items():
        first, second = (ask(sj.moran(played, 8, 1.5))[name] for played in pair)
        assert_allclose(second.reindex_like(first), first, 1e-12)


def test_a_labelled_matrix_is_taken_by_its_labels():
    frame = pd.DataFrame(G, NAMES, NAMES).loc[["s", "r", "p"], ["p", "s", "r"]]
    expected = sj.rare_mutation_limit(sj.fermi(game(G), 9, 1)).abundance
    for played in (game(frame), sj.Game.from_matrix(frame)):
        found = sj.rare_mutation_limit(sj.fermi(played, 9, 1)).abundance
        assert_allclose(found.sel(strategy=NAMES), expected, 1e-13)


def test_the_limit_is_right_far_beyond_float64():
    matrix, N, beta = np.random.default_rng(5).normal(size=(5, 5)) + 3 * np.eye(5), 200, 40
    with pytest.warns(RuntimeWarning, match="log10_invasion_probability"):
        result = sj.rare_mutation_limit(sj.fermi(game(matrix, ["a", "b", "c", "d", "e"]), N, beta))
    with mpmath.workdps(30):
        chances, i = mpmath.zeros(5), np.arange(1, N)
        for r, m in itertools.permutations(range(5), 2):
            mutant = (i - 1) * matrix[m, m] + (N - i) * matrix[m, r]
            resident = i * matrix[r, m] + (N - i - 1) * matrix[r, r]
            chances[r, m] = 1 / (
                1 + sum(map(mpmath.exp, np.cumsum(beta * (resident - mutant) / (N - 1))))
            )

        def trees(root):
            """Kirchhoff's sum over the trees that lead to a strategy."""
            others = [n for n in range(5) if n != root]
            for targets in itertools.product(range(5), repeat=4):
                onward = dict(zip(others, targets, strict=True)) | {root: root}
                if all(onward[onward[onward[onward[n]]]] == root for n in others):
                    yield mpmath.fprod(chances[n, onward[n]] for n in others)

        weights = [sum(trees(root)) for root in range(5)]
        expected = [float(mpmath.log10(weight / sum(weights))) for weight in weights]
    assert result.log10_invasion_probability.min() < -1000
    assert_allclose(result.log10_abundance, expected, rtol=0, atol=1e-9)


def test_two_strategies_are_a_game_as_any_other():
    named = sj.Game.from_formulas(
        {"C": "b * (C + 1) / 3 - 1", "D": "b * C / 3"}, 3, parameters={"b": [2, 4]}
    )
    b = sj.axis("b", [2.0, 4.0])
    tables = sj.Game([b * (j + 1) / 3 - 1 for j in range(3)], [b * j / 3 for j in range(3)])
    found = sj.fixation(sj.moran(named, 10, 1), start={"D": 7, "C": 3})
    assert_allclose(
        found.conditional_time, sj.fixation(sj.moran(tables, 10, 1), start=3).conditional_time
    )
    limit = sj.rare_mutation_limit(sj.moran(tables, 10, 1)).invasion_probability
    assert_allclose(
        limit.sel(resident="B", mutant="A"),
        sj.fixation(sj.moran(tables, 10, 1)).fixation_probability[:, 0],
    )


def test_the_flow_of_a_cycle():
    result = sj.flow(game([CYCLES[0], -np.array(CYCLES[0]), np.eye(3)]), beta=2, rule="fermi")
    assert_allclose(result.fixed_point[:2, 3], 1 / 3)
    assert result.stability.values[:2, :4].tolist() == [
        ["saddle"] * 3 + [x] for x in ("stable", "unstable")
    ]
    assert result.stability.values[2].tolist() == ["stable"] * 3 + ["saddle"] * 3 + ["unstable"]
    x = np.array([0.5, 0.2, 0.3])
    earned = np.array(CYCLES[0]) @ x
    assert_allclose(result.flow.sel(r=0.5, p=0.2)[0], x * (np.tanh(earned[:, None] - earned) @ x))


def test_the_loners_have_a_centre():
    """Hauert et al., Science 296, 1129: for r > 2, an inner point with closed orbits around it."""
    result = sj.flow(sj.Game.from_formulas(LONERS, 5), beta=1).isel(env=0)
    C, D, L = result.fixed_point.values[-1]
    assert result.stability.values[-1] == "neutral"
    assert_allclose(C / (C + D), 1 / 2)
    assert abs(1 + 2 * L**4 - 3 * (1 - L**5) / (5 * (1 - L))) < 1e-12


def three(N=6, beta=1):
    return sj.fermi(game(G), N, beta)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: game(G[:2]), "must be square"),
        (lambda: sj.Game.from_matrix(G), "list of 3 names"),
        (lambda: game(G, ["r", "p", "p"]), "distinct names"),
        (lambda: game(np.eye(257), range(257)), "2 to 256 strategies"),
        (lambda: sj.Game.from_formulas({"C": "L", "D": "C"}, 3), "payoff to C.*'L' is not one"),
        (
            lambda: sj.rare_mutation_limit(
                sj.fermi(sj.Game.from_formulas(LONERS | {"L": "1 / L"}, 3), 9, 1)
            ),
            "payoff to L is undefined among the co-players",
        ),
        (lambda: sj.outcomes(three(), start={"r": 1, "p": 2, "s": 2}), "sum to N = 6, not 5"),
        (lambda: sj.outcomes(three(), start={"r": 1, "p": 2, "x": 3}), "'x' is no strategy"),
        (lambda: sj.outcomes(three(), start={"r": 1, "p": 5}), "lacks the strategy s"),
        (lambda: sj.stationary(three(10**5), mutation=0.1), "too large.*rare_mutation_limit"),
        (lambda: sj.stationary(three(5000), mutation=0.1), "about .* states.*rare_mutation_limit"),
        (
            lambda: sj.stationary(sj.fermi(game(np.eye(5), range(5)), 60, 1), mutation=0.1),
            "states.*rare_mutation_limit",
        ),
        (lambda: sj.stationary(three(beta=1e3), mutation=0.1), "lower beta"),
        (lambda: sj.rare_mutation_limit(sj.moran(game(-G), 6, 1, fitness="linear")), "p invades r"),
        (lambda: sj.rare_mutation_limit(sj.BirthDeath([0.5], [0.5])), "needs a game"),
        (lambda: sj.rare_mutation_limit(sj.fermi(game(CYCLES), 6, 1), S(np.eye(2))), "not unique"),
        (lambda: sj.fermi(game(G), 6, sj.axis("r", [1, 2])), "both a strategy and an axis"),
        (lambda: sj.flow(game(np.eye(4), range(4)), 1), "two or three"),
    ],
)
def test_bad_input_is_named(ask, words):
    with pytest.raises(ValueError, match=words):
        ask()
