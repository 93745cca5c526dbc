"""Reading JPEG XL.

imagecodecs gives the pixels and nothing else, and the usual colour spaces are plain in the header.
A compressed ICC profile and an animation's timing come from FFmpeg, where that has libjxl.
"""

import io
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from trestore.errors import TrestoreError
from trestore.media.images.budget import Budget
from trestore.media.images.colours import with_curve
from trestore.media.images.formats import png
from trestore.media.images.formats.boxes import boxes, exif_in
from trestore.media.images.formats.jxl_header import CODESTREAM, LINEAR_SRGB, Header, read_header
from trestore.media.images.levels import rescale
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page, Picture, colour_tags
from trestore.media.video import ffmpeg

_STRUCTURE = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd", b"free")
_STALE = {b"jumb": "the content credentials", b"jhgm": "the gain map"}
_MOST_BOX_BYTES = 1 << 26
_WORKING = 8  # bytes for each sample: libjxl decodes into integers, and then into floats
_LACKING = "{} is left out: FFmpeg could not read it; IMAGEIO_FFMPEG_EXE can name one with libjxl"


def decode(file: BinaryIO, budget: Budget) -> Picture:
    data = file.read()
    header = read_header(data)
    _admit(header, Budget(budget.max_pixels, budget.left))
    picture = _through_ffmpeg(data, header, budget) or _directly(data, header, budget)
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


def _admit(header: Header, budget: Budget) -> None:
    budget.admit(header.width, header.height, header.pixel_bytes)
    budget.borrow(_WORKING * header.width * header.height * (header.channels + header.others))


def _directly(data: bytes, header: Header, budget: Budget) -> Picture:
    _admit(header, budget)
    first = imagecodecs.jpegxl_decode(data, 0, numthreads=0)
    picture = Picture([_page(first, header)])
    if header.animated:
        while (samples := _frame(data, len(picture.pages), first)) is not None:
            _admit(header, budget)
            picture.pages.append(_page(samples, header))
        picture.notes.append(_LACKING.format("the frame timing"))
    if header.tags is None and not (header.xyb and header.icc):
        icc = _repacked_profile(data) if header.repacked else None
        picture.notes.extend([] if icc else [_LACKING.format("the colour profile")])
        return replace(picture, pages=[replace(page, icc=icc) for page in picture.pages])
    return picture


def _frame(data: bytes, index: int, like: np.ndarray) -> np.ndarray | None:
    """One at a time, since their number is not stated. Past the last, nothing is written."""
    with suppress(IndexError):
        for blank in (0, 1):
            out = np.full_like(like, blank)
            if (imagecodecs.jpegxl_decode(data, index, numthreads=0, out=out) != blank).any():
                return out
    return None


def _page(samples: np.ndarray, header: Header) -> Page:
    if header.others and header.channels == 1:
        samples = samples[0]  # grey, with its other channels as planes
    if samples.dtype.kind == "u" and header.bits < 8 * samples.itemsize:
        samples = rescale(samples, (0, 2**header.bits - 1), samples.dtype)
    page = Page.of(samples, premultiplied=header.premultiplied)
    if header.tags is not None:
        return replace(page, cicp=colour_tags(*header.tags))
    if not (header.xyb and header.icc):
        return page
    # libjxl turns a lossy picture into linear sRGB if it is not asked for the profile's space.
    if samples.dtype.kind == "f":
        return replace(page, cicp=LINEAR_SRGB)
    deep = Page.of(rescale(samples, (0, page.white or 1), np.uint16))
    return replace(page, pixels=with_curve(deep.pixels), alpha=deep.alpha)


def _repacked_profile(data: bytes) -> bytes | None:
    """That of the JPEG from which the file was made."""
    from PIL import Image

    with suppress(Exception):  # of any kind: the JPEG cannot always be rebuilt
        jpeg = io.BytesIO(imagecodecs.jpegxl_decode_jpeg(data, numthreads=0))
        return Image.open(jpeg, formats=["JPEG"]).info.get("icc_profile")
    return None


def _through_ffmpeg(data: bytes, header: Header, budget: Budget) -> Picture | None:
    """None if there is no need, or if FFmpeg has no libjxl."""
    if not header.animated and (header.tags or header.floating and header.xyb and header.icc):
        return None
    if header.animated:
        most = budget.left / (3 * header.width * header.height * header.pixel_bytes) + 2
        demuxer = "jpegxl_anim"  # one frame too many is refused
        output = f"-frames:v {min(most, 2**31 - 1):.0f} -fps_mode passthrough -f apng"
    else:
        demuxer, output = "jpegxl_pipe", "-frames:v 1 -c:v png -f image2pipe"
    plain = _converted(data, demuxer, f"-compression_level 0 -pred none {output}")
    if plain is None:
        return None
    picture = png.decode(io.BytesIO(plain), budget)
    if header.floating and not header.animated:  # PNG cannot carry floats
        _admit(header, budget)
        exact = _page(imagecodecs.jpegxl_decode(data, numthreads=0), header)
        picture.pages[0] = replace(picture.pages[0], pixels=exact.pixels, alpha=exact.alpha)
    return picture


def _converted(data: bytes, demuxer: str, output: str) -> bytes | None:
    """None on any failure: imagecodecs then finds out whether the file is at fault."""
    with tempfile.TemporaryDirectory(prefix="trestore-") as folder, suppress(TrestoreError):
        source, target = Path(folder, "in"), Path(folder, "out")
        source.write_bytes(data)
        arguments = ["-f", demuxer, "-i", ffmpeg.url(source), *output.split(), ffmpeg.url(target)]
        with ffmpeg.running(["-xerror", *arguments]) as process:
            if process.finish() and target.stat().st_size:
                return target.read_bytes()
    return None


def _metadata(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    for name, body in () if data.startswith(CODESTREAM) else boxes(data):
        if name == b"brob":
            yield body[:4], bytes(imagecodecs.brotli_decode(body[4:], out=_MOST_BOX_BYTES))
        elif name not in _STRUCTURE:
            yield name, body
