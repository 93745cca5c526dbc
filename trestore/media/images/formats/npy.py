"""NumPy's .npy files. Never pickles."""

import io
import math
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.capture import Capture, positions
from trestore.media.images.picture import FROM_FEW_BITS, Page, Picture

_ALPHA = "the fourth channel is taken as alpha, and left as it is"


def decode(file: BinaryIO, budget: Budget) -> Picture:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biuf":
        raise InputError(f"its values are {dtype}; only real numbers can be used")
    pages, height, width, channels = layout = _layout(shape)
    budget.admit(width, height, channels * dtype.itemsize, pages)
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False).reshape(layout)
    notes = [_ALPHA] if channels == 4 else []
    if dtype.kind == "b":
        array, dtype = array * np.uint8(255), np.dtype(np.uint8)
        notes.append(FROM_FEW_BITS)
    array = np.ascontiguousarray(array, dtype.newbyteorder("="))
    leading = shape[: -2 if layout[1:3] == shape[-2:] and channels == 1 else -3]
    found = [
        Page.of(page, capture=place)
        if channels in (1, 3, 4)
        else Page(page, "bands", capture=place)
        for page, place in zip(
            array, positions(Capture(), "Q" * len(leading), leading), strict=True
        )
    ]
    return Picture(found, native=(shape, dtype), notes=notes)


def as_planes(picture: Picture) -> Picture:
    """A 3-D array whose short last axis was taken for channels, as planes × rows × columns.

    It is still written in its own shape. Any other picture is returned as it is.
    """
    if picture.format != "NumPy" or len(picture.native[0]) != 3 or len(picture.pages) > 1:
        return picture
    planes = picture.pages[0].samples().reshape(picture.native[0])
    pages = [Page.of(plane, capture=Capture(z=z)) for z, plane in enumerate(planes)]
    return replace(picture, pages=pages, notes=[note for note in picture.notes if note != _ALPHA])


def encode(picture: Picture) -> bytes:
    pages = [page.samples() for page in picture.pages]
    array = np.stack(pages) if len(pages) > 1 else pages[0]
    shape, dtype = picture.native or (array.shape, array.dtype)
    dtype = array.dtype.newbyteorder(dtype.byteorder)
    buffer = io.BytesIO()
    np.save(buffer, array.reshape(shape).astype(dtype, copy=False), allow_pickle=False)
    return buffer.getvalue()


def _layout(shape: tuple[int, ...]) -> tuple[int, int, int, int]:
    """Pages, height, width, channels. A last axis is channels if it is far too short for a row."""
    channelled = len(shape) > 2 and (shape[-1] <= 4 or 4 * shape[-1] <= min(shape[-3:-1]))
    *leading, height, width, channels = (1, 1, *shape) if channelled else (1, 1, *shape, 1)
    return math.prod(leading), height, width, channels
