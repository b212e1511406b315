"""Matrix algebra on blocks, for use inside kernels.

Blocks have `@`, `+`, `*`, `/` (the last three broadcast), `len` and `[row, column]`.
The result of an expression lives on the stack until that expression runs again. Therefore:

- carry a block round a loop with `x[:] = ...`, never with `x = ...`;
- return a new block only from an `@inlined` function;
- use no closure or comprehension in one: Numba would then drop stores as dead code.

A block that is `scaled` has no `[row, column]`, and makes every expression that it is in scaled.
"""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from sojourn.simd import scales
from sojourn.simd.numbers import Number
from sojourn.simd.types import BlockCode, BlockType, TableType, Typed, index

Block: TypeAlias = Any
Table: TypeAlias = Any


_TILE = 4  # rows and columns of a product that are summed at once, in 16 registers
_MOST_UNTILED_ROWS = 5  # LLVM unrolls products this small whole


def _blockwise(result: BlockType, operands: tuple[Any, ...], fill: Callable[..., None]) -> Typed:
    """Type a function and emit its code, given `fill(numbers, block, *operands)`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            BlockCode(builder, kind, value) if isinstance(kind, BlockType) else value
            for kind, value in zip(operands, values, strict=True)
        ]
        block = BlockCode(builder, result)
        fill(operands[0].arithmetic.numbers(builder), block, *arguments)
        return block.pointer

    return result(*operands), emit


def _cellwise(result: BlockType, operands: tuple[Any, ...], cell: Callable[..., Number]) -> Typed:
    """Do so given `cell(numbers, row, column, *operands)`. A scale is that of the first operand."""

    def fill(numbers: Any, block: BlockCode, *arguments: Any) -> None:
        with block.cells() as (row, column):
            block[row, column] = cell(numbers, row, column, *arguments)
        if result.scaled:
            block.exponent = arguments[0].exponent

    return _blockwise(result, operands, fill)


def _filled(result: BlockType, like: Any, value: Any) -> Typed:
    return _cellwise(result, (like, value), lambda n, *_: n.constant(value.literal_value))


@intrinsic(prefer_literal=True)
def matrix(context: Any, like: Any, value: Any) -> Typed:
    """Fill a K x K block with a literal integer."""
    return _filled(like.arithmetic.square, like, value)


@intrinsic(prefer_literal=True)
def column(context: Any, like: Any, value: Any) -> Typed:
    """Fill a K x 1 block with a literal integer."""
    return _filled(BlockType(like.arithmetic, like.arithmetic.environments, 1), like, value)


@intrinsic
def number(context: Any, like: Any, value: Any) -> Typed:
    """Make a 1 x 1 block of a float."""

    def cell(numbers: Any, row: Any, column: Any, _: Any, scalar: Any) -> Number:
        vector = numbers.floats(ir.Undefined)
        for lane in range(like.arithmetic.width):
            vector = numbers.emit.insert_element(vector, scalar, index(lane))
        result: Number = numbers.from_float(vector)
        return result

    return _cellwise(BlockType(like.arithmetic, 1, 1), (like, types.float64), cell)


@intrinsic
def copy(context: Any, block: BlockType) -> Typed:
    """Copy a block, where indexing gives a view."""
    return _cellwise(block, (block,), lambda n, r, c, x: x[r, c])


@intrinsic
def scaled(context: Any, block: BlockType) -> Typed:
    """Copy into a block that may drift out of float64's range as a whole: see `scales`."""
    return _cellwise(block.with_scale(True), (block,), lambda n, r, c, x: x[r, c])


