"""An 8 × 8 block of float32 as a Numba value that lives in vector registers.

Numba's arrays are too slow at this size: each operation would allocate and loop. A block is one
LLVM vector of 64 numbers, which LLVM splits to suit any processor. It has +, −, * and / by
elements, and @. Arrays must be C-ordered float32, and positions are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

SIDE = 8
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_ROW, _BLOCK = ir.VectorType(_FLOAT, SIDE), ir.VectorType(_FLOAT, SIDE**2)
_FAST = ("contract", "arcp", "nsz")

# Numba drops an intrinsic's first parameter, which its type stubs do not know.
intrinsic: Any = extending.intrinsic


class BlockType(types.Type):
    def __init__(self) -> None:
        super().__init__("trestore.Block")


Block = BlockType()


@register_model(BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BLOCK)


def _shuffle(builder: Any, a: Any, order: Any, b: Any = None) -> Any:
    indices = list(order)
    mask = ir.Constant(ir.VectorType(_INT, len(indices)), indices)
    return builder.shuffle_vector(a, a if b is None else b, mask)


def _row_pointers(context: Any, builder: Any, array_type: Any, arguments: Any) -> list[Any]:
    value, y, x = arguments[:3]
    array = context.make_array(array_type)(context, builder, value)
    width = builder.extract_value(array.shape, 1)
    starts = (builder.add(builder.mul(builder.add(y, y.type(i)), width), x) for i in range(SIDE))
    return [builder.bitcast(builder.gep(array.data, [s]), _ROW.as_pointer()) for s in starts]


def _slot_pointer(context: Any, builder: Any, array_type: Any, arguments: Any) -> Any:
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _BLOCK.as_pointer()), [arguments[1]])


@intrinsic
def read(typing: Any, image: Any, y: Any, x: Any) -> Any:
    """image[y : y + 8, x : x + 8]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [
            builder.load(p, align=4) for p in _row_pointers(context, builder, image, arguments)
        ]
        while len(parts) > 1:
            joined = range(2 * parts[0].type.count)
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [_shuffle(builder, a, joined, b) for a, b in pairs]
        return parts[0]

    return Block(image, types.intp, types.intp), emit


@intrinsic
def accumulate(typing: Any, image: Any, y: Any, x: Any, block: Any) -> Any:
    """image[y : y + 8, x : x + 8] += block"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for i, pointer in enumerate(_row_pointers(context, builder, image, arguments)):
            row = _shuffle(builder, arguments[3], range(SIDE * i, SIDE * (i + 1)))
            builder.store(builder.fadd(builder.load(pointer, align=4), row), pointer, align=4)

    return types.void(image, types.intp, types.intp, Block), emit


@intrinsic
def get(typing: Any, stack: Any, index: Any) -> Any:
    """stack[index], of a k × 8 × 8 array"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_slot_pointer(context, builder, stack, arguments), align=4)

    return Block(stack, types.intp), emit


@intrinsic
def put(typing: Any, stack: Any, index: Any, block: Any) -> Any:
    """stack[index] = block"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _slot_pointer(context, builder, stack, arguments), align=4)

    return types.void(stack, types.intp, Block), emit


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """A block of one value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_BLOCK(ir.Undefined), arguments[0], _INT(0))
        return _shuffle(builder, first, [0] * SIDE**2)

    return Block(types.float32), emit


@intrinsic
def above(typing: Any, a: Any, b: Any) -> Any:
    """1 where a > b, else 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered(">", *arguments), _BLOCK)

    return Block(Block, Block), emit


@intrinsic
def total(typing: Any, block: Any) -> Any:
    """The sum of a block's elements."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,) = arguments
        while (half := value.type.count // 2) > 0:
            low, high = (_shuffle(builder, value, range(s, s + half)) for s in (0, half))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _INT(0))

    return types.float32(Block), emit


def _matmul(builder: Any, a: Any, b: Any, flags: Any) -> Any:
    """The sum over k of a's column k, repeated across, times b's row k, repeated down."""
    cells = [divmod(cell, SIDE) for cell in range(SIDE**2)]
    result = None
    for k in range(SIDE):
        column = _shuffle(builder, a, [SIDE * i + k for i, _ in cells])
        row = _shuffle(builder, b, [SIDE * k + j for _, j in cells])
        term = builder.fmul(column, row, flags=flags)
        result = term if result is None else builder.fadd(result, term, flags=flags)
    return result


def _define(symbol: Callable, instruction: Callable) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return instruction(builder, *arguments, flags=_FAST)

        return Block(Block, Block), emit

    @overload(symbol, inline="always")
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the two signatures identical
        return (lambda a, b: apply(a, b)) if a == b == Block else None


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.matmul, _matmul)
