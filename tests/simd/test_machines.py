"""Odd machines and damaged caches: the work goes on, or one line says why not."""

import errno
import fcntl
import os
import platform
import resource
import sys
import threading

import numpy as np
import pytest
import xarray as xr
from workflow_helpers import SOJOURN, run, write_config

import sojourn as sj
from sojourn.pipeline.locking import claim_results
from sojourn.pipeline.store import atomically, write_result

LOG10 = (
    "import numpy as np; from sojourn.simd.logarithm import log10\n"
    "log10(np.full(1, 1e3), out := np.empty(1)); print(out, sum(log10.stats.cache_hits.values()))"
)


def python(code, folder, succeeds=True, **variables):
    return run([sys.executable, "-c", code], folder, succeeds=succeeds, env=os.environ | variables)


def test_a_cut_file_in_the_compile_cache_is_compiled_again(tmp_path):
    assert python(LOG10, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == "[3.] 0\n"
    (entry,) = tmp_path.rglob("*.bin")
    entry.write_bytes(entry.read_bytes()[:1000])
    found = [python(LOG10, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert found == ["[3.] 0\n", "[3.] 1\n"]


def test_a_solve_starts_no_threading_layer(tmp_path):
    code = (
        "import multiprocessing, numba, sojourn as sj\nsj.fixation(sj.BirthDeath([0.1], [0.1]))\n"
        "multiprocessing.set_start_method('spawn')\nnumba.threading_layer()"
    )
    assert "layer is not initialized" in python(code, tmp_path, succeeds=False)


def test_without_the_compiler_the_message_names_the_variable(tmp_path):
    assert "unset NUMBA_DISABLE_JIT" in python(LOG10, tmp_path, False, NUMBA_DISABLE_JIT="1")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other processors all have FMA")
def test_a_processor_without_fma_is_named(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert "no fused multiply-add" in python(LOG10, tmp_path, **generic)


def test_many_environments_fit_a_small_stack():
    process, found = sj.BirthDeath(*np.full((2, 1, 32), 0.25)), []
    switching = sj.Switching(np.full((32, 32), 1 / 32))
    usual = threading.stack_size(2**20)
    thread = threading.Thread(target=lambda: found.append(sj.time_spread(process, switching)))
    thread.start()
    threading.stack_size(usual)
    thread.join()
    np.testing.assert_allclose(found[0].unconditional_time_std, np.sqrt(2))


def test_a_folder_without_locks_gets_a_notice(tmp_path, monkeypatch, capsys):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fcntl, "flock", refuse)
    claim_results()
    assert "cannot be locked (No locks available)" in capsys.readouterr().err


def test_a_write_without_room_names_the_cause_and_the_cure(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, limits[1]))
    try:
        with (
            pytest.raises(OSError, match="too large; free some space"),
            atomically(tmp_path / "big.nc") as path,
        ):
            write_result(xr.Dataset({"zeros": ("n", np.zeros(10**6))}), {}, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_a_home_that_cannot_be_written_is_no_obstacle(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "XDG_CACHE_HOME"}
    environment["HOME"] = str(write_config(tmp_path))  # nobody can make a folder in a file
    assert "solve_grid" in run(SOJOURN, tmp_path, "run", "mine.yaml", "-n", env=environment)