@intrinsic
def unscaled(context: Any, block: BlockType) -> Typed:
    """Undo `scaled`, for numbers that matter only beside ordinary ones. This may not copy."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return scales.without_scale(BlockCode(builder, block, values[0])).pointer

    return block.with_scale(False)(block), emit


@intrinsic
def repeat(context: Any, loop: BlockType, leave: BlockType) -> Typed:
    """Sum the geometric series of `loop`, given `leave` = 1 - `loop`."""
    return _cellwise(loop, (loop, leave), lambda n, r, c, x, y: n.repeat(x[r, c], y[r, c]))


@intrinsic
def deviation(context: Any, timed: BlockType) -> Typed:
    """Give the standard deviations of the durations in a timed block."""
    result = BlockType(replace(timed.arithmetic, timed=False), timed.rows, timed.columns)
    return _cellwise(result, (timed,), lambda n, r, c, x: n.deviation(x[r, c]))


@intrinsic
def row_sums(context: Any, block: BlockType) -> Typed:
    """Sum each row."""

    def cell(numbers: Any, row: Any, _: Any, x: BlockCode) -> Number:
        return _fold(x, x[row, 0], lambda k, total: numbers.add(x[row, k], total))

    return _cellwise(BlockType(block.arithmetic, block.rows, 1, block.scaled), (block,), cell)


@intrinsic
def transposed(context: Any, block: BlockType) -> Typed:
    """Swap rows and columns."""
    result = BlockType(block.arithmetic, block.columns, block.rows, block.scaled)
    return _cellwise(result, (block,), lambda n, r, c, x: x[c, r])


def _fold(x: BlockCode, first: Number, combine: Callable[[Any, Number], Number]) -> Number:
    """Emit a loop that accumulates over the columns of `x` after the first."""
    total = BlockCode(x.builder, BlockType(x.type.arithmetic, 1, 1))
    total[0, 0] = first
    with cgutils.for_range(x.builder, index(x.type.columns), start=index(1)) as loop:
        total[0, 0] = combine(loop.index, total[0, 0])
    return total[0, 0]


def _define(function: Any, *kinds: Any) -> Callable[[Callable[..., Typed]], None]:
    """Give `function` a meaning for arguments of these types, in the style of an intrinsic."""

    def register(definition: Callable[..., Typed]) -> None:
        def result_type(x: Any, y: Any = None, z: Any = None) -> Any:
            arguments = [kind for kind in (x, y, z) if kind is not None]
            if len(arguments) == len(kinds) and all(map(isinstance, arguments, kinds)):
                return definition(*arguments)[0].return_type
            return None

        type_callable(function)(lambda context: result_type)

        @lower_builtin(function, *kinds)
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return definition(*signature.args)[1](context, builder, signature, values)

    return register


def _broadcast(a: BlockType, b: BlockType) -> BlockType:
    shape = max(a.rows, b.rows), max(a.columns, b.columns)
    return BlockType(a.arithmetic, *shape, a.scaled or b.scaled)


@_define(operator.add, BlockType, BlockType)
def _sum(a: BlockType, b: BlockType) -> Typed:
    def fill(numbers: Any, block: BlockCode, x: BlockCode, y: BlockCode) -> None:
        if block.type.scaled:
            block.exponent = exponent = scales.common_exponent(x, y)
            x, y = scales.in_units_of(x, exponent), scales.in_units_of(y, exponent)
        with block.cells() as cell:
            block[cell] = numbers.add(x[cell], y[cell])

    return _blockwise(_broadcast(a, b), (a, b), fill)


def _define_broadcasting(function: Any, on_entries: str, on_exponents: str) -> None:
    def fill(numbers: Any, block: BlockCode, x: BlockCode, y: BlockCode) -> None:
        with block.cells() as cell:
            block[cell] = getattr(numbers, on_entries)(x[cell], y[cell])
        if block.type.scaled:
            block.exponent = getattr(block.builder, on_exponents)(x.exponent, y.exponent)

    _define(function, BlockType, BlockType)(lambda a, b: _blockwise(_broadcast(a, b), (a, b), fill))


_define_broadcasting(operator.mul, "multiply", "fadd")
_define_broadcasting(operator.truediv, "ratio", "fsub")


@_define(operator.matmul, BlockType, BlockType)
def _matrix_product(a: BlockType, b: BlockType) -> Typed:
    result = BlockType(a.arithmetic, a.rows, b.columns, a.scaled or b.scaled)
    tiled = a.arithmetic.parts == 1 and a.rows > _MOST_UNTILED_ROWS

    def fill(numbers: Any, block: BlockCode, x: BlockCode, y: BlockCode) -> None:
        with block.tiles(_TILE if tiled else 1) as cells:
            totals = [BlockCode(block.builder, BlockType(a.arithmetic, 1, 1)) for _ in cells]
            for (r, c), total in zip(cells, totals, strict=True):
                total[0, 0] = numbers.multiply(x[r, 0], y[0, c])
            with cgutils.for_range(block.builder, index(a.columns), start=index(1)) as loop:
                k = loop.index
                for (r, c), total in zip(cells, totals, strict=True):
                    total[0, 0] = numbers.multiply_add(x[r, k], y[k, c], total[0, 0])
            for cell, total in zip(cells, totals, strict=True):
                block[cell] = total[0, 0]
        if result.scaled:
            block.exponent = block.builder.fadd(x.exponent, y.exponent)

    return _blockwise(result, (a, b), fill)


@_define(len, BlockType)
def _rows(block: BlockType) -> Typed:
    return types.intp(block), lambda *_: index(block.rows)


def _locate(builder: Any, target: Any, key: Any, pointer: Any, where: Any) -> BlockCode:
    """Find `table[level]`, `block[row, column]` or `block[:]`."""
    if isinstance(target, TableType):
        offset = builder.mul(where, index(target.vectors))
        pointer = builder.gep(pointer, [offset], inbounds=True)
    elif isinstance(key, types.BaseTuple):
        cell = cgutils.unpack_tuple(builder, where)
        pointer = BlockCode(builder, target, pointer).addresses(*cell)[0]
    return BlockCode(builder, _located_type(target, key), pointer)


def _located_type(target: Any, key: Any) -> BlockType:
    if isinstance(target, TableType):
        return target.block
    if target.scaled and isinstance(key, types.BaseTuple):
        raise TypeError("an entry of a scaled block means nothing by itself")
    return BlockType(target.arithmetic, 1, 1) if isinstance(key, types.BaseTuple) else target


def _view(target: Any, key: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _locate(builder, target, key, *values).pointer

    return _located_type(target, key)(target, key), emit


def _copy_into(target: Any, key: Any, source: BlockType) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        destination = _locate(builder, target, key, *values[:2])
        block = BlockCode(builder, source, values[2])
        if target.scaled:
            scales.rescale(block, destination)
            return context.get_dummy_value()
        block = scales.without_scale(block)
        if target.arithmetic.scales and isinstance(target, TableType):
            scales.check_reach(block)
        with destination.cells() as cell:
            destination[cell] = block[cell]
        return context.get_dummy_value()

    return types.none(target, key, source), emit


for _kinds in (
    (TableType, types.Integer),
    (BlockType, types.BaseTuple),
    (BlockType, types.SliceType),
):
    _define(operator.getitem, *_kinds)(_view)
    _define(operator.setitem, *_kinds, BlockType)(_copy_into)
