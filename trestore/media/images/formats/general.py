"""Formats without a file of their own here, read through imageio.

It gets an open file and the name of a plugin. Given a name it might fetch a URL, and left to
choose it might try a plugin that downloads a library or starts a program.
"""

import struct
from typing import Any, BinaryIO

import imageio.v3 as imageio
import numpy as np

from trestore.media.images.budget import Budget
from trestore.media.images.formats import pillow
from trestore.media.images.formats.boxes import boxes, without_profile
from trestore.media.images.levels import rescale
from trestore.media.images.orientation import upright
from trestore.media.images.picture import FROM_FEW_BITS, FROM_PALETTE, Page, Picture, true_colour
from trestore.media.images.table import HEAD_BYTES, identify

_J2K_SIZE = b"\xff\x4f\xff\x51"


def decode(file: BinaryIO, budget: Budget) -> Picture:
    name = identify(file.read(HEAD_BYTES)).name
    file.seek(0)
    reader: Any
    with pillow.limited(budget), imageio.imopen(file, "r", plugin="pillow") as reader:
        index: Any = 1 if name == "PSD" else 0  # Pillow's number for the merged picture
        info = reader.metadata(index=index)
        width, height = info["shape"]
        budget.admit(width, height, 4)
        mode, fields = info["mode"], pillow.metadata(info)
        notes = {"P": [FROM_PALETTE], "PA": [FROM_PALETTE], "1": [FROM_FEW_BITS]}.get(mode, [])
        if name == "JPEG 2000":
            samples, fields["icc"] = _deep_colour(file, budget)
        if name != "JPEG 2000" or samples is None:
            shown = "RGBA" if notes else "RGB" if mode in ("LAB", "YCbCr") else None
            samples = reader.read(index=index, mode=shown)
    if notes:
        samples = true_colour(samples[..., :3] if samples[..., 3].min() == 255 else samples)
    samples = samples.astype(samples.dtype.newbyteorder("="), copy=False)
    page = Page(samples, "cmyk", **fields) if mode == "CMYK" else Page.of(samples, **fields)
    private = [f"the {name} file's comments, layers or other fields, if it has any"]
    return Picture([upright(page)], notes=notes, private=private)


def _deep_colour(file: BinaryIO, budget: Budget) -> tuple[np.ndarray | None, bytes | None]:
    """What Pillow drops from JPEG 2000: colour samples of over 8 bits, and the ICC profile."""
    import imagecodecs

    file.seek(0)
    data = file.read()
    named = {_J2K_SIZE: data} if data.startswith(_J2K_SIZE) else dict(boxes(data))
    colour = dict(boxes(named.get(b"jp2h", b""))).get(b"colr", b"\1")
    icc = colour[3:] if colour[0] in (2, 3) else None
    width, height, count, depth = struct.unpack_from(">8xII24xHB", named.get(b"jp2c", data))
    budget.borrow(8 * count * width * height)  # OpenJPEG's samples and their wavelet transform
    if count == 1 or not 8 <= depth < 16:
        return None, icc
    budget.admit(width, height, 2 * count)
    samples = imagecodecs.jpeg2k_decode(without_profile(data))
    return rescale(samples, (0, 2 ** (depth + 1) - 1), np.uint16), icc
