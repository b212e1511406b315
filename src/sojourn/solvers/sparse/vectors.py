"""Pointers, SIMD vectors and the register tile of a matrix product, for the kernels of fronts."""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from sojourn.simd import machine
from sojourn.simd.compiled import Compiled, helper

LANES = 8
# As many sums as the registers hold.
TILE_ROWS, TILE_VECTORS = (8, 3) if machine.has_feature("avx512f") else (6, 1)

_DOUBLE, _BYTE, _INT, _LONG = ir.DoubleType(), ir.IntType(8), ir.IntType(32), ir.IntType(64)
_VECTOR, _MASK = ir.VectorType(_DOUBLE, LANES), ir.VectorType(ir.IntType(1), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)
_X86 = platform.machine().lower() in ("x86_64", "amd64")
FLUSH_TO_ZERO = 0x9FC0  # x86's MXCSR, with subnormal results and operands taken as 0


class _VectorType(types.Type):  # type: ignore[misc]
    pass


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_vector, _pointer, _whole = _VectorType("lanes"), types.CPointer(types.float64), types.int64


def _instruction(signature: Any) -> Callable[[Callable[..., Any]], Compiled]:
    """Make a function that kernels can call of one that writes LLVM's instructions."""

    def define(write: Callable[..., Any]) -> Compiled:
        def generate(context: Any, builder: Any, given: Any, values: Any) -> Any:
            parts = zip(
                cgutils.unpack_tuple(builder, values[0]), given.args[0], signature.args, strict=True
            )
            result = write(builder, *(context.cast(builder, *part) for part in parts))
            return context.get_dummy_value() if result is None else result

        def typed(context: Any, *arguments: Any) -> Any:
            return signature.return_type(types.StarArgTuple.from_types(arguments)), generate

        typed.__name__ = write.__name__
        compiled: Compiled = intrinsic(typed)
        return compiled

    return define


def shared(function: Callable[..., Any]) -> Compiled:
    """Compile a large helper once, and not again for each constant that it is called with."""
    compiled: Any = helper(function)
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda given, named: resolve(
        tuple(map(types.unliteral, given)), named
    )
    return compiled  # type: ignore[no-any-return]


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _load(builder: Any, place: Any) -> Any:
    return builder.load(builder.bitcast(place, _VECTOR.as_pointer()), align=8)


def _store(builder: Any, place: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(place, _VECTOR.as_pointer()), align=8)


def _shuffled(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INT, LANES), lanes))


def _splat(builder: Any, number: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_ZEROS, number, _INT(0)), [0] * LANES)


def _fma(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return _call(builder, "llvm.fma.v8f64", _VECTOR, x, y, z)


def _mask(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, _BYTE), _MASK)


def _prefetch(builder: Any, place: Any) -> None:
    address = builder.bitcast(place, _BYTE.as_pointer())
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(1), _INT(3), _INT(1))


prefetch = _instruction(types.void(_pointer))(_prefetch)
load = _instruction(_vector(_pointer))(_load)
store = _instruction(types.void(_pointer, _vector))(_store)
splat = _instruction(_vector(types.float64))(_splat)
fma = _instruction(_vector(_vector, _vector, _vector))(_fma)
plus = _instruction(_vector(_vector, _vector))(lambda builder, x, y: builder.fadd(x, y))
times = _instruction(_vector(_vector, _vector))(lambda builder, x, y: builder.fmul(x, y))
pointer = _instruction(_pointer(_whole))(
    lambda builder, x: builder.inttoptr(x, _DOUBLE.as_pointer())
)
ahead = _instruction(_pointer(_pointer, _whole))(lambda builder, x, count: builder.gep(x, [count]))


@_instruction(_vector(_whole, _vector, _vector))
def select(builder: Any, bits: Any, x: Any, y: Any) -> Any:
    """Take x in the lanes whose bits are set, and y in the others."""
    return builder.select(_mask(builder, bits), x, y)


