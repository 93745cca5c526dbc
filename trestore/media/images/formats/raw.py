"""Camera raw and DNG input, through the optional rawpy."""

import io
from contextlib import suppress
from typing import Any, BinaryIO

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.capture import Capture
from trestore.media.images.formats.dng import Dng
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page, Picture

_WORKING = 20  # bytes for each pixel: LibRaw's mosaic, its four planes, and its result
_ORIENTATIONS = 1, 2, 4, 3, 5, 8, 6, 7  # EXIF's, by LibRaw's flip


def decode(
    file: BinaryIO,
    budget: Budget,
    dng: Dng | None = None,
    exif: bytes | None = None,
    xmp: bytes | None = None,
) -> Picture:
    """Demosaiced and white-balanced, but with no sharpening, smoothing or tone curve.

    Each of those would spoil the model of a linear blur with noise on top.
    """
    try:
        import rawpy
    except ImportError:
        raise InputError(
            "camera raw needs the extra trestore[raw]: in the checkout, pip install '.[raw]'"
        ) from None
    file = dng.aligned(file) if dng else file
    file.seek(0)
    with rawpy.RawPy() as raw:
        raw.open_buffer(file)
        budget.admit(raw.sizes.raw_width, raw.sizes.raw_height, 6)
        budget.borrow(_WORKING * raw.sizes.raw_width * raw.sizes.raw_height)
        raw.unpack()
        sizes, unapplied = raw.sizes, dng.correct(raw) if dng else []
        pixels = raw.postprocess(
            gamma=(1, 1),
            no_auto_bright=True,
            adjust_maximum_thr=0,  # or white would move to the brightest sample near it
            use_camera_wb=True,
            user_flip=0,
            output_bps=16,
        )
        exif = exif or _preview_exif(raw)
    if dng:
        pixels = pixels[dng.crop(sizes, pixels.shape)]
    elif 0 < sizes.crop_width * sizes.crop_height < sizes.width * sizes.height:
        # Outside DNG no document defines it, and LibRaw's figures are guesses.
        unapplied.append(f"the camera's crop to {sizes.crop_width} x {sizes.crop_height}")
    page = Page.of(pixels, exif=exif, xmp=xmp, capture=Capture(linear=True))
    note = "it is developed from camera raw, without its previews or metadata beyond EXIF"
    notes = [note, *(f"{name} is not applied" for name in unapplied)]
    page = upright(page, _ORIENTATIONS[sizes.flip & 7])
    return Picture([page], "camera raw", notes=notes, needs_curve=True)


def _preview_exif(raw: Any) -> bytes | None:
    """LibRaw gives out no EXIF, but the JPEG inside most files has it."""
    from PIL import Image

    with suppress(Exception):  # of any kind: there may be no preview, or a damaged one
        return Image.open(io.BytesIO(raw.extract_thumb().data), formats=["JPEG"]).info["exif"]
    return None
