"""JPEG, through Pillow."""

from dataclasses import replace
from typing import BinaryIO

from trestore.media.images.budget import Budget
from trestore.media.images.formats import pillow
from trestore.media.images.picture import Picture

_QUALITY = 97
_SEGMENT_BYTES = 65500
_MOST_DPI = 65535


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with pillow.opened(file, "JPEG", budget) as image:
        picture = pillow.read_still(image, budget)
    if others := getattr(image, "n_frames", 1) - 1:
        picture.notes.append(
            f"only the main picture is restored, not the {others} attached to it "
            "(previews, gain maps or other views)"
        )
    return picture


def encode(picture: Picture) -> bytes:
    (page,) = picture.pages
    for name in ("exif", "xmp"):
        if len(getattr(page, name) or b"") > _SEGMENT_BYTES:
            picture.notes.append(f"JPEG has no room for more than 64 KB of {name.upper()}")
            page = replace(page, **{name: None})  # type: ignore[arg-type]
    if page.dpi and max(page.dpi) > _MOST_DPI:
        picture.notes.append(f"JPEG has no room for a resolution above {_MOST_DPI} dpi")
        page = replace(page, dpi=None)
    return pillow.save(pillow.to_image(page), "JPEG", page, quality=_QUALITY, subsampling=0)
