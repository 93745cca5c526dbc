"""WebP, through Pillow. It is always written without loss."""

from typing import BinaryIO

from trestore.media.images.budget import Budget
from trestore.media.images.formats import pillow
from trestore.media.images.picture import Picture, durations

_FAST_LOSSLESS = {"lossless": True, "exact": True, "quality": 25, "method": 1}


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with pillow.opened(file, "WEBP", budget) as image:
        return Picture(pillow.read_frames(image, budget), plays=image.info.get("loop", 0))


def encode(picture: Picture) -> bytes:
    first, *rest = map(pillow.to_image, picture.pages)
    timing = {"duration": [round(d) for d in durations(picture)], "loop": picture.plays}
    animation = {"save_all": True, "append_images": rest, **timing} if rest else {}
    return pillow.save(first, "WEBP", picture.pages[0], **_FAST_LOSSLESS, **animation)
