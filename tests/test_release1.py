"""The promise to programs: a call that worked in release 1 gives what it gave then."""

import pytest
from released_calls import FIXTURE, answer, assert_as_released, calls, recorded

STORED = recorded(FIXTURE)
CALLS = {name: call for name, *call in calls()}


@pytest.mark.parametrize("name", STORED)
def test_a_call_gives_the_same_variables_dimensions_coordinates_and_values(name):
    # A smooth optimum is located to about the square root of the rounding error.
    rtol = 1e-5 if name.startswith("optimum") else 1e-11
    assert_as_released(answer(*CALLS[name]), STORED[name], rtol)
