"""Scaled blocks: plain entries that share one unbounded power of two in each lane.

They serve where a vector drifts out of float64's range as a whole, as it does if the environments
mix. Scaling by a power of two is exact, so they round as wide numbers do, with one exception: a
rate or a scale below `FLOOR` is raised to it. To show that this did no harm, every entry that goes
into a table, a scaled block or an output must be 0 or within a factor `REACH` of its block's scale.
A raised term then changes no entry by more than about `FLOOR * REACH**4` of it, which is far below
the rounding. Any other entry raises the processor's flag for overflow or underflow.
"""

import math
import sys
from typing import Any

from llvmlite import ir

from sojourn.simd.numbers import Number, Vector, Wide
from sojourn.simd.types import BlockCode, BlockType

REACH = 2.0**64
FLOOR = 2.0**-420  # the product of two such is still a normal number


def _wide(block: BlockCode) -> Wide:
    return Wide(block.builder, block.type.arithmetic.width)


def _variable(like: BlockCode) -> BlockCode:
    """Make room for one vector that starts at 0."""
    variable = BlockCode(like.builder, BlockType(like.type.arithmetic, 1, 1))
    variable[0, 0] = (like.type.vector(0.0),)
    return variable


def _multiply(source: BlockCode, power: Vector, target: BlockCode) -> None:
    factor = _wide(source).power_of_two(power)
    with target.cells() as cell:
        target[cell] = (source.builder.fmul(source[cell][0], factor),)


def in_units_of(block: BlockCode, exponent: Vector) -> BlockCode:
    """Give the entries as multiples of 2**`exponent`, in a block without a scale."""
    wide, result = _wide(block), BlockCode(block.builder, block.type.with_scale(False))
    power = block.builder.fsub(block.exponent, exponent)
    _multiply(block, wide.larger(power, wide.floats(math.log2(FLOOR))), result)
    return result


def without_scale(block: BlockCode) -> BlockCode:
    """Give the entries as plain numbers."""
    if not block.type.scaled:
        return block
    wide = _wide(block)
    # Only a scale far out of reach is cut, and `check_reach` would notice.
    excess = block.builder.fsub(block.exponent, wide.floats(-math.log2(FLOOR)))
    return in_units_of(block, wide.larger(excess, wide.floats(0.0)))


def common_exponent(x: BlockCode, y: BlockCode) -> Vector:
    """Give the exponent in which to add two blocks."""
    return _wide(x).larger(x.exponent, y.exponent)


def check_reach(block: BlockCode) -> Vector:
    """Raise a flag if an entry is out of reach, and give the largest entry."""
    emit, wide = block.builder, _wide(block)
    largest, witness = _variable(block), _variable(block)
    # Underflow is flagged only with a rounding, so the factor has every bit of its mantissa set.
    shrink = wide.floats(math.nextafter(sys.float_info.min * REACH, 0))
    with block.cells() as cell:
        (entry,) = block[cell]
        largest[0, 0] = (wide.larger(entry, largest[0, 0][0]),)
        witness[0, 0] = (wide.larger(emit.fmul(entry, shrink), witness[0, 0][0]),)
    grown = emit.fmul(largest[0, 0][0], wide.floats(sys.float_info.max / REACH))
    _keep(emit, wide.larger(grown, witness[0, 0][0]))
    return largest[0, 0][0]


def _keep(builder: Any, value: Vector) -> None:
    """Make LLVM compute a value that matters only for the flags that it raises."""
    with builder.goto_entry_block():
        sink = builder.alloca(value.type)
    builder.store(value, sink)
    kind = ir.FunctionType(ir.VoidType(), [sink.type])
    builder.asm(kind, "", "r,~{memory}", [sink], side_effect=True)


def rescale(source: BlockCode, target: BlockCode) -> None:
    """Copy into a scaled block, and move the size of the largest entry into its exponent."""
    emit, wide = source.builder, _wide(source)
    _, size = wide.normalise(check_reach(source), wide.floats(0.0))
    exponent = emit.fadd(source.exponent, size)
    # A block of zeros has the exponent of zero, by which nothing can be divided.
    _multiply(source, emit.fneg(wide.larger(size, wide.floats(math.log2(FLOOR)))), target)
    target.exponent = exponent


def as_wide(block: BlockCode, cell: tuple[Any, Any]) -> Number:
    """Give one entry as a wide number."""
    return _wide(block).normalise(block[cell][0], block.exponent)
