"""Nothing that a user gives is wrapped, forgotten or reinterpreted in silence."""

import numpy as np
import pytest
import xarray as xr
from helpers import paper
from numpy.testing import assert_allclose, assert_array_equal

import sojourn as sj

SWITCHING = sj.Switching.two_state(100, 0.5)


@pytest.mark.parametrize("K", [100.0, 100])
def test_a_hill_function_of_the_count_does_not_wrap(K):
    i = sj.axis("i", range(301))
    process = sj.BirthDeath(1.2 * i * K**10 / (K**10 + i**10), i, continuous=True, reflecting=True)
    assert_allclose(sj.extinction(process, start=50).extinction_time, 1587102.19691988, rtol=1e-12)


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (lambda n: n**30, lambda n: n**30),
        (lambda n: 2**n, lambda n: 2**n),
        (lambda n: n**-2, lambda n: 1 / n**2),
        (lambda n: np.square(n * 10**9) - 10**30 * n, lambda n: (n * 10**9) ** 2 - 10**30 * n),
        (lambda n: np.minimum(n, 90) ** 12, lambda n: min(n, 90) ** 12),
        (lambda n: xr.where(n > 5, n, 5) ** 12, lambda n: max(n, 5) ** 12),
        (lambda n: n * n.max() ** 12, lambda n: n * 100**12),
    ],
)
def test_integer_arithmetic_agrees_with_that_of_python(function, exact):
    values = [1, 7, 100]
    assert_allclose(function(sj.axis("n", values)), [float(exact(n)) for n in values], rtol=1e-14)


def test_an_integer_axis_is_still_whole():
    i, table = sj.axis("i", range(101)), np.arange(101) / 2
    assert_array_equal(table[i // 10 + i % 2], [(n // 10 + n % 2) / 2 for n in range(101)])
    assert_array_equal(xr.DataArray(table)[100 - i], table[::-1])
    assert int((i >= 0.07 * 100).argmax("i")) == 7
    assert sj.fixation(paper(sj.axis("N", [4, 6])), SWITCHING).N.dtype == np.int64
    with pytest.raises(ValueError, match=r"write \*\*"):
        i ^ 2


def test_an_axis_outlasts_any_number_of_others():
    c = sj.axis("c", [0.0, 0.1])
    p = xr.where(c > 0.05, 0.1, 0.2)
    for n in range(300):
        sj.axis("other", [n])
    result = sj.fixation(paper(6), sj.Switching.from_probabilities(p, p))
    assert result.fixation_probability.dims == ("c", "env")
    assert {type(dim) for dim in result.dims} == {str}


@pytest.mark.parametrize("dims", [None, ["m", "r"]])
def test_an_array_over_axes_is_a_function_of_them(dims):
    m, r = sj.axis("m", [1, 2, 3]), sj.axis("r", [0.1, 0.2])
    beta = xr.DataArray(np.outer([1, 2, 3], [0.1, 0.2]), coords=[m, r], dims=dims)
    xr.testing.assert_equal(*(sj.fixation(paper(6, x), SWITCHING) for x in (beta, m * r)))


def test_a_distribution_is_not_taken_for_a_list_of_starts_in_silence():
    with pytest.warns(RuntimeWarning, match="the axis start has a value twice"):
        sj.fixation(paper(20), SWITCHING, start=np.eye(21)[5])
    with pytest.warns(RuntimeWarning, match="the axis beta has a value twice, 0.5"):
        paper(20, [0.5, 1, 0.5])


def test_a_mask_is_not_dropped():
    with pytest.raises(ValueError, match="masked"):
        sj.BirthDeath(np.ma.masked_greater([0.1, 0.9], 0.5), [0.1, 0.1])


def test_a_huge_range_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match="longer than the limit"):
        sj.axis("i", range(10**12))


def test_a_rate_that_rounds_below_zero_is_zero_and_a_negative_one_names_its_cure():
    i = sj.axis("i", range(6))
    options = {"continuous": True, "reflecting": True}
    up = i * np.maximum(0.3 - 0.1 * i, -1e-16)
    assert_array_equal(sj.BirthDeath(up, i, **options).up[2:], 0)
    assert_array_equal(sj.BirthDeath([0.1, -1e-17], [0.1, 0.1]).up[:, 0], [0.1, 0])
    with pytest.raises(ValueError, match=r"at i = 4 .* max\(0, \.\.\.\)"):
        sj.BirthDeath(i * (0.3 - 0.1 * i), i, **options)
    with pytest.raises(ValueError, match="must not be negative"):
        sj.BirthDeath([1e-30, -1e-30], [1e-30, 1e-30])
