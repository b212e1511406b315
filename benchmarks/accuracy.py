"""Relative error of the fixation probability against N, for sojourn and each peer."""

import sys
import warnings
from decimal import localcontext
from pathlib import Path

import baselines
import egttools
import numpy as np
import stormpy
from common import GAME, print_table
from deeptime.markov.tools.analysis import committor
from scipy import sparse
from scipy.sparse.linalg import splu

import sojourn as sj
from sojourn.plots.style import journal_style, letter, panels

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from plain_solver import exact, game_rates  # noqa: E402

SIZES = [10, 20, 50, 100, 200, 300, 500, 700, 1000, 2000]
COEXISTENCE = sj.Game(a=[0.2, -0.3], b=[0, 0])
SWITCHING = [[899 / 900, 1 / 900], [0.01, 0.99]]
MODELS = {
    "the paper's game, β = 1, T = 1000, δ⁺ = 0.9": (GAME, "moran", SWITCHING),
    "one environment, Fermi rule, coexistence": (COEXISTENCE, "fermi", [[1.0]]),
}


def reference(game, rule, N, matrix):
    """Solve from the payoffs, at 300 digits."""
    with localcontext(prec=300):
        rates = game_rates(game.a, game.b, N, 1, rule)
        return baselines.precise_fixation(*rates, matrix)[0][0]


def by_storm(chain, K):
    builder = stormpy.datastructures.SparseMatrixBuilder()
    entries = sparse.coo_array(chain.sorted_indices())
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        builder.add_next_value(int(row), int(column), value)
    states = chain.shape[0]
    labels = stormpy.models.StateLabeling(states)
    for label, members in (("init", [K]), ("fixed", range(states - K, states))):
        labels.add_label(label)
        labels.set_states(label, stormpy.datastructures.BitVector(states, list(members)))
    model = stormpy.models.SparseDtmc(stormpy.models.SparseModelComponents(builder.build(), labels))
    settings = stormpy.Environment()
    elimination = stormpy.environments.EquationSolverType.ELIMINATION
    settings.solver().set_linear_equation_solver_type(elimination)
    (formula,) = stormpy.parse_properties('P=? [F "fixed"]')
    return float(stormpy.model_checking(model, formula, environment=settings)[K])


def answers(game, rule, N, matrix):
    process, matrix, K = getattr(sj, rule)(game, N, 1), np.array(matrix), len(matrix)
    chain = baselines.transition_matrix(process.up, process.down, matrix)
    inner = (sparse.eye_array(chain.shape[0]) - chain)[K:-K, K:-K].tocsc()
    ends = (list(range(K)), list(range(N * K, N * K + K)))
    found = {
        "sojourn": sj.fixation(process, sj.Switching(matrix)).fixation_probability[0].item(),
        "SciPy, banded": baselines.banded_fixation(process.up, process.down, matrix[None])[0, 0, 0],
        "SciPy, splu": splu(inner).solve(chain[K:-K, -K:].sum(axis=1))[0],
        "deeptime": committor(sparse.csr_matrix(chain), *ends)[K],
        "Storm": by_storm(chain, K),
    }
    if K == 1:  # EGTTools has no switching
        payoffs = np.array([game.a[0, ::-1], game.b[0, ::-1]])
        holder = egttools.games.Matrix2PlayerGameHolder(2, payoffs)
        model = egttools.analytical.PairwiseComparison(N, holder)
        found["EGTTools"] = model.calculate_fixation_probability(0, 1, 1)
    return found


def extinction_times():
    """A population that lasts 6e17, against the closed form of a birth-death process."""
    i = np.arange(1, 151)
    up, down = 1.5 * i * (1 - i / 150), 0.5 * i + 0.2 * i / (1 + 0.012 * i)
    with localcontext(prec=80):
        true = float((np.cumprod(exact(np.r_[1, up[:-1]]) / exact(down))).sum())
    generator = np.diag(up + down) - np.diag(up[:-1], 1) - np.diag(down[1:], -1)
    process = sj.BirthDeath(up, down, continuous=True, reflecting=True)
    found = {
        "sojourn": sj.extinction(process).extinction_time.item(),
        "NumPy's `solve`": np.linalg.solve(generator, np.ones(150))[0],
    }
    rows = ([tool, f"{time:.6g}", f"{abs(time / true - 1):.0e}"] for tool, time in found.items())
    print_table(["a logistic population, N = 150", "extinction time", "its relative error"], rows)


def main():
    extinction_times()
    figure, (axes,) = panels(2, sharey=True)
    for ax, (title, (game, rule, matrix)) in zip(axes, MODELS.items(), strict=True):
        true = np.array([reference(game, rule, N, matrix) for N in SIZES])
        found = [answers(game, rule, N, matrix) for N in SIZES]
        rows, at = [], SIZES.index(1000)
        for tool, marker in zip(found[0], "os^vDx", strict=False):
            errors = np.abs([values[tool] for values in found] / true - 1)
            ax.loglog(SIZES, np.clip(errors, 1e-16, 100), marker=marker, markersize=3.5, label=tool)
            rows.append([tool, f"{found[at][tool]:.6g}", f"{errors[at]:.0e}"])
        print_table([title, "φ at N = 1000", "its relative error"], rows)
        ax.set(xlabel="population size N", ylabel="relative error of φ (capped at 100)")
        ax.label_outer()
    axes[-1].legend()
    letter(axes, list(MODELS))
    figure.savefig(ROOT / "docs/accuracy.png", dpi=150)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # deeptime warns of the ill-conditioning that is on show
    with journal_style():
        main()
