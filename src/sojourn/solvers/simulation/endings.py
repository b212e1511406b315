"""How a simulated run can end. These are compiled into a kernel: see `sojourn.simd.cache`."""

EXTINCT, FIXED, CUT_OFF = 0, 1, 2
