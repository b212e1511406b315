"""The methods, a folder each, and the solvers that put them together for one structure of chain."""
