"""Finite times on hard models. For a long run, set HARD_MODELS to the count for each property."""

import os
import warnings
from contextlib import nullcontext
from unittest.mock import patch

import hard_models
import numpy as np
import pytest
from helpers import only
from numpy.testing import assert_allclose

import sojourn as sj
from sojourn.solvers.laplace import inversion

pytestmark = [
    pytest.mark.filterwarnings("ignore:some of .* (outside float64|shows as 0)"),
    pytest.mark.skipif(np.finfo(np.longdouble).maxexp < 2**14, reason="needs extended precision"),
]

SEEDS = range(int(os.environ.get("HARD_MODELS", "5")))


@pytest.fixture(scope="module")
def errors():
    """Gather the errors of the values that no warning covers. `pytest -s` shows the worst."""
    gathered = []
    yield gathered
    print(f"\n{len(gathered):,} values, worst relative error {max(gathered, default=0):.1e}")


def answers(model, times, speed=1.0):
    """Give the variables of the three questions, and the facts of their warnings by kind."""
    arguments = model.arguments(speed) | {"t": np.asarray(times) / speed}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = [ask(**arguments) for ask in (sj.extinct_by, sj.fixed_by, sj.time_distribution)]
    found = {name: result[name].values for result in results for name in result}
    return found, {x.message.notice.kind: x.message.notice.facts for x in caught}


def expectations(model, true, speed=1.0):
    """Name the values of `hard_models.by_stepping`."""
    extinct, fixed, dying, fixing = true
    with warnings.catch_warnings(action="ignore"):
        logarithm = sj.fixation(**model.arguments()).log10_fixation_probability.values[:, None]
    chance, mass = 10 ** logarithm.astype(np.longdouble), "pdf" if model.continuous else "pmf"
    return {
        "extinct_by": extinct,
        "fixed_by": fixed,
        "conditional_time_cdf": fixed / chance,
        "unconditional_time_cdf": fixed + extinct,
        f"conditional_time_{mass}": fixing / chance * speed,
        f"unconditional_time_{mass}": (fixing + dying) * speed,
    }


def check(answered, expected, errors, may_doubt=()):
    """Each value is right, or a warning covers its error. Later times may be unchecked."""
    found, told = answered
    for name in expected:
        true = expected[name]
        values = found[name][:, : true.shape[1]].astype(np.longdouble)
        doubted = {f"doubtful {name}", f"lost {name}"} & told.keys()
        assert not doubted or name.endswith(may_doubt), told
        if f"log10_{name}" in found:
            values = 10 ** found[f"log10_{name}"][:, : true.shape[1]].astype(np.longdouble)
            excused = np.maximum(true, values) < np.longdouble("1e-2000")
        else:
            smallest = told.get(f"tiny {name}", {}).get("error", np.longdouble("1e-2000"))
            assert smallest <= 1e-240
            excused = (values == 0) & (true < smallest)
        excused |= np.isnan(values) & (f"lost {name}" in told)
        values, true = values[~excused], true[~excused]
        with np.errstate(divide="ignore"):
            # Beyond float64 a twin has fewer digits.
            error = np.abs(values / true - 1) / np.maximum(np.log10(true) / -308, 1)
        bound = told.get(f"doubtful {name}", {}).get("error", 1e-9)
        assert (error <= bound * np.maximum(values / true, 1)).all(), (name, error, true)
        errors.extend(error if bound == 1e-9 else [])


def inverted(model, times, speed=1.0):
    with only("inversion"), patch.object(inversion, "SECONDS_TO_MEND", 0.5):
        return answers(model, times, speed)


def some_times(model, times):
    return np.unique(times if model.continuous else np.ceil(times))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_value_does_not_depend_on_the_other_times_asked(seed, errors):
    model, random = hard_models.draw(seed, [3, 8, 14])
    lowest = [-30 * model.continuous, 0, 1, 2, 4, 20, 100]
    times = some_times(model, 10 ** random.uniform(lowest, [0, 2, 3, 4, 20, 100, 130]))
    true = hard_models.by_squaring(model, times)
    check(answers(model, times), expectations(model, true), errors)
    check(inverted(model, times), expectations(model, true), errors, may_doubt=("pdf", "pmf"))
    alone = [random.integers(len(times))]
    check(answers(model, times[alone]), expectations(model, true[..., alone]), errors)


@pytest.mark.parametrize("seed", SEEDS)
def test_inversion_agrees_with_plain_stepping(seed, errors):
    model, random = hard_models.draw(seed, [40, 120, 300])
    longest = min(len(model.rates[0]) * random.uniform(2, 12), 2000 / (1 + 3 * model.continuous))
    times = some_times(model, longest * random.uniform(0.02, 1, 8))
    expected = expectations(model, hard_models.by_stepping(model, times))
    far = 10 ** random.uniform([4, 7], [7, 110])
    found, told = inverted(model, [*times, *far])
    check((found, told), expected, errors, may_doubt=tuple(expected))
    if any(kind.startswith(("doubtful", "lost")) for kind in told):  # stepping must take over
        check(answers(model, times), expected, errors)


@pytest.mark.parametrize("seed", SEEDS)
def test_scaling_all_rates_scales_the_time_and_nothing_else(seed, errors):
    model, random = hard_models.draw(seed, [2, 5, 12], continuous=True)
    speed = 10 ** (random.choice([-1, 1]) * random.uniform(*random.choice([(0, 270), (270, 290)])))
    times = np.sort(10 ** random.uniform([-3, 0, 1], [0, 2, random.choice([2, 12])]))
    expected = expectations(model, hard_models.by_squaring(model, times), speed)
    # Huge rates lift densities from below the floor into float64, where only inversion has them.
    lifted = speed > 1 and expected["conditional_time_pdf"].min() < 1e-250 * speed
    lifted |= speed > 1 and expected["unconditional_time_pdf"].min() < 1e-250 * speed
    may_doubt = ("pdf",) if lifted else ()
    for method in (nullcontext(), only("squaring")):
        with method:
            check(answers(model, times, speed), expected, errors, may_doubt)
    check(inverted(model, times, speed), expected, errors, may_doubt=("pdf", "pmf"))

    usual, scaled = model.arguments(), model.arguments(speed)
    states = sj.state_at(**scaled, t=times / speed).state_probability
    assert_allclose(states, sj.state_at(**usual, t=times).state_probability, 1e-9, 1e-249)
    fixed = expected["fixed_by"].astype(float)
    assert_allclose(states.isel(i=-1).sum("current_env"), fixed, 1e-9, 1e-249)
    for ask, power in ((sj.sojourn_distribution, 1), (sj.time_quantiles, -1)):
        before = ask(**usual, **({"t": times} if power > 0 else {}))
        after = ask(**scaled, **({"t": times / speed} if power > 0 else {}))
        for twin in (name for name in before if name.startswith("log10_")):
            assert_allclose(after[twin] - power * np.log10(speed), before[twin], 1e-12, 4e-10)
