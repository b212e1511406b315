"""Pointers and SIMD vectors, for the kernels of fronts."""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from sojourn.simd.compiled import Compiled, helper

LANES = 8

_DOUBLE, _BYTE, _INT, _LONG = ir.DoubleType(), ir.IntType(8), ir.IntType(32), ir.IntType(64)
_VECTOR, _MASK = ir.VectorType(_DOUBLE, LANES), ir.VectorType(ir.IntType(1), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)
_X86 = platform.machine().lower() in ("x86_64", "amd64")
FLUSH_TO_ZERO = 0x9FC0  # x86's MXCSR, with subnormal results and operands taken as 0


class _VectorType(types.Type):  # type: ignore[misc]
    pass


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_vector, _pointer, _whole = _VectorType("lanes"), types.CPointer(types.float64), types.int64


def instruction(signature: Any) -> Callable[[Callable[..., Any]], Compiled]:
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


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Write a call of one of LLVM's own functions."""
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
    return call(builder, "llvm.fma.v8f64", _VECTOR, x, y, z)


def _mask(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, _BYTE), _MASK)


def write_prefetch(builder: Any, place: Any) -> None:
    """Write a hint to bring a place into the caches."""
    address = builder.bitcast(place, _BYTE.as_pointer())
    call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(1), _INT(3), _INT(1))


prefetch = instruction(types.void(_pointer))(write_prefetch)
load = instruction(_vector(_pointer))(_load)
store = instruction(types.void(_pointer, _vector))(_store)
splat = instruction(_vector(types.float64))(_splat)
fma = instruction(_vector(_vector, _vector, _vector))(_fma)
plus = instruction(_vector(_vector, _vector))(lambda builder, x, y: builder.fadd(x, y))
times = instruction(_vector(_vector, _vector))(lambda builder, x, y: builder.fmul(x, y))
pointer = instruction(_pointer(_whole))(
    lambda builder, x: builder.inttoptr(x, _DOUBLE.as_pointer())
)
ahead = instruction(_pointer(_pointer, _whole))(lambda builder, x, count: builder.gep(x, [count]))


@instruction(_vector(_whole, _vector, _vector))
def select(builder: Any, bits: Any, x: Any, y: Any) -> Any:
    """Take x in the lanes whose bits are set, and y in the others."""
    return builder.select(_mask(builder, bits), x, y)


@instruction(_vector(_pointer, _whole))
def expand(builder: Any, place: Any, bits: Any) -> Any:
    """Spread consecutive numbers over the lanes whose bits are set, with 0 in the others."""
    mask = _mask(builder, bits)
    return call(builder, "llvm.masked.expandload.v8f64", _VECTOR, place, mask, _ZEROS)


@instruction(types.void(_pointer, _vector, _whole))
def store_some(builder: Any, place: Any, value: Any, bits: Any) -> None:
    """Store the lanes whose bits are set."""
    call(
        builder,
        "llvm.masked.store.v8f64.p0",
        ir.VoidType(),
        value,
        place,
        _INT(8),
        _mask(builder, bits),
    )


@instruction(types.void())
def keep_loops_rolled(builder: Any) -> None:
    """Say so of the calling function. Its loops are too short to gain from unrolling."""
    builder.function.attributes.add("optsize")


@instruction(types.float64(_vector))
def total(builder: Any, value: Any) -> Any:
    """Sum the lanes."""
    for distance in (4, 2, 1):
        value = builder.fadd(value, _shuffled(builder, value, [n ^ distance for n in range(LANES)]))
    return builder.extract_element(value, _INT(0))


@instruction(_whole(_whole))
def swap_float_mode(builder: Any, mode: Any) -> Any:
    """Set this thread's mode, and give the last. Only x86 needs it: there subnormals are slow."""
    if not _X86:
        return mode
    word = cgutils.alloca_once(builder, _INT)
    place = builder.bitcast(word, _BYTE.as_pointer())
    call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), place)
    earlier = builder.load(word)
    builder.store(builder.trunc(mode, _INT), word)
    call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place)
    return builder.zext(earlier, _LONG)
