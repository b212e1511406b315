"""The time and memory that it takes to read a table of rates with a million rows."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import in_new_process, peak_megabytes, print_table

from sojourn.config.rate_table import read_table

ROWS = 10**6


def read(path):
    before, began = peak_megabytes(), time.perf_counter()
    read_table(Path(path), None)
    return time.perf_counter() - began, peak_megabytes() - before


def main():
    up, down = np.random.default_rng(0).random((2, ROWS)) / 2
    one = pd.DataFrame({"i": np.arange(ROWS) + 1, "up": up, "down": down})
    long = one.assign(i=np.arange(ROWS) // 2 + 1, env=["wet", "dry"] * (ROWS // 2))
    writers = {
        "pandas, two environments": long.to_csv,
        "the same, to 4 decimals": lambda path: long.round(4).to_csv(path, index=False),
        "semicolons and decimal commas": lambda path: long.to_csv(path, sep=";", decimal=","),
        "`savetxt`": lambda path: np.savetxt(path, one),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            write(path := Path(folder, "rates.csv"))
            seconds, megabytes = in_new_process(read, path)
            size = path.stat().st_size / 1e6
            rows.append([name, f"{size:.0f}", f"{seconds:.1f}", f"{megabytes:.0f}"])
    print_table([f"{ROWS:,} rows", "file, MB", "seconds", "added memory, MB"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(read(sys.argv[2])))
    else:
        main()
