"""JPEG XL, always written without loss.

The colour profile is compressed into the codestream, and imagecodecs neither reads nor writes
it. So pictures pass through the libjxl in FFmpeg, as PNG. Only floats, which PNG cannot carry, go
through imagecodecs.
"""

import io
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from trestore.errors import TrestoreError
from trestore.media.images.budget import Budget
from trestore.media.images.formats import png
from trestore.media.images.formats.boxes import box, boxes, exif_in
from trestore.media.images.formats.jxl_header import CODESTREAM, Header, read_header
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page, Picture
from trestore.media.video import ffmpeg

_START = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ")
_STRUCTURE = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd", b"free")
_STALE = {b"jumb": "the content credentials", b"jhgm": "the gain map"}
_LINEAR_SRGB = (1, 8)
_MOST_BOX_BYTES = 1 << 26


def decode(file: BinaryIO, budget: Budget) -> Picture:
    data = file.read()
    header = read_header(data)
    budget.admit(header.width, header.height, 16 if header.floating else 1)
    picture = _decoded(data, header, budget)
    if header.floating and not header.animated:
        exact = Page.of(imagecodecs.jpegxl_decode(data))
        picture.pages[0] = replace(picture.pages[0], pixels=exact.pixels, alpha=exact.alpha)
    if header.others:
        picture.notes.append(f"{header.others} channels beside colour and alpha are left out")
    named = dict(_metadata(data))
    exif, xmp = exif_in(named.pop(b"Exif", b"")), named.pop(b"xml ", None)
    picture.notes.extend(
        f"{_STALE[name]} would be stale and is left out" for name in named if name in _STALE
    )
    copied = [(name, body) for name, body in named.items() if name not in _STALE]
    # The decoder has applied the codestream's orientation, which the EXIF only repeats.
    pages = [upright(replace(p, exif=exif, xmp=xmp, native=copied), 1) for p in picture.pages]
    private = [f"the JPEG XL box {name.decode('latin-1')!r}" for name, _ in copied]
    return replace(picture, pages=pages, plays=header.plays, private=private)


def encode(picture: Picture) -> bytes:
    (page,) = picture.pages
    if page.pixels.dtype.kind == "f":
        data = _floats(page.samples(), picture.notes)
        if page.icc or page.cicp not in (None, _LINEAR_SRGB):
            picture.notes.append(
                "JPEG XL floats are written as linear sRGB, without the ICC profile or HDR tags"
            )
    else:
        bare = png.encode(Picture([Page.of(page.samples(), icc=page.icc, cicp=page.cicp)]))
        data = _converted(bare, "png_pipe", "-c:v libjxl -distance 0 -effort 2 -f image2pipe")
    stream = [(b"jxlc", data)] if data.startswith(CODESTREAM) else list(boxes(data))[2:]
    level = [(name, body) for name, body in stream if name == b"jxll"]  # must come first
    tags = [
        (b"Exif", page.exif and bytes(4) + page.exif),
        (b"xml ", page.xmp),
        *(page.native or ()),
    ]
    # The header goes before the metadata, to be found in the first bytes of the file.
    parts = [*level, *(part for part in stream if part not in level), *tags]
    return _START + b"".join(box(name, body) for name, body in parts if body)


def _floats(samples: np.ndarray, notes: list[str]) -> bytes:
    try:
        return bytes(imagecodecs.jpegxl_encode(samples, lossless=True, effort=2))
    except imagecodecs.JpegxlError:  # newer libjxl refuses float32 neighbours of opposite signs
        if not (samples < 0).any():
            raise
    notes.append("JPEG XL cannot hold these negative values, so they are zero; TIFF holds them")
    return _floats(np.maximum(samples, 0), notes)


def _decoded(data: bytes, header: Header, budget: Budget) -> Picture:
    if header.animated:
        most = min(budget.memory / (3 * header.width * header.height) + 2, 2**31 - 1)  # and refused
        demuxer, output = "jpegxl_anim", f"-frames:v {most:.0f} -fps_mode passthrough -f apng"
    else:
        demuxer, output = "jpegxl_pipe", "-frames:v 1 -c:v png -f image2pipe"
    plain = _converted(data, demuxer, f"-compression_level 0 -pred none {output}")
    return png.decode(io.BytesIO(plain), budget)


def _converted(data: bytes, demuxer: str, output: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="trestore-") as folder:
        source, target = Path(folder, "in"), Path(folder, "out")
        source.write_bytes(data)
        arguments = ["-f", demuxer, "-i", ffmpeg.url(source), *output.split(), ffmpeg.url(target)]
        with ffmpeg.running(["-xerror", *arguments]) as process:
            if process.finish() and target.stat().st_size:
                return target.read_bytes()
            complaint = process.complaint()
    if "no decoder found" in complaint or "Unknown encoder" in complaint:
        raise TrestoreError(
            "JPEG XL needs an FFmpeg built with libjxl; unset IMAGEIO_FFMPEG_EXE or change it"
        )
    raise ValueError(complaint or "it holds no picture")


def _metadata(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    for name, body in () if data.startswith(CODESTREAM) else boxes(data):
        if name == b"brob":
            yield body[:4], bytes(imagecodecs.brotli_decode(body[4:], out=_MOST_BOX_BYTES))
        elif name not in _STRUCTURE:
            yield name, body
