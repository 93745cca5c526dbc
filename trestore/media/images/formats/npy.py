"""NumPy's .npy files. Never pickles."""

import io
import math
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.picture import FROM_FEW_BITS, Page, Picture


def decode(file: BinaryIO, budget: Budget) -> Picture:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biuf":
        raise InputError(f"its values are {dtype}; only real numbers can be used")
    pages, height, width, channels = layout = _layout(shape)
    budget.admit(width, height, channels * dtype.itemsize, pages)
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False).reshape(layout)
    notes = ["the fourth channel is taken as alpha, and left as it is"] if channels == 4 else []
    if dtype.kind == "b":
        array, dtype = array * np.uint8(255), np.dtype(np.uint8)
        notes.append(FROM_FEW_BITS)
    array = np.ascontiguousarray(array, dtype.newbyteorder("="))
    found = [Page.of(page) if channels in (1, 3, 4) else Page(page, "bands") for page in array]
    return Picture(found, native=(shape, dtype), notes=notes)


def encode(picture: Picture) -> bytes:
    pages = [page.samples() for page in picture.pages]
    array = np.stack(pages) if len(pages) > 1 else pages[0]
    shape, dtype = picture.native or (array.shape, array.dtype)
    buffer = io.BytesIO()
    np.save(buffer, array.reshape(shape).astype(dtype, copy=False), allow_pickle=False)
    return buffer.getvalue()


def _layout(shape: tuple[int, ...]) -> tuple[int, int, int, int]:
    """Pages, height, width, channels. A last axis is channels if it is far too short for a row."""
    channelled = len(shape) > 2 and (shape[-1] <= 4 or 4 * shape[-1] <= min(shape[-3:-1]))
    *leading, height, width, channels = (1, 1, *shape) if channelled else (1, 1, *shape, 1)
    return math.prod(leading), height, width, channels
