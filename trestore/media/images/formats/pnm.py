"""The Netpbm family, through netpbmfile, because Pillow drops 16-bit colour to 8 bits."""

import io
from typing import BinaryIO

import numpy as np
from netpbmfile import NetpbmFile

from trestore.media.images.budget import Budget
from trestore.media.images.picture import FROM_FEW_BITS, Page, Picture

_PLAIN = ("P1", "P2", "P3")
_HEADER_BYTES = 4096


def decode(file: BinaryIO, budget: Budget) -> Picture:
    """A binary file may hold several images, each with a header of its own."""
    picture = Picture([])
    while (head := file.read(_HEADER_BYTES)).startswith(b"P"):
        file.seek(-len(head), io.SEEK_CUR)
        header = NetpbmFile(io.BytesIO(head))
        pixel_bytes = header.depth * header.dtype.itemsize
        budget.admit(header.width, header.height, pixel_bytes)
        row = -(-header.width // 8) if header.magicnumber == "P4" else header.width * pixel_bytes
        size = -1 if header.magicnumber in _PLAIN else header.dataoffset + row * header.height
        samples = NetpbmFile(io.BytesIO(file.read(size))).asarray()
        samples = samples.reshape(header.height, header.width, header.depth)
        picture.pages.append(_page(samples, header.maxval))
        if samples.dtype == bool:
            picture.notes.append(FROM_FEW_BITS)
    return picture


def encode(picture: Picture) -> bytes:
    if picture.format == "PFM":
        return _float_map(picture.pages[0])
    return b"".join(_encode_page(page, picture) for page in picture.pages)


def _page(samples: np.ndarray, maxval: int) -> Page:
    if samples.dtype == bool:  # 1 is ink
        return Page.of(np.where(samples, np.uint8(0), np.uint8(255)))
    if samples.dtype.kind == "f":  # stored from the bottom up
        return Page.of(samples[::-1].astype(np.float32))
    samples = samples.astype(samples.dtype.newbyteorder("="))
    limit = None if maxval == np.iinfo(samples.dtype).max else maxval
    if samples.shape[2] > 4:
        return Page(samples, "bands", maxval=limit)
    return Page.of(samples, maxval=limit)


def _encode_page(page: Page, picture: Picture) -> bytes:
    samples, maxval = page.samples(), page.white
    kind = "P5" if page.colour == "grey" else "P6"
    if picture.format == "PAM":
        samples, kind = np.atleast_3d(samples), "P7"
    if picture.format == "PBM":
        if ((samples > 0) & (samples < 255)).any():
            picture.notes.append("PBM holds black and white only; write .pgm to keep the greys")
        samples, maxval, kind = samples < 128, 1, "P4"
    buffer = io.BytesIO()
    NetpbmFile.fromdata(samples, magicnumber=kind, maxval=maxval).write(buffer)  # type: ignore
    return buffer.getvalue()


def _float_map(page: Page) -> bytes:
    height, width, channels = page.pixels.shape
    header = f"{'Pf' if channels == 1 else 'PF'}\n{width} {height}\n-1.0\n"
    return header.encode() + page.pixels[::-1].astype("<f4").tobytes()
