"""An 8 × 8 block of float32 as a Numba value that lives in vector registers.

Numba's arrays are too slow at this size: each operation would allocate and loop. A block is eight
LLVM vectors, one for each row. It has +, −, * and / by elements, and the DCT. Arrays must be
C-ordered float32, and positions are not checked.
"""

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

SIDE = 8
DCT = np.cos(np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5))
DCT /= np.linalg.norm(DCT, axis=1, keepdims=True)

_INT, _ROW = ir.IntType(32), ir.VectorType(ir.FloatType(), SIDE)
_BLOCK = ir.ArrayType(_ROW, SIDE)
_FAST = ("contract", "arcp", "nsz")

# Numba drops an intrinsic's first parameter, which its type stubs do not know.
intrinsic: Any = extending.intrinsic


class BlockType(types.Type):
    def __init__(self) -> None:
        super().__init__("trestore.Rows")


Block = BlockType()


@register_model(BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BLOCK)


def _rows(builder: Any, block: Any) -> list[Any]:
    return [builder.extract_value(block, i) for i in range(SIDE)]


def _block(builder: Any, rows: Iterable[Any]) -> Any:
    block = _BLOCK(ir.Undefined)
    for i, row in enumerate(rows):
        block = builder.insert_value(block, row, i)
    return block


def _shuffle(builder: Any, a: Any, b: Any, order: Iterable[int]) -> Any:
    indices = list(order)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(indices)), indices))


def _pointers(context: Any, builder: Any, array_type: Any, array: Any, y: Any, x: Any) -> list[Any]:
    """To eight rows of an array. In a stack of planes, the rows are counted through all."""
    array = context.make_array(array_type)(context, builder, array)
    width = builder.extract_value(array.shape, array_type.ndim - 1)
    starts = (builder.add(builder.mul(builder.add(y, y.type(i)), width), x) for i in range(SIDE))
    return [builder.bitcast(builder.gep(array.data, [s]), _ROW.as_pointer()) for s in starts]


@intrinsic
def read(typing: Any, image: Any, y: Any, x: Any) -> Any:
    """image[y : y + 8, x : x + 8]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, image, *arguments)
        return _block(builder, [builder.load(pointer, align=4) for pointer in pointers])

    return Block(image, types.intp, types.intp), emit


@intrinsic
def write(typing: Any, image: Any, y: Any, x: Any, block: Any) -> Any:
    """image[y : y + 8, x : x + 8] = block"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = _pointers(context, builder, image, *arguments[:3])
        for pointer, row in zip(pointers, _rows(builder, arguments[3]), strict=True):
            builder.store(row, pointer, align=4)

    return types.void(image, types.intp, types.intp, Block), emit


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """A block of one value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_ROW(ir.Undefined), arguments[0], _INT(0))
        return _block(builder, [_shuffle(builder, first, first, [0] * SIDE)] * SIDE)

    return Block(types.float32), emit


@intrinsic
def total(typing: Any, block: Any) -> Any:
    """The sum of a block's elements."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _rows(builder, arguments[0])
        halves = (reduce(lambda a, b: builder.fadd(a, b, flags=_FAST), rows[i::2]) for i in (0, 1))
        value = builder.fadd(*halves)
        while (half := value.type.count // 2) > 0:
            low, high = (_shuffle(builder, value, value, range(s, s + half)) for s in (0, half))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _INT(0))

    return types.float32(Block), emit


def _combined(builder: Any, weights: np.ndarray, rows: list[Any]) -> Any:
    terms = [
        builder.fmul(_ROW([float(weight)] * SIDE), row, flags=_FAST)
        for weight, row in zip(weights, rows, strict=True)
    ]
    return reduce(lambda a, b: builder.fadd(a, b, flags=_FAST), terms)


def _analysed(builder: Any, matrix: np.ndarray, rows: list[Any]) -> list[Any]:
    """matrix @ rows, in half the work: its even rows are symmetric and its odd ones are not."""
    if not (half := len(rows) // 2):
        return [_combined(builder, matrix[0], rows)]
    pairs = list(zip(rows[:half], rows[::-1], strict=False))
    even = _analysed(builder, matrix[::2, :half], [builder.fadd(*pair) for pair in pairs])
    differences = [builder.fsub(*pair) for pair in pairs]
    odd = [_combined(builder, weights, differences) for weights in matrix[1::2, :half]]
    return [row for pair in zip(even, odd, strict=True) for row in pair]


def _synthesised(builder: Any, matrix: np.ndarray, rows: list[Any]) -> list[Any]:
    """matrixᵀ @ rows, likewise."""
    if not (half := len(rows) // 2):
        return [_combined(builder, matrix[0], rows)]
    even = _synthesised(builder, matrix[::2, :half], rows[::2])
    odd = [_combined(builder, weights, rows[1::2]) for weights in matrix[1::2, :half].T]
    pairs = list(zip(even, odd, strict=True))
    return [builder.fadd(*pair) for pair in pairs] + [builder.fsub(*pair) for pair in pairs[::-1]]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    for gap in (1, 2, 4):
        low = [j + (SIDE - gap) * bool(j & gap) for j in range(SIDE)]
        for i in (i for i in range(SIDE) if not i & gap):
            a, b = rows[i], rows[i + gap]
            rows[i] = _shuffle(builder, a, b, low)
            rows[i + gap] = _shuffle(builder, a, b, [j + gap for j in low])
    return rows


def _both_ways(transform: Callable) -> Any:
    @intrinsic
    def apply(typing: Any, block: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            once = transform(builder, DCT, _rows(builder, arguments[0]))
            return _block(builder, transform(builder, DCT, _transposed(builder, once)))

        return Block(Block), emit

    return apply


#: The two-dimensional DCT of a block, transposed; and its inverse.
dct, idct = _both_ways(_analysed), _both_ways(_synthesised)


def _by_elements(instruction: Callable) -> Any:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(*(_rows(builder, block) for block in arguments), strict=True)
            return _block(builder, [instruction(builder, *pair, flags=_FAST) for pair in pairs])

        return Block(Block, Block), emit

    return apply


def _greater(builder: Any, a: Any, b: Any, flags: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), _ROW([1.0] * SIDE), _ROW([0.0] * SIDE))


#: 1 where a > b, else 0.
above = _by_elements(_greater)


def _define(symbol: Callable, instruction: Callable) -> None:
    apply = _by_elements(instruction)

    @overload(symbol, inline="always")
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the two signatures identical
        return (lambda a, b: apply(a, b)) if a == b == Block else None


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
