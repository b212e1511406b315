"""The promise to programs: a call that worked in release 1 gives what it gave then."""

import gzip
import json

import numpy as np
import pytest
import xarray as xr
from released_calls import FIXTURE, answer, calls

STORED = json.loads(gzip.decompress(FIXTURE.read_bytes()))
CALLS = {name: call for name, *call in calls()}


@pytest.mark.parametrize("name", STORED)
def test_a_call_gives_the_same_variables_dimensions_coordinates_and_values(name):
    then, now = xr.Dataset.from_dict(STORED[name]), answer(*CALLS[name])
    assert set(now.coords) == set(then.coords)
    assert {key.removeprefix("log10_") for key in now.keys() - then.keys()} <= set(then)
    # A smooth optimum is located to about the square root of the rounding error.
    rtol = 1e-5 if name.startswith("optimum") else 1e-11
    for key, variable in then.variables.items():
        assert (now[key].dims, now[key].dtype.kind) == (variable.dims, variable.dtype.kind), key
        assert now[key].attrs == variable.attrs, key
        if variable.dtype.kind == "f":
            atol = rtol if key.startswith("log10_") else 0
            np.testing.assert_allclose(now[key], variable, rtol=rtol, atol=atol, err_msg=key)
        else:
            np.testing.assert_array_equal(now[key], variable, err_msg=key)
    for key in then.attrs.keys() - {"sojourn_version"}:
        np.testing.assert_array_equal(now.attrs[key], then.attrs[key], err_msg=key)
