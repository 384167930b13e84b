"""Complex arithmetic for kernels. Numba's own works on one part at a time; this, on both in one register.

No index may be negative, and none is checked.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from feederopt.model.wiring import Complexes
from feederopt.physics.arrays import Numbers
from feederopt.physics.jit import inline

_PAIR, _PART = ir.VectorType(ir.DoubleType(), 2), ir.IntType(32)


@inline
def scaled(value: complex, factor: float) -> complex:
    """Numba would make the factor complex first."""
    return complex(value.real * factor, value.imag * factor)


@inline
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


class _Code:
    """Writes one call in LLVM's language. Its arguments are named by their places."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self._types, self.values = context, builder, signature.args, values

    def index(self, argument: int) -> Any:
        return self.context.cast(self.builder, self.values[argument], self._types[argument], numba.intp)

    def pair(self, argument: int) -> Any:
        return self.paired(*(self.builder.extract_value(self.values[argument], part) for part in (0, 1)))

    def paired(self, first: Any, second: Any) -> Any:
        half = self.builder.insert_element(ir.Constant(_PAIR, ir.Undefined), first, _PART(0))
        return self.builder.insert_element(half, second, _PART(1))

    def as_complex(self, pair: Any) -> Any:
        parts = [self.builder.extract_element(pair, _PART(part)) for part in (0, 1)]
        return cgutils.pack_struct(self.builder, parts)

    def picked(self, first: Any, second: Any, *parts: int) -> Any:
        return self.builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_PART, 2), list(parts)))

    def plus_product(self, total: Any, first: Any, second: Any) -> Any:
        """Part by part."""
        product = self.builder.fmul(first, second, flags=["contract"])
        return self.builder.fadd(total, product, flags=["contract"])

    def plus_times(self, total: Any | None, factor: Any, other: Any) -> Any:
        real, imag = self.picked(factor, factor, 0, 0), self.picked(factor, factor, 1, 1)
        total = self.builder.fmul(real, other) if total is None else self.plus_product(total, real, other)
        signed = self.builder.fmul(imag, _PAIR([-1.0, 1.0]))
        return self.plus_product(total, signed, self.picked(other, other, 1, 0))

    def number_in(self, argument: int, index: Any) -> Any:
        return self.builder.zext(self.builder.load(self._pointer(argument, index)), index.type)

    def load(self, argument: int, index: Any) -> Any:
        return self.builder.load(self._pair_pointer(argument, index), align=8)

    def store(self, argument: int, index: Any, pair: Any) -> None:
        self.builder.store(pair, self._pair_pointer(argument, index), align=8)

    def for_each(self, first: Any, end: Any, turn: Callable[[Any], None]) -> None:
        """A loop that is never unrolled, since most have one to eight turns."""
        builder, module = self.builder, self.builder.module
        before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_unsigned("<", first, end), body, after)
        builder.position_at_end(body)
        index = builder.phi(first.type)
        turn(index)
        following = builder.add(index, first.type(1))
        index.add_incoming(first, before)
        index.add_incoming(following, body)
        hints = module.add_metadata(
            [f"loop {len(module.metadata)}"]
        )  # LLVM wants them to start with themselves
        hints.operands = (hints, module.add_metadata(["llvm.loop.unroll.disable"]))
        builder.cbranch(builder.icmp_unsigned("<", following, end), body, after).set_metadata(
            "llvm.loop", hints
        )
        builder.position_at_end(after)

    def _pointer(self, argument: int, index: Any) -> Any:
        array = self.context.make_array(self._types[argument])
        return self.builder.gep(array(self.context, self.builder, self.values[argument]).data, [index])

    def _pair_pointer(self, argument: int, index: Any) -> Any:
        return self.builder.bitcast(self._pointer(argument, index), _PAIR.as_pointer())


def _typed(result: Any, arguments: tuple[Any, ...], write: Callable[[_Code], Any]) -> Any:
    def emit(context: Any, *call: Any) -> Any:
        code = _Code(context, *call)
        pair = write(code)
        return context.get_dummy_value() if result == numba.void else code.as_complex(pair)

    return result(*arguments), emit


def _times(_: Any, factor: Any, other: Any) -> Any:
    arguments = (numba.complex128, numba.complex128)
    return _typed(numba.complex128, arguments, lambda code: code.plus_times(None, code.pair(0), code.pair(1)))


def _plus_scaled(_: Any, total: Any, value: Any, factor: Any) -> Any:
    def write(code: _Code) -> Any:
        return code.plus_product(code.pair(0), code.pair(1), code.paired(code.values[2], code.values[2]))

    return _typed(numba.complex128, (numba.complex128, numba.complex128, numba.float64), write)


def _subtract_product(_: Any, target: Any, at: Any, factor: Any, source: Any, source_at: Any) -> Any:
    def write(code: _Code) -> None:
        index, negated = code.index(1), code.builder.fneg(code.pair(2))
        code.store(0, index, code.plus_times(code.load(0, index), negated, code.load(3, code.index(4))))

    return _typed(numba.void, (target, at, factor, source, source_at), write)


def _subtract_column(_: Any, target: Any, rows: Any, values: Any, first: Any, end: Any, factor: Any) -> Any:
    def write(code: _Code) -> None:
        own = code.pair(5)
        real = code.builder.fneg(code.picked(own, own, 0, 0))
        imag = code.builder.fmul(code.picked(own, own, 1, 1), _PAIR([1.0, -1.0]))

        def turn(index: Any) -> None:
            row, value = code.number_in(1, index), code.load(2, index)
            total = code.plus_product(code.load(0, row), real, value)
            code.store(0, row, code.plus_product(total, imag, code.picked(value, value, 1, 0)))

        code.for_each(code.index(3), code.index(4), turn)

    return _typed(numba.void, (target, rows, values, first, end, factor), write)


def _dot(_: Any, vector: Any, rows: Any, values: Any, first: Any, end: Any) -> Any:
    def write(code: _Code) -> Any:
        builder = code.builder
        sums = [cgutils.alloca_once_value(builder, _PAIR([0.0, 0.0])) for _ in range(2)]

        def turn(index: Any) -> None:
            value, other = code.load(2, index), code.load(0, code.number_in(1, index))
            for part, total in enumerate(sums):
                factor = code.picked(value, value, part, part)
                builder.store(code.plus_product(builder.load(total), factor, other), total)

        code.for_each(code.index(3), code.index(4), turn)
        by_real, by_imag = map(builder.load, sums)
        return code.plus_product(by_real, code.picked(by_imag, by_imag, 1, 0), _PAIR([-1.0, 1.0]))

    return _typed(numba.complex128, (vector, rows, values, first, end), write)


times: Callable[[complex, complex], complex] = intrinsic(_times)
# total + value * factor
plus_scaled: Callable[[complex, complex, float], complex] = intrinsic(_plus_scaled)
# target[at] -= factor * source[source_at]
subtract_product: Callable[[Complexes, Any, complex, Complexes, Any], None] = intrinsic(_subtract_product)
# target[rows[first:end]] -= values[first:end] * factor
subtract_column: Callable[[Complexes, Numbers, Complexes, Any, Any, complex], None]
subtract_column = intrinsic(_subtract_column)
# vector[rows[first:end]] @ values[first:end]
dot: Callable[[Complexes, Numbers, Complexes, Any, Any], complex] = intrinsic(_dot)


@inline
def plus(first: complex, second: complex) -> complex:
    return plus_scaled(first, second, 1.0)


@inline
def minus(first: complex, second: complex) -> complex:
    return plus_scaled(first, second, -1.0)
