"""One run at a time in a results folder."""

import sys

from filelock import FileLock, Timeout

from sojourn.config.building import ConfigError
from sojourn.pipeline.records import RESULTS


def claim_results() -> FileLock:
    """Take the lock, which the modules of one workflow share. It ends with the process."""
    RESULTS.mkdir(exist_ok=True)
    # The fallback would be a file that outlives a killed run.
    path = (RESULTS / ".lock").resolve()
    lock = FileLock(path, thread_local=False, is_singleton=True, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ConfigError("another run is writing to results/; wait for it, or stop it") from None
    except (OSError, NotImplementedError) as error:
        print(
            f"notice: results/ cannot be locked ({getattr(error, 'strerror', None) or error}), so "
            "start only one run at a time there",
            file=sys.stderr,
        )
    return lock
