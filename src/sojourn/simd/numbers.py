"""The kinds of number that the elimination runs on, as LLVM vector instructions.

A number is a tuple of vectors, with one grid point in each lane. Only complex ones have a sign.
Each kind has the same operations on weights of paths:

- `add`: take either of two paths; `multiply`: take one path, then another;
- `repeat(loop, leave)`: 1 + loop + loop² + ..., given leave = 1 - loop, found without subtraction;
- `rate`: the weight of one step; `constant` and `from_float`: weights that take no time.
"""

import math
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core.cgutils import get_or_insert_function

Vector: TypeAlias = Any
Number: TypeAlias = tuple[Vector, ...]

ZERO_EXPONENT = -1e300  # below every real exponent, so zero loses every comparison


class Plain:
    """float64."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.emit = builder
        self.floats = ir.VectorType(ir.DoubleType(), width)
        self.integers = ir.VectorType(ir.IntType(64), width)

    def constant(self, value: float) -> Number:
        return self.from_float(self.floats(float(value)))

    def rate(self, parts: Number) -> Number:
        return parts

    def from_float(self, value: Vector) -> Number:
        return (value,)

    def add(self, x: Number, y: Number) -> Number:
        return (self.emit.fadd(x[0], y[0]),)

    def multiply(self, x: Number, y: Number) -> Number:
        return (self.emit.fmul(x[0], y[0]),)

    def multiply_add(self, x: Number, y: Number, z: Number) -> Number:
        return (self._call("fma", x[0], y[0], z[0]),)

    def divide(self, x: Number, y: Number) -> Number:
        return (self.emit.fdiv(x[0], y[0]),)

    def repeat(self, loop: Number, leave: Number) -> Number:
        return self.divide(self.constant(1), leave)

    def share(self, part: Number, whole: Number) -> Number:
        """Divide a part by the whole, with 0 / 0 = 0."""
        return self.divide(part, self._divisor(whole)[1])

    def ratio(self, part: Number, whole: Number) -> Number:
        """Divide, with x / 0 = NaN. That raises no flag, since such a 0 is exact."""
        empty, divisor = self._divisor(whole)
        quotient = self.divide(part, divisor)
        return (self.emit.select(empty, self.floats(math.nan), quotient[0]), *quotient[1:])

    def compare(self, x: Number, y: Number) -> tuple[Vector, Number]:
        """Give the lanes where x < y, and |x - y|."""
        less = self.emit.fcmp_ordered("<", x[0], y[0])
        return less, (self._call("fabs", self.emit.fsub(x[0], y[0])),)

    def square_root(self, x: Number) -> Number:
        return (self._call("sqrt", x[0]),)

    def select(self, mask: Vector, x: Number, y: Number) -> Number:
        return tuple(self.emit.select(mask, p, q) for p, q in zip(x, y, strict=True))

    def _divisor(self, x: Number) -> tuple[Vector, Number]:
        """Give the lanes where x is 0, and x with 1 in those."""
        empty = self.emit.fcmp_ordered("==", x[0], self.floats(0.0))
        # LLVM would move a select past the division, and 0 / 0 would raise a flag after all.
        filled = self.emit.fadd(x[0], self.emit.uitofp(empty, self.floats))
        return empty, (filled, *self.select(empty, self.constant(1)[1:], x[1:]))

    def _call(self, name: str, *arguments: Vector) -> Vector:
        signature = ir.FunctionType(self.floats, [self.floats] * len(arguments))
        symbol = f"llvm.{name}.v{self.floats.count}f64"
        return self.emit.call(
            get_or_insert_function(self.emit.module, signature, symbol), arguments
        )


class Wide(Plain):
    """float64 with an unbounded exponent: (mantissa in [0.5, 1), power of two).

    Scaling by a power of two is exact, so every operation rounds exactly as `Plain` does
    wherever `Plain` stays in range.
    """

    _BIAS = 1023
    _MANTISSA_BITS = 52
    # An integer added to 2**52 lands in the low bits, which converts without an instruction
    # that only AVX-512 has.
    _INTEGER_SHIFT = 2.0**52

    def from_float(self, value: Vector) -> Number:
        never_subnormal = self.emit.fmul(value, self.floats(2.0**64))
        return self._normalise(never_subnormal, self.floats(-64.0))

    def add(self, x: Number, y: Number) -> Number:
        p, q, exponent = self._align(x, y)
        return self._normalise(self.emit.fadd(p, q), exponent)

    def multiply(self, x: Number, y: Number) -> Number:
        return self._normalise(self.emit.fmul(x[0], y[0]), self.emit.fadd(x[1], y[1]))

    def multiply_add(self, x: Number, y: Number, z: Number) -> Number:
        p, q, exponent = self._align((x[0], self.emit.fadd(x[1], y[1])), z)
        return self._normalise(self._call("fma", p, y[0], q), exponent)

    def divide(self, x: Number, y: Number) -> Number:
        return self._normalise(self.emit.fdiv(x[0], y[0]), self.emit.fsub(x[1], y[1]))

    def repeat(self, loop: Number, leave: Number) -> Number:
        # A state that is never left is a trap. Callers refuse those that can be reached, and
        # zero keeps the others from spoiling the result.
        trapped, divisor = self._divisor(leave)
        return self.select(trapped, self.constant(0), self.divide(self.constant(1), divisor))

    def compare(self, x: Number, y: Number) -> tuple[Vector, Number]:
        p, q, exponent = self._align(x, y)
        less, (distance,) = super().compare((p,), (q,))
        return less, self._normalise(distance, exponent)

    def square_root(self, x: Number) -> Number:
        half = self._call("floor", self.emit.fmul(x[1], self.floats(0.5)))
        odd = self.emit.fsub(x[1], self.emit.fadd(half, half))
        return self._normalise(self._call("sqrt", self._scale(x[0], odd)), half)

    def power_of_two(self, power: Vector) -> Vector:
        """Give 2**power as a plain vector, for a whole power within float64's range."""
        return self._scale(self.floats(1.0), power)

    def _align(self, x: Number, y: Number) -> tuple[Vector, Vector, Vector]:
        exponent = self._larger(x[1], y[1])
        # Far below the rounding error only the presence of a term matters, not its size.
        negligible = self.floats(-200.0)
        p, q = (
            self._scale(mantissa, self._larger(self.emit.fsub(own, exponent), negligible))
            for mantissa, own in (x, y)
        )
        return p, q, exponent

    def _larger(self, p: Vector, q: Vector) -> Vector:
        return self.emit.select(self.emit.fcmp_ordered(">", p, q), p, q)

    def _scale(self, mantissa: Vector, power: Vector) -> Vector:
        emit = self.emit
        biased = emit.fadd(power, self.floats(self._INTEGER_SHIFT + self._BIAS))
        bits = emit.shl(emit.bitcast(biased, self.integers), self.integers(self._MANTISSA_BITS))
        return emit.fmul(mantissa, emit.bitcast(bits, self.floats))

    def _normalise(self, value: Vector, exponent: Vector) -> Number:
        emit, floats, integers = self.emit, self.floats, self.integers
        bits = emit.bitcast(value, integers)
        fraction = emit.and_(bits, integers(2**self._MANTISSA_BITS - 1))
        mantissa = emit.bitcast(emit.or_(fraction, emit.bitcast(floats(0.5), integers)), floats)
        biased = emit.or_(
            emit.lshr(bits, integers(self._MANTISSA_BITS)),
            emit.bitcast(floats(self._INTEGER_SHIFT), integers),
        )
        own = emit.fsub(emit.bitcast(biased, floats), floats(self._INTEGER_SHIFT + self._BIAS - 1))
        positive = emit.fcmp_ordered(">", value, floats(0.0))  # false for NaN, which passes through
        return self.select(
            positive, (mantissa, emit.fadd(exponent, own)), (value, floats(ZERO_EXPONENT))
        )

    larger, normalise = _larger, _normalise  # scaled blocks need these too


