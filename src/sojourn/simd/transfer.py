"""Moves numbers between NumPy arrays and blocks, inside kernels."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sojourn.simd import algebra, scales  # noqa: F401 (algebra defines the operators)
from sojourn.simd.types import (
    ArithmeticType,
    BlockCode,
    BlockType,
    TableType,
    Typed,
    index,
)


class Strides(NamedTuple):
    """Where a kernel's flat inputs hold each number. All but the first three are strides."""

    points: int
    top: int  # the highest level
    origin: int  # of the rates: staying at level 0
    part: int
    move: int
    level: int
    row: int
    column: int
    point: int
    # The switching factors are whole blocks, with their lanes side by side.
    switching_point: int
    switching_level: int
    switching_stay: int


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
def read_step(
    context: Any, arithmetic: ArithmeticType, inputs: Any, first: Any, level: Any, move: Any
) -> Typed:
    """Read the rate of a move times its switching factor, from (rates, switching, `Strides`)."""
    kind = arithmetic.arithmetic
    result, parts = kind.square, 2 if kind.wide else 1

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *arrays, numbers = cgutils.unpack_tuple(builder, values[1])
        rates, switching = (
            _ArrayCode(context, builder, *x) for x in zip(inputs, arrays, strict=False)
        )
        at, (first, level, move) = Strides(*cgutils.unpack_tuple(builder, numbers)), values[2:]

        def offset(start: Any, *terms: tuple[Any, Any]) -> Any:
            for count, stride in terms:
                start = builder.add(start, builder.mul(index(count), index(stride)))
            return start

        def vector(address: Any) -> Any:
            return builder.load(builder.bitcast(address, result.vector.as_pointer()), align=8)

        def rate(address: Any) -> Any:
            if kind.rates_by_lane:
                return vector(address)
            return _pack(builder, result.vector, [builder.load(address)] * kind.width)

        rate_block = offset(at.origin, (move, at.move), (level, at.level), (first, at.point))
        staying = builder.select(
            builder.icmp_signed("==", move, index(0)), at.switching_stay, index(0)
        )
        factors = offset(staying, (first, at.switching_point), (level, at.switching_level))
        block = BlockCode(builder, result)
        with block.cells() as (row, column):
            own = offset(rate_block, (row, at.row), (column, at.column))
            entry = offset(column, (row, kind.environments))
            factor = offset(factors, (entry, parts * kind.width))
            product = kind.reals(builder).multiply(
                tuple(
                    vector(switching.address(offset(factor, (n, kind.width)))) for n in range(parts)
                ),
                tuple(rate(rates.address(offset(own, (n, at.part)))) for n in range(parts)),
            )
            block[row, column] = kind.numbers(builder).rate(product)
        return block.pointer

    return result(arithmetic, inputs, types.intp, types.intp, types.intp), emit


@intrinsic
def read(context: Any, arithmetic: ArithmeticType, source: Any, first: Any, position: Any) -> Typed:
    """Read a K x 1 block from `source[part][first : first + lanes, :, position, 0]`."""
    result = BlockType(arithmetic.arithmetic, arithmetic.arithmetic.environments, 1)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [
            _ArrayCode(context, builder, source.dtype, array)
            for array in cgutils.unpack_tuple(builder, values[1])
        ]
        points = arrays[0].lanes(0, values[2], result.arithmetic.width)
        block = BlockCode(builder, result)
        with block.cells() as (row, column):
            block[row, column] = tuple(
                _pack(
                    builder,
                    result.vector,
                    [builder.load(array.address(point, row, values[3], 0)) for point in points],
                )
                for array in arrays
            )
        return block.pointer

    return result(arithmetic, source, types.intp, types.intp), emit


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
        if source.arithmetic.scales:
            scales.check_reach(block)
        with block.cells() as cell:
            row, column = cell
            parts = scales.as_wide(block, cell) if source.arithmetic.scales else block[cell]
            for array, part in zip(arrays, parts, strict=False):
                for lane, point in enumerate(points):
                    scalar = builder.extract_element(part, index(lane))
                    builder.store(scalar, array.address(point, row, values[2], column))
        return context.get_dummy_value()

    return types.none(output, types.intp, types.intp, source), emit


def _run_of_lanes(
    context: Any, builder: Any, kind: Any, array: Any, block: BlockType, row: Any, first: Any
) -> Any:
    address = _ArrayCode(context, builder, kind, array).address(row, first)
    return builder.bitcast(address, block.vector.as_pointer())


@intrinsic
def read_run(context: Any, arithmetic: ArithmeticType, source: Any, first: Any) -> Typed:
    """Read `source[:, first : first + lanes]` as a K x 1 block of plain numbers."""
    result = BlockType(arithmetic.arithmetic, arithmetic.arithmetic.environments, 1)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = BlockCode(builder, result)
        with block.cells() as (row, column):
            address = _run_of_lanes(context, builder, source, values[1], result, row, values[2])
            block[row, column] = (builder.load(address, align=8),)
        return block.pointer

    return result(arithmetic, source, types.intp), emit


@intrinsic
def write_run(context: Any, target: Any, first: Any, source: BlockType, floor: Any) -> Typed:
    """Undo `read_run`, and raise positive numbers to at least `floor`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = BlockCode(builder, source, values[2])
        least = _pack(builder, source.vector, [values[3]] * source.arithmetic.width)
        with block.cells() as (row, column):
            (value,) = block[row, column]
            raised = builder.select(builder.fcmp_ordered(">", value, least), value, least)
            kept = builder.select(
                builder.fcmp_ordered(">", value, source.vector(0.0)), raised, source.vector(0.0)
            )
            builder.store(
                kept,
                _run_of_lanes(context, builder, target, values[0], source, row, values[1]),
                align=8,
            )
        return context.get_dummy_value()

    return types.none(target, types.intp, source, types.float64), emit


def _table(arithmetic: ArithmeticType, memory: Any, columns: int, scaled: bool) -> Typed:
    result = TableType(arithmetic.arithmetic, arithmetic.arithmetic.environments, columns, scaled)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _ArrayCode(context, builder, memory, values[1]).address(0)
        return builder.bitcast(start, result.vector.as_pointer())

    return result(arithmetic, memory), emit


@intrinsic
def matrices(context: Any, arithmetic: ArithmeticType, memory: Any) -> Typed:
    """Use aligned `memory` as a table of K x K blocks."""
    return _table(arithmetic, memory, arithmetic.arithmetic.environments, scaled=False)


@intrinsic
def columns(context: Any, arithmetic: ArithmeticType, memory: Any) -> Typed:
    """Use aligned `memory` as a table of scaled K x 1 blocks."""
    return _table(arithmetic, memory, 1, scaled=True)
