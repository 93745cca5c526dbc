"""The checks on arrays that come from the caller."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trestore.errors import InputError


def real_array(values: Any, name: str) -> np.ndarray:
    """`values` as finite float64, copied only if that changes its type."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them, or leave them out of the problem")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if array.dtype.kind == "c":
        raise InputError(
            f"{name} is complex, and only real problems are solved; take the real part, "
            "or write the problem in its real and imaginary parts"
        )
    if array.dtype.kind not in "biuf":
        what = f"an array of {array.dtype}" if array.ndim else type(values).__name__
        raise InputError(f"{name} must be an array of real numbers, not {what}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; every entry must be finite")
    return array.astype(np.float64, copy=False)


def checked(values: Any, order: int = 3) -> np.ndarray:
    array = real_array(values, "the array")
    if array.ndim != order or not array.size:
        raise InputError(f"expected a non-empty {order}-D array, not one of shape {array.shape}")
    return array


def is_count(value: Any) -> bool:
    return isinstance(value, int | np.integer) and bool(value > 0)


def spelled(shape: Sequence[object]) -> str:
    """A shape, for a message."""
    if len(shape) < 2:
        return f"a vector of {shape[0]}" if shape else "a single number"
    return "×".join(map(str, shape))