@_instruction(_vector(_pointer, _whole))
def expand(builder: Any, place: Any, bits: Any) -> Any:
    """Spread consecutive numbers over the lanes whose bits are set, with 0 in the others."""
    mask = _mask(builder, bits)
    return _call(builder, "llvm.masked.expandload.v8f64", _VECTOR, place, mask, _ZEROS)


@_instruction(types.void(_pointer, _vector, _whole))
def store_some(builder: Any, place: Any, value: Any, bits: Any) -> None:
    """Store the lanes whose bits are set."""
    _call(
        builder,
        "llvm.masked.store.v8f64.p0",
        ir.VoidType(),
        value,
        place,
        _INT(8),
        _mask(builder, bits),
    )


@_instruction(types.void())
def keep_loops_rolled(builder: Any) -> None:
    """Say so of the calling function. Its loops are too short to gain from unrolling."""
    builder.function.attributes.add("optsize")


@_instruction(types.float64(_vector))
def total(builder: Any, value: Any) -> Any:
    """Sum the lanes."""
    for distance in (4, 2, 1):
        value = builder.fadd(value, _shuffled(builder, value, [n ^ distance for n in range(LANES)]))
    return builder.extract_element(value, _INT(0))


@_instruction(_whole(_whole))
def swap_float_mode(builder: Any, mode: Any) -> Any:
    """Set this thread's mode, and give the last. Only x86 needs it: there subnormals are slow."""
    if not _X86:
        return mode
    word = cgutils.alloca_once(builder, _INT)
    place = builder.bitcast(word, _BYTE.as_pointer())
    _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), place)
    earlier = builder.load(word)
    builder.store(builder.trunc(mode, _INT), word)
    _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place)
    return builder.zext(earlier, _LONG)


@_instruction(
    types.void(*(_pointer, _whole), *(_pointer, _whole, _whole), *(_pointer, _whole), *[_whole] * 4)
)
def tile(builder: Any, *arguments: Any) -> None:
    """Do as `products.multiply` for at most TILE_ROWS rows of TILE_VECTORS vectors."""
    *operands, rows, vectors, depth, adding = arguments
    done = builder.append_basic_block()
    shapes = builder.switch(builder.add(builder.mul(vectors, _LONG(TILE_ROWS)), rows), done)
    for width in range(1, TILE_VECTORS + 1):
        for height in range(1, TILE_ROWS + 1):
            shapes.add_case(width * TILE_ROWS + height, case := builder.append_basic_block())
            builder.position_at_end(case)
            _write_tile(builder, operands, height, width, depth, adding)
            builder.branch(done)
    builder.position_at_end(done)


def _write_tile(
    builder: Any, operands: list[Any], height: int, width: int, depth: Any, adding: Any
) -> None:
    c, c_row, a, a_row, a_column, b, b_row = operands

    def entry(matrix: Any, row: Any, stride: Any, column: Any) -> Any:
        return builder.gep(matrix, [builder.add(builder.mul(row, stride), column)])

    cells = [(i, j) for i in range(height) for j in range(width)]
    sums = {cell: cgutils.alloca_once_value(builder, _ZEROS) for cell in cells}
    places = {(i, j): entry(c, _LONG(i), c_row, _LONG(j * LANES)) for i, j in cells}
    for place in places.values():
        _prefetch(builder, place)
    with cgutils.for_range(builder, depth) as loop:
        row = [_load(builder, entry(b, loop.index, b_row, _LONG(j * LANES))) for j in range(width)]
        for i in range(height):
            place = entry(a, loop.index, a_column, builder.mul(_LONG(i), a_row))
            weight = _splat(builder, builder.load(place))
            for j in range(width):
                builder.store(_fma(builder, weight, row[j], builder.load(sums[i, j])), sums[i, j])
    with builder.if_then(builder.trunc(adding, ir.IntType(1))):
        for cell, own in sums.items():
            builder.store(builder.fadd(builder.load(own), _load(builder, places[cell])), own)
    for cell, own in sums.items():
        _store(builder, places[cell], builder.load(own))
