"""BMP, through Pillow; with alpha, which Pillow writes without its mask, through imagecodecs."""

import struct
from typing import BinaryIO

from trestore.media.images.budget import Budget
from trestore.media.images.colours import to_rgb
from trestore.media.images.formats import pillow
from trestore.media.images.picture import INCHES_PER_METRE, Picture

_HEADER = 14
_VERSION_5 = struct.Struct("<I52x4s52xII")


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with pillow.opened(file, "BMP", budget) as image:
        image.info["icc_profile"] = _profile(file)
        return pillow.read_still(image, budget)


def encode(picture: Picture) -> bytes:
    (page,) = picture.pages
    if page.alpha is None:
        return pillow.save(pillow.to_image(page), "BMP", page)
    import imagecodecs

    per_metre = round(page.dpi[0] * INCHES_PER_METRE) if page.dpi else None
    return bytes(imagecodecs.bmp_encode(to_rgb(page).samples(), ppm=per_metre))


def _profile(file: BinaryIO) -> bytes | None:
    """Version 5 of the header can point to one, which Pillow does not read."""
    file.seek(_HEADER)
    size, space, offset, length = _VERSION_5.unpack(
        file.read(_VERSION_5.size).ljust(_VERSION_5.size)
    )
    if size < _VERSION_5.size or space != b"DEBM":
        return None
    file.seek(_HEADER + offset)
    return file.read(min(length, 1 << 26))
