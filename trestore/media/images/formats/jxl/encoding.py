"""Writing JPEG XL."""

import imagecodecs
import numpy as np

from trestore.media.images.formats.boxes import box, boxes
from trestore.media.images.formats.jxl.colour import can_tag, with_colour
from trestore.media.images.formats.jxl_header import HDR_CURVES, LINEAR_SRGB, SRGB, codestream
from trestore.media.images.picture import Page, Picture

_START = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ")
_EXACT = 100  # a quality


def encode(picture: Picture) -> bytes:
    (page,) = picture.pages
    colour, quality = _colour(page, picture.notes), picture.compression.quality or _EXACT
    data = _lossy(page, colour, quality, picture.notes) if quality < _EXACT else None
    if data:
        stream = codestream(data)
    else:
        data = _lossless(page.samples(), picture.notes)
        stream = with_colour(codestream(data), colour)
    level, recipe = ([part for part in boxes(data) if part[0] == n] for n in (b"jxll", b"jbrd"))
    tags = [
        (b"Exif", page.exif and bytes(4) + page.exif),
        (b"xml ", page.xmp),
        *(page.native or ()),
    ]
    # The level must come first. The header precedes the metadata, to be found in the first bytes.
    parts = [*level, *recipe, (b"jxlc", stream), *tags]
    return _START + b"".join(box(name, body) for name, body in parts if body)


def _lossy(
    page: Page, colour: bytes | tuple[int, int], quality: int, notes: list[str]
) -> bytes | None:
    """imagecodecs takes all pixels for sRGB, but a JPEG that it repacks keeps its profile."""
    if colour == (LINEAR_SRGB if page.pixels.dtype.kind == "f" else SRGB):
        samples = page.samples()
        return bytes(
            imagecodecs.jpegxl_encode(samples, quality, effort=4, numthreads=0, usecontainer=True)
        )
    plain = page.pixels.itemsize == 1 and page.alpha is None and max(page.pixels.shape) <= 65500
    if plain and isinstance(colour, bytes):
        from trestore.media.images.formats import pillow

        bare = Page(page.pixels, page.colour, icc=colour)
        jpeg = pillow.save(pillow.to_image(bare), "JPEG", bare, quality=quality, subsampling=0)
        return bytes(imagecodecs.jpegxl_encode_jpeg(jpeg, numthreads=0))
    notes.append("JPEG XL is written without loss, to keep the colour space; AVIF can do both")
    return None


def _lossless(samples: np.ndarray, notes: list[str]) -> bytes:
    try:
        return bytes(
            imagecodecs.jpegxl_encode(
                samples, lossless=True, effort=2, usecontainer=True, numthreads=0
            )
        )
    except imagecodecs.JpegxlError:  # newer libjxl refuses float32 neighbours of opposite signs
        if not (samples < 0).any():
            raise
    notes.append("JPEG XL cannot hold these negative values, so they are zero; TIFF holds them")
    return _lossless(np.maximum(samples, 0), notes)


def _colour(page: Page, notes: list[str]) -> bytes | tuple[int, int]:
    """A file has a profile or tags, never both or neither."""
    tags = page.cicp if page.cicp and can_tag(page.cicp) else None
    hdr = tags and tags[1] in HDR_CURVES
    if page.icc and not hdr and _is_readable(page.icc, page):
        return page.icc
    if page.icc and not tags:
        notes.append("JPEG XL has no room for an ICC profile that is damaged or of other colours")
    if page.cicp and not tags:
        notes.append("JPEG XL has no room for these HDR or wide-gamut tags")
    # Floats that no file has tagged are light, as other programs take them.
    untagged = page.pixels.dtype.kind == "f" and page.native is None
    return tags or (LINEAR_SRGB if untagged else SRGB)


def _is_readable(icc: bytes, page: Page) -> bool:
    """libjxl refuses a whole file for its profile, so one pixel is tried with it."""
    pixel = _lossless(Page.of(page.pixels[:1, :1]).samples(), [])
    try:
        imagecodecs.jpegxl_decode(with_colour(codestream(pixel), icc))
    except imagecodecs.JpegxlError:
        return False
    return icc[16:20] == (b"GRAY" if page.colour == "grey" else b"RGB ")
