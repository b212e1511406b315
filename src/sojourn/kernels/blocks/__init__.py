"""The Numba extension that the kernels are written in."""
