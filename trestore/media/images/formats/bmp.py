"""BMP, through Pillow; with alpha, which Pillow writes without its mask, through imagecodecs."""

from typing import BinaryIO

from trestore.media.images.budget import Budget
from trestore.media.images.colours import to_rgb
from trestore.media.images.formats import pillow
from trestore.media.images.picture import INCHES_PER_METRE, Picture


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with pillow.opened(file, "BMP", budget) as image:
        return pillow.read_still(image, budget)


def encode(picture: Picture) -> bytes:
    (page,) = picture.pages
    if page.alpha is None:
        return pillow.save(pillow.to_image(page), "BMP", page)
    import imagecodecs

    per_metre = round(page.dpi[0] * INCHES_PER_METRE) if page.dpi else None
    return bytes(imagecodecs.bmp_encode(to_rgb(page).samples(), ppm=per_metre))