class Complex(Wide):
    """A wide number with a sign and a phase: (real part, imaginary part, power of two).

    The larger part lies in [0.5, 1). Rates arrive as wide numbers. A series that is real and
    diverges, as it does when too much is given back as negative killing, is NaN.
    """

    def rate(self, parts: Number) -> Number:
        return parts[0], self.floats(0.0), parts[1]

    def from_float(self, value: Vector) -> Number:
        return self.rate(super().from_float(value))

    def add(self, x: Number, y: Number) -> Number:
        one = self.floats(1.0)
        p, q, exponent = self._align((one, x[2]), (one, y[2]))
        real, imaginary = (self._call("fma", x[n], p, self.emit.fmul(y[n], q)) for n in (0, 1))
        return self._normalise_both(real, imaginary, exponent)

    def multiply(self, x: Number, y: Number) -> Number:
        return self._normalise_both(*self._product(x, y))

    def multiply_add(self, x: Number, y: Number, z: Number) -> Number:
        return self.add(self._product(x, y), z)

    def repeat(self, loop: Number, leave: Number) -> Number:
        emit, (real, imaginary, exponent) = self.emit, leave
        norm = self._call("fma", real, real, emit.fmul(imaginary, imaginary))
        positive = emit.fcmp_ordered(">", norm, self.floats(0.0))
        inverse = emit.select(positive, emit.fdiv(self.floats(1.0), norm), self.floats(0.0))
        diverges = emit.and_(
            emit.fcmp_ordered("<", real, self.floats(0.0)),
            emit.fcmp_ordered("==", imaginary, self.floats(0.0)),
        )
        inverse = emit.select(diverges, self.floats(math.nan), inverse)
        parts = emit.fmul(real, inverse), emit.fneg(emit.fmul(imaginary, inverse))
        return self._normalise_both(*parts, emit.fneg(exponent))

    def _product(self, x: Number, y: Number) -> Number:
        emit = self.emit
        real = self._call("fma", x[0], y[0], emit.fneg(emit.fmul(x[1], y[1])))
        return real, self._call("fma", x[0], y[1], emit.fmul(x[1], y[0])), emit.fadd(x[2], y[2])

    def _normalise_both(self, real: Vector, imaginary: Vector, exponent: Vector) -> Number:
        emit, integers = self.emit, self.integers
        size = self._larger(self._call("fabs", real), self._call("fabs", imaginary))
        field = emit.and_(emit.bitcast(size, integers), integers(0x7FF << self._MANTISSA_BITS))
        inverse = emit.sub(integers(2 * self._BIAS - 1 << self._MANTISSA_BITS), field)
        scale = emit.bitcast(inverse, self.floats)
        return (
            emit.fmul(real, scale),
            emit.fmul(imaginary, scale),
            self._normalise(size, exponent)[1],
        )


