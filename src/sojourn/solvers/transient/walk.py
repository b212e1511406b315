"""The chain in the form that stepping and squaring take: whole blocks, in float64."""

from dataclasses import dataclass

from sojourn.simd.arrays import Floats


@dataclass(frozen=True)
class Walk:
    """Several grid points of a chain.

    With a start, values are averaged backwards over the runs, and read at that level. Without,
    they are weights that are carried forwards, and read at every level.
    """

    blocks: Floats  # [point, (down, stay, up), environment, next environment, level]
    start: int | None
