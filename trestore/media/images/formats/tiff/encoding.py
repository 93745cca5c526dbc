"""Writing TIFF."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from trestore.media.images.formats.tiff.exif import ExifTags
from trestore.media.images.formats.tiff.layout import COLOURS, TiffLayout, recoded
from trestore.media.images.formats.tiff.masks import mask_page, nodata_tags
from trestore.media.images.formats.tiff.overviews import with_overviews
from trestore.media.images.formats.tiff.tags import IPTC, XMP
from trestore.media.images.picture import CHANNELS, Page, Picture

_CLASSIC_BYTES = 2**32 - 2**27
_BYTE, _UNDEFINED = 1, 7
_FRACTIONS = {5: "u4", 10: "i4"}


def encode(picture: Picture) -> bytes:
    source: Any = picture.native or ("<", False, False, [])
    order, big, imagej, overviews = source
    picture = replace(picture, pages=with_overviews(picture.pages, overviews))
    big = big or 4 / 3 * sum(page.pixels.nbytes for page in picture.pages) > _CLASSIC_BYTES
    exif = {
        index: ExifTags(page.exif, picture.notes)
        for index, page in enumerate(picture.pages)
        if page.exif and not (imagej and index)
    }
    # ImageJ reads an uncompressed stack as one block of bytes.
    kinds = {(page.pixels.shape, page.pixels.dtype) for page in picture.pages}
    block = imagej and len(kinds) == 1 and picture.pages[0].native.compression == COMPRESSION.NONE
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer, bigtiff=big, byteorder=order, ome=False) as writer:
        for index, page in enumerate(picture.pages):
            layout = _fitted(page.native, page) if page.native else _plain_layout(page)
            writer.write(
                **_samples(page, layout),
                **_compression(page, layout),
                **_tags(page, layout, exif.get(index), order),
                contiguous=block,
            )
            if page.mask is not None:
                writer.write(**mask_page(page.mask, layout.subfiletype))
    for index, tags in exif.items():
        tags.attach(buffer, index + sum(page.mask is not None for page in picture.pages[:index]))
    return buffer.getvalue()


def _plain_layout(page: Page) -> TiffLayout:
    codes = (code for code, colour in COLOURS.items() if colour == page.colour)
    layout = TiffLayout(next(codes, PHOTOMETRIC.MINISBLACK), compression=COMPRESSION.NONE)
    if page.dpi:
        layout = replace(layout, resolution=(*page.dpi, tifffile.RESUNIT.INCH))
    return layout


def _fitted(layout: TiffLayout, page: Page) -> TiffLayout:
    """The layout of the source, for samples that may have become float32."""
    if page.pixels.dtype != np.float32 or layout.dtype == np.float32:
        return layout
    description = layout.description and re.sub(
        rb"<(?:\w+:)?Pixels\b[^>]*>", _float_pixels, layout.description
    )
    grey = layout.photometric != PHOTOMETRIC.RGB
    photometric = PHOTOMETRIC.MINISBLACK if grey else layout.photometric
    if not grey and description and description.startswith(b"ImageJ="):
        description = None  # ImageJ has no floating-point RGB
    return replace(layout, photometric=photometric, description=description)


def _float_pixels(element: re.Match[bytes]) -> bytes:
    """OME states the type of the samples a second time."""
    retyped = re.sub(rb"""(\s(?:Pixel)?Type=["'])\w+""", rb"\1float", element[0])
    return re.sub(rb"""(\sSignificantBits=["'])\d+""", rb"\g<1>32", retyped)


def _samples(page: Page, layout: TiffLayout) -> dict[str, Any]:
    data = recoded(page.pixels, layout.photometric)
    needed = CHANNELS[COLOURS.get(layout.photometric, "grey")]
    extras = [EXTRASAMPLE.UNSPECIFIED] * (data.shape[2] - needed)
    if page.alpha is not None:
        index = layout.alpha_index or data.shape[2]
        data = np.concatenate([data[..., :index], page.alpha[..., None], data[..., index:]], axis=2)
        kind = EXTRASAMPLE.ASSOCALPHA if page.premultiplied else EXTRASAMPLE.UNASSALPHA
        extras.insert(index - needed, kind)
    if data.shape[2] == 1:
        colormap = None if page.lut is None else page.lut.T.astype(np.uint16) * 257
        return {"data": data[..., 0], "photometric": layout.photometric, "colormap": colormap}
    return {
        "data": np.moveaxis(data, 2, 0) if layout.planar else data,
        "photometric": layout.photometric,
        "planarconfig": "separate" if layout.planar else "contig",
        "extrasamples": extras,
    }


def _compression(page: Page, layout: TiffLayout) -> dict[str, Any]:
    if layout.compression in (COMPRESSION.NONE, COMPRESSION.PACKBITS):
        return {"compression": layout.compression}
    fast = {"level": 1} if layout.compression == COMPRESSION.ADOBE_DEFLATE else None
    predictor = page.pixels.dtype.kind != "f" and page.pixels.itemsize <= 2
    return {"compression": layout.compression, "compressionargs": fast, "predictor": predictor}


def _spelt_out(tag: tuple[Any, ...], order: str) -> tuple[Any, ...]:
    """tifffile miscounts fractions that it is given as bytes."""
    code, kind, count, value, once = tag
    if kind in _FRACTIONS and isinstance(value, bytes):
        value = np.frombuffer(value, order + _FRACTIONS[kind], 2 * count).tolist()
    return code, kind, count, value, once


def _tags(page: Page, layout: TiffLayout, exif: ExifTags | None, order: str) -> dict[str, Any]:
    extra = [*(exif.extratags(bool(layout.description), order) if exif else ()), *layout.tags]
    extra += nodata_tags(page, layout)
    if page.xmp:
        extra.append((XMP, _BYTE, len(page.xmp), page.xmp, True))
    if page.iptc:
        extra.append((IPTC, _UNDEFINED, len(page.iptc), page.iptc, True))
    return {
        "description": layout.description,
        "subfiletype": layout.subfiletype or None,
        "resolution": layout.resolution and layout.resolution[:2],
        "resolutionunit": layout.resolution and layout.resolution[2],
        "iccprofile": page.icc,
        "extratags": list({tag[0]: _spelt_out(tag, order) for tag in extra}.values()),
        "software": False,
        "metadata": None,
    }
