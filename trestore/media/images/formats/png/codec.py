"""The pixels of a PNG, and the chunks that hold them."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any, BinaryIO

import numpy as np

from trestore.media.images.budget import Budget
from trestore.media.images.formats.png.metadata import metadata_chunks, read_metadata
from trestore.media.images.orientation import upright
from trestore.media.images.picture import (
    AFTER_THE_END,
    FROM_FEW_BITS,
    FROM_PALETTE,
    Page,
    Picture,
    durations,
    true_colour,
)

try:
    from isal import isal_zlib as zlib
except ImportError:  # it has no wheel for Windows on ARM
    import zlib  # type: ignore[no-redef]

Chunk = tuple[bytes, bytes | memoryview]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PALETTE = 3
_SAMPLES = {0: 1, 2: 3, _PALETTE: 4, 4: 2, 6: 4}  # by colour type
_KINDS = {1: 0, 2: 4, 3: 2, 4: 6}  # the reverse
_UP = 2  # the filter that subtracts the row above
_STRIP_BYTES = 1 << 19


def decode(file: BinaryIO, budget: Budget) -> Picture:
    import imagecodecs

    first, width, height, bits, kind = struct.unpack(">12x4sIIBB", file.read(26))
    if first != b"IHDR" or kind not in _SAMPLES:
        raise ValueError("its header is not standard")
    budget.admit(width, height, _SAMPLES[kind] * (2 if bits > 8 else 1))
    file.seek(0)
    data = file.read()
    chunks = [(name, bytes(body)) for name, body in _chunks(data) if name not in (b"IDAT", b"fdAT")]
    picture, animated = Picture([]), b"acTL" in dict(chunks)
    fields = read_metadata(chunks, kind != _PALETTE and bits >= 8 and not animated, picture)
    end = len(_SIGNATURE) + sum(len(body) + 12 for _, body in _chunks(data))
    picture.notes.extend([AFTER_THE_END] * bool(data[end:].strip(b"\0\r\n ")))
    if animated:
        pages, plays = _animation(file, budget, bits, fields, picture.notes)
        return replace(picture, pages=pages, plays=plays)
    samples = imagecodecs.png_decode(data)
    if kind == _PALETTE and not fields.get("icc"):
        samples = true_colour(samples)
    picture.notes.extend([FROM_PALETTE] if kind == _PALETTE else [FROM_FEW_BITS] * (bits < 8))
    return replace(picture, pages=[upright(Page.of(samples, **fields))])


def encode(picture: Picture) -> bytes:
    first = picture.pages[0]
    height, width, channels = first.pixels.shape
    kind = _KINDS[channels + (first.alpha is not None)]
    header = struct.pack(">IIBB3x", width, height, 8 * first.pixels.itemsize, kind)
    body = _animated(picture) if picture.pages[1:] else ((b"IDAT", b) for b in _compressed(first))
    parts: list[bytes | memoryview] = [_SIGNATURE]
    for name, content in ((b"IHDR", header), *metadata_chunks(first), *body, (b"IEND", b"")):
        checksum = zlib.crc32(content, zlib.crc32(name))
        parts += [len(content).to_bytes(4), name, content, checksum.to_bytes(4)]
    return b"".join(parts)


def _compressed(page: Page) -> Iterator[bytes]:
    """One filter and ISA-L's deflate, a strip at a time: several times faster than libpng."""
    samples, deflate = page.samples(), zlib.compressobj(2)
    step, above = max(_STRIP_BYTES // samples[0].nbytes, 1), np.uint8(0)
    for top in range(0, len(samples), step):
        strip = samples[top : top + step].astype(samples.dtype.newbyteorder(">"), copy=False)
        rows = strip.reshape(len(strip), -1).view(np.uint8)
        filtered = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
        filtered[:, 0] = _UP
        np.subtract(rows[0], above, out=filtered[0, 1:])
        np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
        above = rows[-1]
        if piece := deflate.compress(filtered.data):
            yield piece
    yield deflate.flush()


def _chunks(data: bytes) -> Iterator[Chunk]:
    view, start, name = memoryview(data), len(_SIGNATURE), b""
    while name != b"IEND" and start + 8 <= len(data):
        length, name = struct.unpack_from(">I4s", data, start)
        if start + 8 + length > len(data):
            raise ValueError("it ends in the middle of a chunk")
        yield name, view[start + 8 : start + 8 + length]
        start += length + 12


def _animation(
    file: BinaryIO, budget: Budget, bits: int, fields: dict[str, Any], notes: list[str]
) -> tuple[list[Page], int]:
    import imagecodecs

    from trestore.media.images.formats import pillow

    with pillow.opened(file, "PNG", budget) as image:
        pages = pillow.read_frames(image, budget)
    notes += ["the still that stands in for the animation is left out"] * image.default_image
    others: dict[str, Any] = {
        name: fields.get(name) for name in ("native", "cicp", "iptc", "comment")
    }
    pages = [replace(page, **others) for page in pages]
    if bits > 8:  # Pillow has the timing but drops the depth; imagecodecs does the opposite
        budget.admit(image.width, image.height, 8, len(pages))
        file.seek(0)
        frames = imagecodecs.apng_decode(file.read()).reshape(len(pages), *image.size[::-1], -1)
        pairs = zip(frames, pages, strict=True)
        pages = [upright(Page.of(new, duration=old.duration, **fields)) for new, old in pairs]
    return pages, image.info.get("loop", 0)


def _animated(picture: Picture) -> Iterator[Chunk]:
    """Whole frames, each replacing the last."""
    height, width = picture.pages[0].pixels.shape[:2]
    sequence = count()
    yield b"acTL", struct.pack(">II", len(picture.pages), picture.plays)
    for index, duration in enumerate(durations(picture)):
        delay = (round(duration), 1000) if duration < 65535 else (round(duration / 1000), 1)
        yield b"fcTL", struct.pack(">III8xHH2x", next(sequence), width, height, *delay)
        for piece in _compressed(picture.pages[index]):
            yield (b"fdAT", next(sequence).to_bytes(4) + piece) if index else (b"IDAT", piece)
