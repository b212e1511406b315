import numba
import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("helpers", "released_calls", "workflow_helpers")

# Kernels compile on first use, so no deadline can hold.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=2000)
settings.load_profile("seeded")


@pytest.fixture
def on_one_thread():
    """Give a function that makes a call on a single thread."""

    def call(function, *arguments, **keywords):
        threads = numba.get_num_threads()
        numba.set_num_threads(1)
        try:
            return function(*arguments, **keywords)
        finally:
            numba.set_num_threads(threads)

    return call
