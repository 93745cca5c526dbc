"""PNG. imagecodecs does the pixels, because Pillow drops 16-bit colour to 8 bits."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any, BinaryIO

import imagecodecs

from trestore.media.images.budget import Budget
from trestore.media.images.orientation import upright
from trestore.media.images.picture import (
    FROM_FEW_BITS,
    FROM_PALETTE,
    INCHES_PER_METRE,
    Page,
    Picture,
    durations,
    true_colour,
)

Chunk = tuple[bytes, bytes | memoryview]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COPIED = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"pHYs", b"tEXt", b"zTXt", b"iTXt")
_XMP = b"XML:com.adobe.xmp\0\0\0\0\0"  # the keyword; not compressed; no language
_PALETTE = 3
_SAMPLES = {0: 1, 2: 3, _PALETTE: 4, 4: 2, 6: 4}  # by colour type
_MOST_ICC_BYTES = 1 << 26


def decode(file: BinaryIO, budget: Budget) -> Picture:
    first, width, height, bits, kind = struct.unpack(">12x4sIIBB", file.read(26))
    if first != b"IHDR" or kind not in _SAMPLES:
        raise ValueError("its header is not standard")
    budget.admit(width, height, _SAMPLES[kind] * (2 if bits > 8 else 1))
    file.seek(0)
    data = file.read()
    chunks = [(name, bytes(body)) for name, body in _chunks(data) if name not in (b"IDAT", b"fdAT")]
    fields = _metadata(chunks)
    if b"acTL" in dict(chunks):
        return _animation(file, budget, bits, fields)
    samples = imagecodecs.png_decode(data)
    if kind == _PALETTE and not fields["icc"]:
        samples = true_colour(samples)
    notes = [FROM_PALETTE] if kind == _PALETTE else [FROM_FEW_BITS] if bits < 8 else []
    private = ["the PNG's text, gamma and colour chunks"] if fields["native"] else []
    return Picture([upright(Page.of(samples, **fields))], notes=notes, private=private)


def encode(picture: Picture) -> bytes:
    frames = [list(_chunks(_compress(page))) for page in picture.pages]
    header, *body, end = frames[0]
    if len(frames) > 1:
        body = list(_animated(picture, frames))
    parts: list[bytes | memoryview] = [_SIGNATURE]
    for name, content in (header, *_metadata_chunks(picture.pages[0]), *body, end):
        checksum = zlib.crc32(content, zlib.crc32(name))
        parts += [len(content).to_bytes(4), name, content, checksum.to_bytes(4)]
    return b"".join(parts)


def _compress(page: Page) -> bytes:
    """Run-length matching of Paeth residuals: several times faster, and little larger."""
    settings = {"strategy": imagecodecs.PNG.STRATEGY.RLE, "filter": imagecodecs.PNG.FILTER.PAETH}
    return imagecodecs.png_encode(page.samples(), 1, **settings)  # type: ignore


def _chunks(data: bytes) -> Iterator[Chunk]:
    view, start, name = memoryview(data), len(_SIGNATURE), b""
    while name != b"IEND" and start + 8 <= len(data):
        length, name = struct.unpack_from(">I4s", data, start)
        if start + 8 + length > len(data):
            raise ValueError("it ends in the middle of a chunk")
        yield name, view[start + 8 : start + 8 + length]
        start += length + 12


def _metadata(chunks: list[tuple[bytes, bytes]]) -> dict[str, Any]:
    named = dict(chunks)
    xmp = [body for name, body in chunks if name == b"iTXt" and body.startswith(_XMP)]
    dpi = None
    if named.get(b"pHYs", b"")[8:] == b"\1":  # in metres, rather than a bare aspect ratio
        across, down = struct.unpack(">IIx", named[b"pHYs"])
        dpi = (across / INCHES_PER_METRE, down / INCHES_PER_METRE) if across and down else None
    copied = [(n, body) for n, body in chunks if n in _COPIED and body not in xmp]
    return {
        "icc": _profile(named.get(b"iCCP", b"")),
        "exif": named.get(b"eXIf"),
        "xmp": xmp[0].removeprefix(_XMP) if xmp else None,
        "dpi": dpi,
        "native": [(name, body) for name, body in copied if not (name == b"pHYs" and dpi)],
    }


def _profile(body: bytes) -> bytes | None:
    try:
        return (
            zlib.decompressobj().decompress(body.partition(b"\0")[2][1:], _MOST_ICC_BYTES) or None
        )
    except zlib.error:
        return None  # viewers ignore a damaged profile too


def _metadata_chunks(page: Page) -> Iterator[Chunk]:
    if page.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(page.icc)
    if page.exif:
        yield b"eXIf", page.exif
    if page.xmp:
        yield b"iTXt", _XMP + page.xmp
    if page.dpi:
        per_metre = (min(round(value * INCHES_PER_METRE), 2**31 - 1) for value in page.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)
    yield from page.native or ()


def _animation(file: BinaryIO, budget: Budget, bits: int, fields: dict[str, Any]) -> Picture:
    from trestore.media.images.formats import pillow

    with pillow.opened(file, "PNG", budget) as image:
        pages = [replace(p, native=fields["native"]) for p in pillow.read_frames(image, budget)]
    if bits > 8:  # Pillow has the timing but drops the depth; imagecodecs does the opposite
        budget.admit(image.width, image.height, 8, len(pages))
        file.seek(0)
        frames = imagecodecs.apng_decode(file.read()).reshape(len(pages), *image.size[::-1], -1)
        pairs = zip(frames, pages, strict=True)
        pages = [upright(Page.of(new, duration=old.duration, **fields)) for new, old in pairs]
    return Picture(pages, plays=image.info.get("loop", 0))


def _animated(picture: Picture, frames: list[list[Chunk]]) -> Iterator[Chunk]:
    """Whole frames, each replacing the last."""
    height, width = picture.pages[0].pixels.shape[:2]
    sequence = count()
    yield b"acTL", struct.pack(">II", len(frames), picture.plays)
    for frame, duration in zip(frames, durations(picture), strict=True):
        delay = (round(duration), 1000) if duration < 65535 else (round(duration / 1000), 1)
        yield b"fcTL", struct.pack(">III8xHH2x", next(sequence), width, height, *delay)
        for name, body in frame[1:-1]:
            yield (
                (name, body) if frame is frames[0] else (b"fdAT", next(sequence).to_bytes(4) + body)
            )
