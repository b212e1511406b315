"""Moves numbers between NumPy arrays and blocks, inside kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sojourn.kernels.blocks.types import (
    ArithmeticType,
    BlockCode,
    BlockType,
    TableType,
    Typed,
    index,
)


class _ArrayCode:
    def __init__(self, context: Any, builder: Any, kind: types.Array, value: Any) -> None:
        self.context, self.builder, self.kind = context, builder, kind
        self.array = context.make_array(kind)(context, builder, value)

    def address(self, *indices: Any) -> Any:
        indices = tuple(map(index, indices))
        return cgutils.get_item_pointer(self.context, self.builder, self.kind, self.array, indices)

    def lanes(self, axis: int, first: Any, width: int) -> list[Any]:
        """Give each lane's grid point. Lanes past the end of the grid repeat its last point."""
        emit = self.builder
        last = emit.sub(emit.extract_value(self.array.shape, axis), index(1))
        points = (emit.add(first, index(lane)) for lane in range(width))
        return [emit.select(emit.icmp_signed("<", point, last), point, last) for point in points]


def _pack(builder: Any, vector_type: ir.VectorType, scalars: list[Any]) -> Any:
    vector = vector_type(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, index(lane))
    return vector


@intrinsic
def lane_count(context: Any, arithmetic: ArithmeticType) -> Typed:
    """Count the grid points in a block."""
    return types.intp(arithmetic), lambda *_: index(arithmetic.arithmetic.width)


@intrinsic
def read_points(context: Any, arithmetic: ArithmeticType, source: Any, first: Any) -> Typed:
    """Read the K x K block `source[:, :, first : first + lanes]`."""
    result = arithmetic.arithmetic.square

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = _ArrayCode(context, builder, source, values[1])
        points = array.lanes(2, values[2], result.arithmetic.width)
        block = BlockCode(builder, result)
        with block.cells() as cell:
            scalars = [builder.load(array.address(*cell, point)) for point in points]
            lanes = _pack(builder, result.vector, scalars)
            block[cell] = result.arithmetic.numbers(builder).from_float(lanes)
        return block.pointer

    return result(arithmetic, source, types.intp), emit


@intrinsic
def read_rates(context: Any, like: BlockType, rates: Any, move: Any, level: Any) -> Typed:
    """Read the K x K block `rates[part, move, level]` into every lane."""
    result = like.arithmetic.square
    arithmetic = result.arithmetic

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = _ArrayCode(context, builder, rates, values[1])
        block = BlockCode(builder, result)
        with block.cells() as cell:
            scalars = (
                builder.load(array.address(part, *values[2:], *cell))
                for part in range(2 if arithmetic.wide else 1)
            )
            parts = tuple(_pack(builder, result.vector, [x] * arithmetic.width) for x in scalars)
            block[cell] = arithmetic.numbers(builder).rate(parts)
        return block.pointer

    return result(like, rates, types.intp, types.intp), emit


@intrinsic
def write(context: Any, output: Any, first: Any, position: Any, source: BlockType) -> Typed:
    """Write a block to `output[part][first : first + lanes, :, position, :]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [
            _ArrayCode(context, builder, output.dtype, array)
            for array in cgutils.unpack_tuple(builder, values[0])
        ]
        points = arrays[0].lanes(0, values[1], source.arithmetic.width)
        block = BlockCode(builder, source, values[3])
        with block.cells() as (row, column):
            for array, part in zip(arrays, block[row, column], strict=False):
                for lane, point in enumerate(points):
                    scalar = builder.extract_element(part, index(lane))
                    builder.store(scalar, array.address(point, row, values[2], column))
        return context.get_dummy_value()

    return types.none(output, types.intp, types.intp, source), emit


def _table(arithmetic: ArithmeticType, memory: Any, columns: int) -> Typed:
    result = TableType(arithmetic.arithmetic, arithmetic.arithmetic.environments, columns)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _ArrayCode(context, builder, memory, values[1]).address(0)
        return builder.bitcast(start, result.vector.as_pointer())

    return result(arithmetic, memory), emit


@intrinsic
def matrices(context: Any, arithmetic: ArithmeticType, memory: Any) -> Typed:
    """Use aligned `memory` as a table of K x K blocks."""
    return _table(arithmetic, memory, arithmetic.arithmetic.environments)


@intrinsic
def columns(context: Any, arithmetic: ArithmeticType, memory: Any) -> Typed:
    """Use aligned `memory` as a table of K x 1 blocks."""
    return _table(arithmetic, memory, 1)
