"""Camera raw and DNG input, through the optional rawpy."""

import io
from contextlib import suppress
from typing import Any, BinaryIO

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.capture import Capture
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page, Picture


def decode(file: BinaryIO, budget: Budget) -> Picture:
    """Demosaiced and white-balanced, but with no sharpening, smoothing or tone curve.

    Each of those would spoil the model of a linear blur with noise on top.
    """
    try:
        import rawpy
    except ImportError:
        raise InputError(
            "camera raw needs the extra trestore[raw]: in the checkout, pip install '.[raw]'"
        ) from None
    file.seek(0)
    with rawpy.RawPy() as raw:
        raw.open_buffer(file)
        budget.admit(raw.sizes.raw_width, raw.sizes.raw_height, 6)
        raw.unpack()
        pixels = raw.postprocess(
            gamma=(1, 1), no_auto_bright=True, use_camera_wb=True, output_bps=16
        )
        exif = _preview_exif(raw)
    page = Page.of(pixels, exif=exif, capture=Capture(linear=True))
    note = "it is developed from camera raw, without its previews or metadata beyond EXIF"
    return Picture([upright(page, 1)], "camera raw", notes=[note], needs_curve=True)


def _preview_exif(raw: Any) -> bytes | None:
    """LibRaw gives out no EXIF, but the JPEG inside most files has it."""
    from PIL import Image

    with suppress(Exception):  # of any kind: there may be no preview, or a damaged one
        return Image.open(io.BytesIO(raw.extract_thumb().data), formats=["JPEG"]).info["exif"]
    return None
