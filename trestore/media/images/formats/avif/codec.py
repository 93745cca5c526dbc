"""Reading and writing AVIF. A still is written without loss, unless a quality is given."""

import struct
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from trestore.media.images.budget import Budget
from trestore.media.images.formats import pillow
from trestore.media.images.formats.avif import items
from trestore.media.images.formats.boxes import beside_items
from trestore.media.images.levels import quantise
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page, Picture, colour_tags, durations

_COPIED = {b"clli": "HDR light levels", b"mdcv": "HDR light levels", b"pasp": "the pixel shape"}
_COPIED |= {b"amve": "HDR light levels", b"udes": "the description"}
_FASTEST, _FAST = 10, 8  # speeds; with loss, the fastest leaves blocks
_EXACT = 100  # a quality


def decode(file: BinaryIO, budget: Budget) -> Picture:
    data = file.read()
    properties = items.main_properties(data)
    with pillow.opened(file, "AVIF", budget) as image:
        turn = image.getexif().get(274, 1)
        pages = pillow.read_frames(image, budget)
    if (bits := _bits(data, dict(properties))) > 8:
        budget.admit(image.width, image.height, 8, len(pages))
        frames = imagecodecs.avif_decode(data).reshape(len(pages), *image.size[::-1], -1)
        deep = [upright(Page.of(frame), turn) for frame in frames]
        pages = [
            replace(page, pixels=new.pixels, colour=new.colour, alpha=new.alpha, maxval=2**bits - 1)
            for page, new in zip(pages, deep, strict=True)
        ]
    tags = [body for name, body in properties if name == b"colr" and body.startswith(b"nclx")]
    cicp = colour_tags(*struct.unpack_from(">HH", tags[0], 4)) if tags else None
    copied = [(name, body) for name, body in properties if name in _COPIED]
    lost = items.attachments(data) + ["the crop"] * (b"clap" in dict(properties))
    lost += [name for name in beside_items(data) if not (pages[1:] and name == "the sequence")]
    return Picture(
        [replace(page, cicp=None if page.icc else cicp, native=copied) for page in pages],
        notes=[f"{name} is left out" for name in lost],
        private=[_COPIED[name] for name, _ in copied],
    )


def encode(picture: Picture) -> bytes:
    if len(picture.pages) > 1:
        return _animation(picture)
    (page,) = picture.pages
    samples, bits = _samples(page, (8, 10, 12), picture.notes)
    quality = picture.compression.quality or _EXACT
    if quality < _EXACT and page.colour == "grey":  # which imagecodecs codes only without loss
        samples = np.atleast_3d(samples)[..., [0, 0, 0, 1] if page.alpha is not None else [0] * 3]
        picture.notes.extend(["a lossy AVIF is RGB, without the grey ICC profile"] * bool(page.icc))
        page = replace(page, icc=None)
    primaries, transfer = page.cicp or ((2, 2) if page.icc else (1, 13))
    speed = _FASTEST if quality == _EXACT else _FAST
    data = imagecodecs.avif_encode(
        samples, quality, speed=speed, bitspersample=bits, primaries=primaries, transfer=transfer
    )
    properties = [(b"colr", b"prof" + page.icc)] if page.icc else []
    return items.with_metadata(bytes(data), properties + (page.native or []), page.exif, page.xmp)


def _bits(data: bytes, properties: dict[bytes, bytes]) -> int:
    if b"pixi" in properties:
        return properties[b"pixi"][5]
    flags = data[data.index(b"av1C") + 6]
    return 8 if not flags & 0x40 else 12 if flags & 0x20 else 10


def _samples(page: Page, depths: tuple[int, ...], notes: list[str]) -> tuple[np.ndarray, int]:
    """In the least of the depths that holds them, or else the greatest."""
    assert page.white
    bits = next((depth for depth in depths if page.white < 2**depth), depths[-1])
    white = 2**bits - 1
    if white != page.white:
        notes.append(f"AVIF holds {bits} bits here, so 0 to {page.white} is scaled to 0 to {white}")
    dtype = np.uint8 if bits == 8 else np.uint16
    return quantise(page.samples(), dtype, white, gain=white / page.white), bits


def _animation(picture: Picture) -> bytes:
    first = picture.pages[0]
    if (quality := picture.compression.quality or _EXACT) == _EXACT:
        picture.notes.append("an AVIF animation is written with slight loss; PNG holds it exactly")
    if first.cicp or first.native or picture.plays:
        picture.notes.append("an AVIF animation is written without HDR tags, and plays for ever")
    frames = [Page.of(_samples(page, (8,), picture.notes)[0]) for page in picture.pages]
    image, *rest = map(pillow.to_image, frames)
    timing = {"duration": [max(round(d), 1) for d in durations(picture)], "append_images": rest}
    settings = {"quality": quality, "subsampling": "4:4:4", "speed": _FASTEST, "save_all": True}
    return pillow.save(image, "AVIF", first, **timing, **settings)
