"""New samples for an image of a PDF. Its colour space, masks and other entries stay."""

import zlib
from typing import Any

import numpy as np
import pikepdf
from pikepdf import Name

from trestore.media.images.formats import pillow
from trestore.media.images.formats.jpeg.quantisation import Quantisation, at_least
from trestore.media.images.picture import Page
from trestore.media.images.table import Compression
from trestore.media.pdf.decoding import Coding, negated

#: A scanner's own quality would take back much of the detail that was restored.
_LEAST_QUALITY = 90
_JPEG_SIDE, _PNG_UP = 65500, 2


def write_image(pdf: pikepdf.Pdf, image: Any, page: Page, compression: Compression) -> int:
    """`page` is as `read_image` gave it, with new pixels. Returns the bytes that it takes."""
    coding: Coding = page.native
    samples = negated(page.pixels, coding.layout.inverted)
    if settings := _jpeg_settings(page, coding, compression):
        bare = Page(~samples if page.colour == "cmyk" else samples, page.colour)
        data = pillow.save(pillow.to_image(bare), "JPEG", bare, **settings)
        image.write(data, filter=Name.DCTDecode)
        parameters = None
    else:
        data, parameters = _deflated(samples)
        image.write(data, filter=Name.FlateDecode, decode_parms=parameters)
    stale = ["/SMaskInData", "/DL"] + ["/DecodeParms"] * (parameters is None)
    if coding.layout.palette is not None or "/ColorSpace" not in image:
        stale.append("/Decode")
    if page.alpha is not None and not image.get("/SMaskInData"):
        # New colours would fall into a colour key, or out of it. PDF/A-1 allows no soft mask.
        image.Mask = _stencil(pdf, page.alpha == 0)
    elif page.alpha is not None:
        image.SMask = _soft_mask(pdf, page.alpha)
        stale.append("/Mask")
    for key in stale:
        if key in image:
            del image[key]
    image.Height, image.Width = samples.shape[:2]
    image.BitsPerComponent, image.ColorSpace = 8 * samples.itemsize, coding.layout.space
    return len(data)


def _jpeg_settings(page: Page, coding: Coding, wanted: Compression) -> Quantisation | None:
    """None for a picture that is written without loss."""
    usual = page.pixels.itemsize == 1 and page.colour in ("grey", "rgb", "cmyk")
    if not (usual and max(page.pixels.shape) <= _JPEG_SIDE and (coding.lossy or wanted.quality)):
        return None
    own = coding.quantisation
    if wanted.quality or not own:
        subsampling = own["subsampling"] if own else 0
        return {"quality": wanted.quality or _LEAST_QUALITY, "subsampling": subsampling}
    return own if wanted.as_input else at_least(own, _LEAST_QUALITY)


def _deflated(samples: np.ndarray) -> tuple[bytes, pikepdf.Dictionary]:
    """With each row as its difference from the one above."""
    height, width, channels = samples.shape
    big_endian = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
    rows = big_endian.reshape(height, -1).view(np.uint8)
    coded = np.full((height, 1 + rows.shape[1]), _PNG_UP, np.uint8)
    coded[:, 1:] = rows
    coded[1:, 1:] -= rows[:-1]
    parameters = pikepdf.Dictionary(
        Predictor=10 + _PNG_UP,
        Colors=channels,
        BitsPerComponent=8 * samples.itemsize,
        Columns=width,
    )
    return zlib.compress(coded.data, 4), parameters


def _stencil(pdf: pikepdf.Pdf, hidden: np.ndarray) -> pikepdf.Stream:
    return _mask(pdf, zlib.compress(np.packbits(hidden, axis=1).tobytes()), hidden, ImageMask=True)


def _soft_mask(pdf: pikepdf.Pdf, alpha: np.ndarray) -> pikepdf.Stream:
    data, parameters = _deflated(alpha[..., None])
    entries = {"ColorSpace": Name.DeviceGray, "BitsPerComponent": 8 * alpha.itemsize}
    return _mask(pdf, data, alpha, DecodeParms=parameters, **entries)


def _mask(pdf: pikepdf.Pdf, data: bytes, plane: np.ndarray, **entries: Any) -> pikepdf.Stream:
    entries |= {"Height": plane.shape[0], "Width": plane.shape[1], "Filter": Name.FlateDecode}
    return pdf.make_stream(data, Type=Name.XObject, Subtype=Name.Image, **entries)
