"""How Numba sees a block: a small matrix of numbers, for several grid points at once."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox

from sojourn.simd.numbers import Complex, Number, Plain, Timed, Vector, Wide

Typed: TypeAlias = tuple[Any, Callable[..., Any]]  # an intrinsic's signature, and its code


@dataclass(frozen=True)
class Arithmetic:
    """What a kernel is compiled for. Every kernel takes one as its first argument."""

    environments: int
    width: int  # grid points side by side
    wide: bool
    timed: bool
    rates_by_lane: bool = False  # whether each lane has rates of its own
    continuous: bool = False  # whether time is; only timed numbers need to know
    complex: bool = False  # these are always wide
    scales: bool = False  # whether blocks of plain numbers may be scaled: see `scales`

    @property
    def parts(self) -> int:
        """Count the float64 values in one number."""
        return 3 if self.complex else (2 if self.wide else 1) * (3 if self.timed else 1)

    @property
    def square(self) -> "BlockType":
        """Give the type of a K x K block."""
        return BlockType(self, self.environments, self.environments)

    def numbers(self, builder: ir.IRBuilder) -> Any:
        """Give the object that emits this arithmetic's instructions."""
        if self.complex:
            return Complex(builder, self.width)
        return Timed(self.reals(builder), self.continuous) if self.timed else self.reals(builder)

    def reals(self, builder: ir.IRBuilder) -> Plain:
        """Give the kind of number that the rates come in."""
        return (Wide if self.wide else Plain)(builder, self.width)

    @property
    def _numba_type_(self) -> "ArithmeticType":
        return _arithmetic_type(self)


class ArithmeticType(types.Dummy):
    """The type of an `Arithmetic`, which has no value at run time."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        super().__init__(repr(arithmetic))


_arithmetic_type = cache(ArithmeticType)


class _Pointer(types.Type):
    def __init__(
        self, arithmetic: Arithmetic, rows: int, columns: int, scaled: bool = False
    ) -> None:
        self.arithmetic, self.rows, self.columns = arithmetic, rows, columns
        self.scaled = scaled and arithmetic.scales  # then an exponent follows the entries
        super().__init__(f"{type(self).__name__}({arithmetic}, {rows}, {columns}, {self.scaled})")

    @property
    def vectors(self) -> int:
        """Count the vectors in one block."""
        return self.rows * self.columns * self.arithmetic.parts + self.scaled

    @property
    def vector(self) -> ir.VectorType:
        """Give the LLVM type of one part of one number."""
        return ir.VectorType(ir.DoubleType(), self.arithmetic.width)


class BlockType(_Pointer):
    """A pointer to one block."""

    def with_scale(self, scaled: bool) -> "BlockType":
        """Give the type of the same shape, scaled or not."""
        return BlockType(self.arithmetic, self.rows, self.columns, scaled)


class TableType(_Pointer):
    """A pointer to one block for each level."""

    @property
    def block(self) -> BlockType:
        """Give the type of one entry."""
        return BlockType(self.arithmetic, self.rows, self.columns, self.scaled)


register_model(ArithmeticType)(models.OpaqueModel)


@register_model(BlockType)
@register_model(TableType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Pointer) -> None:
        super().__init__(manager, numba_type, numba_type.vector.as_pointer())


@unbox(ArithmeticType)
def _unbox_arithmetic(numba_type: Any, python_object: Any, unboxer: Any) -> NativeValue:
    return NativeValue(unboxer.context.get_dummy_value())


def index(value: Any) -> Any:
    """Turn a Python integer into an LLVM one."""
    return cgutils.intp_t(value) if isinstance(value, int) else value


class BlockCode:
    """Emits the loads and stores of one block: the one at `pointer`, or a new one on the stack."""

    def __init__(self, builder: ir.IRBuilder, block: BlockType, pointer: Any = None) -> None:
        self.builder, self.type = builder, block
        if pointer is None:
            with builder.goto_entry_block():
                storage = builder.alloca(ir.ArrayType(block.vector, block.vectors))
                pointer = builder.bitcast(storage, block.vector.as_pointer())
        self.pointer = pointer

    def __getitem__(self, cell: tuple[Any, Any]) -> Number:
        return tuple(self.builder.load(part) for part in self.addresses(*cell))

    def __setitem__(self, cell: tuple[Any, Any], number: Number) -> None:
        for value, part in zip(number, self.addresses(*cell), strict=True):
            self.builder.store(value, part)

    @property
    def exponent(self) -> Vector:
        """The power of two that all entries share."""
        if not self.type.scaled:
            return self.type.vector(0.0)
        return self.builder.load(self._exponent_address())

    @exponent.setter
    def exponent(self, value: Vector) -> None:
        self.builder.store(value, self._exponent_address())

    def _exponent_address(self) -> Any:
        return self.builder.gep(self.pointer, [index(self.type.vectors - 1)], inbounds=True)

    def addresses(self, row: Any, column: Any) -> list[Any]:
        """Locate the parts of one number. A dimension of length one broadcasts."""
        emit, block = self.builder, self.type
        row = index(row if block.rows > 1 else 0)
        column = index(column if block.columns > 1 else 0)
        cell = emit.add(emit.mul(row, index(block.columns)), column)
        first = emit.mul(cell, index(block.arithmetic.parts))
        return [
            emit.gep(self.pointer, [emit.add(first, index(part))], inbounds=True)
            for part in range(block.arithmetic.parts)
        ]

    @contextmanager
    def cells(self) -> Iterator[tuple[Any, Any]]:
        """Emit a loop over every (row, column)."""
        shape = (index(self.type.rows), index(self.type.columns))
        with cgutils.loop_nest(self.builder, shape, cgutils.intp_t) as (row, column):
            yield row, column

    @contextmanager
    def tiles(self, most: int) -> Iterator[list[tuple[Any, Any]]]:
        """Emit a loop over tiles of up to `most` rows and columns, and give the cells of each.

        Tiles are all alike, so the last of a row or a column may overlap the one before.
        """
        emit, shape = self.builder, (self.type.rows, self.type.columns)
        counts = [math.ceil(length / most) for length in shape]
        with cgutils.loop_nest(emit, list(map(index, counts)), cgutils.intp_t) as tile:
            spans = []
            for position, length, count in zip(tile, shape, counts, strict=True):
                side = math.ceil(length / count)
                first, last = emit.mul(position, index(side)), index(length - side)
                if length % side:
                    first = emit.select(emit.icmp_signed("<", first, last), first, last)
                spans.append([emit.add(first, index(n)) for n in range(side)])
            yield [(row, column) for row in spans[0] for column in spans[1]]
