"""The innermost loop of a matrix product, with a tile of the result held in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from sojourn.simd import machine
from sojourn.solvers.sparse.elimination.vectors import LANES, call, instruction, write_prefetch

# As many sums as the registers hold.
TILE_ROWS, TILE_VECTORS = (8, 3) if machine.has_feature("avx512f") else (6, 1)
SOURCES = 4  # that a substitution takes at once, as the lanes of a narrower vector

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_pointer, _whole = types.CPointer(types.float64), types.int64
_FAR = 32  # the depth of a product from which its result is likely to be out of the caches


@instruction(types.void(_pointer, _whole, _pointer, _whole, _pointer, *[_whole] * 5))
def tile(builder: Any, *arguments: Any) -> None:
    """Do as `products.multiply` for at most TILE_ROWS rows of TILE_VECTORS vectors."""
    c, c_row, a, a_row, b, b_row, rows, vectors, depth, add = arguments
    shape = builder.add(builder.mul(vectors, _LONG(TILE_ROWS)), rows)
    operands = c, c_row, a, a_row, _LONG(1), b, b_row, depth, add
    _write_cases(builder, shape, operands, range(1, TILE_VECTORS + 1), LANES)


@instruction(types.void(_pointer, _pointer, _whole, _whole, _pointer, _whole, _whole, _whole))
def narrow_tile(builder: Any, *arguments: Any) -> None:
    """Do so for rows of SOURCES numbers in c and b, with any strides in a."""
    c, a, a_row, a_column, b, rows, depth, add = arguments
    operands = c, _LONG(SOURCES), a, a_row, a_column, b, _LONG(SOURCES), depth, add
    _write_cases(builder, builder.add(rows, _LONG(TILE_ROWS)), operands, range(1, 2), SOURCES)


@instruction(types.void(_pointer, _whole, _pointer, _whole))
def move_row(builder: Any, to: Any, row: Any, source: Any, source_row: Any) -> None:
    """Copy a row of SOURCES numbers."""
    kind = ir.VectorType(ir.DoubleType(), SOURCES).as_pointer()
    value = builder.load(builder.gep(builder.bitcast(source, kind), [source_row]), align=8)
    builder.store(value, builder.gep(builder.bitcast(to, kind), [row]), align=8)


def _write_cases(builder: Any, shape: Any, operands: Any, widths: range, lanes: int) -> None:
    done = builder.append_basic_block()
    shapes = builder.switch(shape, done)
    for width in widths:
        for height in range(1, TILE_ROWS + 1):
            shapes.add_case(width * TILE_ROWS + height, case := builder.append_basic_block())
            builder.position_at_end(case)
            _write_tile(builder, operands, height, width, lanes)
            builder.branch(done)
    builder.position_at_end(done)


def _write_tile(builder: Any, operands: Any, height: int, width: int, lanes: int) -> None:
    c, c_row, a, a_row, a_column, b, b_row, depth, add = operands
    kind = ir.VectorType(ir.DoubleType(), lanes)
    zeros, first = ir.Constant(kind, None), ir.Constant(ir.VectorType(_INT, lanes), None)

    def entry(matrix: Any, row: Any, stride: Any, column: Any) -> Any:
        return builder.gep(matrix, [builder.add(builder.mul(row, stride), column)])

    def vector(matrix: Any, row: Any, stride: Any, j: int) -> Any:
        return builder.bitcast(entry(matrix, row, stride, _LONG(j * lanes)), kind.as_pointer())

    cells = [(i, j) for i in range(height) for j in range(width)]
    sums = {cell: cgutils.alloca_once_value(builder, zeros) for cell in cells}
    if lanes == LANES:
        with builder.if_then(builder.icmp_signed(">=", depth, _LONG(_FAR))):
            for i, j in cells:
                write_prefetch(builder, vector(c, _LONG(i), c_row, j))
    with cgutils.for_range(builder, depth) as loop:
        row = [builder.load(vector(b, loop.index, b_row, j), align=8) for j in range(width)]
        for i in range(height):
            weight = builder.load(entry(a, loop.index, a_column, builder.mul(_LONG(i), a_row)))
            weight = builder.insert_element(zeros, weight, _INT(0))
            weight = builder.shuffle_vector(weight, weight, first)
            for j in range(width):
                terms = weight, row[j], builder.load(sums[i, j])
                builder.store(call(builder, f"llvm.fma.v{lanes}f64", kind, *terms), sums[i, j])
    with builder.if_then(builder.trunc(add, ir.IntType(1))):
        for (i, j), own in sums.items():
            earlier = builder.load(vector(c, _LONG(i), c_row, j), align=8)
            builder.store(builder.fadd(builder.load(own), earlier), own)
    for (i, j), own in sums.items():
        builder.store(builder.load(own), vector(c, _LONG(i), c_row, j), align=8)
