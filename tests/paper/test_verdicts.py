"""The rules for "about", "of order" and "rises", on either side of each bar."""

import numpy as np
import pytest
import xarray as xr

from sojourn.paper.verdicts import Verdict, about, exceeds, of_order, regime, rises

HOLDS, ROUGHLY, FAILS = Verdict


def along(values):
    return xr.DataArray(values, {"period": 10.0 ** np.arange(len(values))})


def test_the_verdicts_in_words():
    assert [verdict.words for verdict in Verdict] == ["holds", "holds roughly", "does not hold"]


def test_about_of_order_and_orderings():
    assert [about([0, x]) for x in (0.1, -0.11, 0.2, 0.21)] == [HOLDS, ROUGHLY, ROUGHLY, FAILS]
    for power in (1, -1):
        verdicts = [of_order(1e3 * factor**power, 1e3) for factor in (3.1, 3.2, 10, 10.1)]
        assert verdicts == [HOLDS, ROUGHLY, ROUGHLY, FAILS]
    assert [exceeds(1, x) for x in (0.99, 1, 1.09, 1.11)] == [HOLDS, ROUGHLY, ROUGHLY, FAILS]
    with pytest.raises(ValueError, match="no number"):
        about([0, np.nan])


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        ([np.nan, 1, 1.5, 1.41, 2], HOLDS),
        ([1, 1.5, 1.44, 1.38, 2], ROUGHLY),  # small steps back add up
        ([1, 3.1, 2], FAILS),
        ([1, 1, 1], FAILS),
        ([3, 2, 1], FAILS),
    ],
)
def test_rises(line, verdict):
    assert rises(along(line), "period").verdict == verdict
    assert rises(5 - along(line), "period", -1).verdict == verdict


@pytest.mark.parametrize(
    ("departures", "verdict"),
    [
        ([9, 0.1, 0, 0], HOLDS),
        ([9, 0.2, 0.2, 0.2], ROUGHLY),
        ([9, 9, 0, 0], ROUGHLY),
        ([9, 9, 0.2, 0], FAILS),  # one allowance or the other, not both
        ([0, 0, 0, 9], FAILS),
    ],
)
def test_a_regime_is_judged_over_all_its_range(departures, verdict):
    assert regime(along(departures), 10, longer=True).verdict == verdict
    assert regime(along(departures[::-1]), 100, longer=False).verdict == verdict
