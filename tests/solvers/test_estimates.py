"""The prices of work, against closed forms."""

import numpy as np
import pytest

import sojourn as sj
from sojourn.model.model import Model
from sojourn.solvers.estimates import changes_a_run


@pytest.mark.parametrize("N", [2, 3, 50, 500])
def test_the_changes_in_a_fair_gamblers_ruin(N):
    rates, start = np.tile([0.2, 0.3], (N - 1, 1)), N // 2
    process, switching = sj.BirthDeath(rates, rates), sj.Switching(np.eye(2))
    model = Model.checked(process, switching, start, "population_first")
    chain = model.chain(model.grid, model.grid.cell(0).cells())
    assert changes_a_run(chain, 1e12) == pytest.approx(start * (N - start), rel=1e-6)
