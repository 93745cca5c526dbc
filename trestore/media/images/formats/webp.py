"""WebP, through Pillow. It is written without loss, unless a quality is given."""

from collections.abc import Iterator
from typing import BinaryIO

from trestore.media.images.budget import Budget
from trestore.media.images.formats import pillow
from trestore.media.images.picture import AFTER_THE_END, Picture, durations

_FAST_LOSSLESS = {"lossless": True, "exact": True, "quality": 25, "method": 1}
_KNOWN = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


def decode(file: BinaryIO, budget: Budget) -> Picture:
    with pillow.opened(file, "WEBP", budget) as image:
        pages = pillow.read_frames(image, budget)
    others = [name.decode("latin-1") for name in _chunk_names(file) if name not in _KNOWN]
    notes = [f"the WebP's {name!r} chunk is left out" for name in others]
    file.seek(4)
    file.seek(8 + int.from_bytes(file.read(4), "little"))
    notes += [AFTER_THE_END] * any(file.read())
    return Picture(pages, plays=image.info.get("loop", 0), notes=notes)


def encode(picture: Picture) -> bytes:
    first, *rest = map(pillow.to_image, picture.pages)
    timing = {"duration": [round(d) for d in durations(picture)], "loop": picture.plays}
    animation = {"save_all": True, "append_images": rest, **timing} if rest else {}
    quality = picture.compression.quality
    settings = {"quality": quality} if quality else _FAST_LOSSLESS
    return pillow.save(first, "WEBP", picture.pages[0], **settings, **animation)


def _chunk_names(file: BinaryIO) -> Iterator[bytes]:
    file.seek(4)
    end, start = 8 + int.from_bytes(file.read(4), "little"), 12
    while file.seek(start) < end and len(head := file.read(8)) == 8:
        yield head[:4]
        start += 8 + (int.from_bytes(head[4:], "little") + 1 & ~1)