class Timed:
    """A weight of paths with the mean and the variance of their duration.

    Carrying the variance itself avoids E[T²] - E[T]², which cancels when T hardly varies.
    """

    def __init__(self, base: Plain, continuous: bool) -> None:
        self.base, self.continuous = base, continuous

    def constant(self, value: float) -> Number:
        return self.from_float(self.base.floats(float(value)))

    def rate(self, parts: Number) -> Number:
        return parts + self.base.constant(0 if self.continuous else 1) + self.base.constant(0)

    def from_float(self, value: Vector) -> Number:
        return self.base.from_float(value) + self.base.constant(0) * 2

    def add(self, x: Number, y: Number) -> Number:
        base = self.base
        x_first, gap = base.compare(self._split(x)[1], self._split(y)[1])
        early, early_mean, early_variance = self._split(base.select(x_first, x, y))
        late, _, late_variance = self._split(base.select(x_first, y, x))
        weight = base.add(early, late)
        early, late = base.share(early, weight), base.share(late, weight)
        delay = base.multiply(late, gap)
        # The law of total variance: within each of the two, plus between them.
        variance = base.multiply_add(
            early,
            base.multiply_add(delay, gap, early_variance),
            base.multiply(late, late_variance),
        )
        return weight + base.add(early_mean, delay) + variance

    def multiply(self, x: Number, y: Number) -> Number:
        (p, p_mean, p_variance), (q, q_mean, q_variance) = self._split(x), self._split(y)
        add = self.base.add
        return self.base.multiply(p, q) + add(p_mean, q_mean) + add(p_variance, q_variance)

    def multiply_add(self, x: Number, y: Number, z: Number) -> Number:
        return self.add(self.multiply(x, y), z)

    def repeat(self, loop: Number, leave: Number) -> Number:
        base = self.base
        weight, mean, variance = self._split(loop)
        visits = base.repeat(weight, self._split(leave)[0])
        # The count of loops is geometric, with mean `loops` and variance `loops * visits`.
        loops = base.multiply(weight, visits)
        if self.continuous:  # the time passes between the loops, and is exponential
            total = base.multiply_add(loops, mean, visits)
            spread = base.multiply(loops, base.multiply_add(mean, mean, variance))
            return visits + total + base.multiply_add(total, total, spread)
        per_loop = base.multiply_add(base.multiply(mean, mean), visits, variance)
        return visits + base.multiply(loops, mean) + base.multiply(loops, per_loop)

    def deviation(self, x: Number) -> Number:
        """Give the standard deviation as a number of the base kind: NaN if the weight is 0."""
        weight, _, variance = self._split(x)
        return self.base.multiply(self.base.square_root(variance), self.base.ratio(weight, weight))

    @staticmethod
    def _split(x: Number) -> tuple[Number, Number, Number]:
        parts = len(x) // 3
        return x[:parts], x[parts : 2 * parts], x[2 * parts :]
