"""Which pixels of a frame are not the scene.

The frame is searched once for suspects, without a blur. The search for the blur leaves them all
out. Once the blur is known, those that it explains are taken back (the PSF-consistency test).
"""

from __future__ import annotations

import numpy as np

from trestore.estimate.faults.consistency import unexplained
from trestore.estimate.faults.crisp import find_crisp
from trestore.estimate.faults.fill import find_fill
from trestore.estimate.faults.lines import find_lines
from trestore.estimate.faults.outline import outlined
from trestore.operators.boxes import Box
from trestore.operators.inpainting import inpainted
from trestore.operators.kernels import Blur
from trestore.operators.luminance import channel_sum
from trestore.operators.tone import to_linear
from trestore.operators.widths import focal_plane
from trestore.restore.encoding import Encoding
from trestore.restore.intake.stand_ins import stand_ins
from trestore.restore.intake.validation import any_channel, masked, missing

# The kinds of suspect, as bits. Fill is never tested: a scene that rings can explain any step.
_FILL, _LINE, _CRISP = map(np.uint8, (1, 2, 4))


def find_suspects(frame: np.ndarray) -> np.ndarray:
    """The kinds of suspect at each pixel of an admitted picture, or of a stack; 0 for the scene."""
    stack = frame.reshape(-1, *frame.shape[-3:])
    planes, absent = _brightness(stand_ins(stack)), missing(stack)
    marks = np.zeros(planes.shape, np.uint8)
    for plane, own in zip(planes, marks, strict=True):
        for find, kind in (find_fill, _FILL), (find_lines, _LINE):
            if (found := find(plane)) is not None:
                own[outlined(plane, found, found)] |= kind
                plane[...] = inpainted(plane[None], own > 0)[0]
    if (crisp := find_crisp(planes)) is not None:
        crisp &= marks == 0 if absent is None else (marks == 0) & ~absent
        for index in np.flatnonzero(crisp.any(axis=(1, 2))):
            marks[index][outlined(planes[index], crisp[index], None)] |= _CRISP
    return marks.reshape(frame.shape[:-1])


def find_faults(
    frame: np.ndarray, suspects: np.ndarray, window: Box, blur: Blur, encoding: Encoding
) -> np.ndarray:
    """The suspects in a window of an admitted frame that the blur cannot have made."""
    part, corner = frame[window], [span.start for span in window[-2:]]
    stack, white = part.reshape(-1, *part.shape[-3:]), encoding.white(blur.linear)
    marks = suspects[window].reshape(stack.shape[:-1])
    faults = marks & _FILL > 0

    def kernels_at(places: list[tuple[float, ...]]) -> list[np.ndarray]:
        kernels = blur.kernels_at(frame.shape[:-1], [np.add(at, corner).tolist() for at in places])
        return list(map(focal_plane, kernels))

    def tested(plane: np.ndarray, found: np.ndarray) -> np.ndarray:
        clipped = encoding.clipped(plane)
        clipped = None if clipped is None else any_channel(clipped)
        return unexplained(
            found, lambda box: _brightness(to_linear(plane[box], white)), clipped, kernels_at
        )

    for plane, own, hidden in zip(stack, marks, faults, strict=True):
        for kind in _LINE, _CRISP:
            if (found := own & kind > 0).any():
                hidden |= tested(stand_ins(without(plane, hidden)), found)
    return faults.reshape(part.shape[:-1])


def is_crisp(suspects: np.ndarray) -> np.ndarray:
    """The suspects that may also be a part of the scene in focus."""
    return suspects == _CRISP


def without(frame: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """An admitted frame with these pixels masked too."""
    absent = missing(frame)
    return masked(np.ma.getdata(frame), faults if absent is None else absent | faults)


def _brightness(pixels: np.ndarray) -> np.ndarray:
    """The sum of the channels, of a size that float32 can hold."""
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        low, high = float(pixels.min()), float(pixels.max())
        pixels = np.subtract(pixels, low, dtype=np.result_type(pixels, np.float32))
        pixels /= high - low or 1.0
    return channel_sum(pixels)
