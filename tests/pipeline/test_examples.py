"""What the gallery says of the examples, against values from outside the package."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import hyp1f1
from workflow_helpers import ROOT, compute


def example(name, folder, study=None):
    return compute(folder / shutil.copy(ROOT / f"examples/{name}.yaml", folder), study or name)


def test_the_telegraph_gene_has_its_closed_form(tmp_path):
    marginal = example("telegraph", tmp_path)["stationary"].stationary_marginal
    assert_allclose(marginal.sel(mRNA=0), hyp1f1(marginal.k, 2 * marginal.k, -30), rtol=1e-9)
    rising = np.diff(marginal.sel(k=[0.3, 10])) > 0
    assert np.diff(rising).sum(axis=1).tolist() == [2, 1]


def test_one_of_three_strategies_prevails_only_at_middling_periods(tmp_path):
    """The peak comes from dense solves of each pair in 40 digits."""
    name = "three_strategies"
    switching, first, second = (
        example(name, tmp_path, name + end)["rare_mutation_limit"].abundance.sel(strategy="A")
        for end in ("", "_first", "_second")
    )
    assert switching.max().item() == pytest.approx(0.6883549226458504, rel=1e-10)
    assert max(first, second, switching[0], switching[-1]) < 0.0025
