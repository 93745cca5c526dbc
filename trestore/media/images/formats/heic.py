"""HEIC input, through the optional pillow-heif."""

from typing import BinaryIO

import numpy as np

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page, Picture


def decode(file: BinaryIO, budget: Budget) -> Picture:
    try:
        import pillow_heif
    except ImportError:
        raise InputError(
            "HEIC needs the extra trestore[heic]: in the checkout, pip install '.[heic]'"
        ) from None
    container = pillow_heif.open_heif(file, convert_hdr_to_8bit=False)
    image = container[container.primary_index]
    budget.admit(*image.size, 8 if "16" in image.mode else 4)
    page = Page.of(
        np.array(image),
        premultiplied=image.premultiplied_alpha,
        icc=image.info.get("icc_profile") or None,
        exif=image.info.get("exif"),
        xmp=image.info.get("xmp"),
    )
    notes = [f"only the main picture of {len(container)} is restored"] if len(container) > 1 else []
    tags = image.info.get("nclx_profile") or {}
    wide = tags.get("color_primaries", 1) not in (1, 2)
    if not page.icc and (wide or tags.get("transfer_characteristics") in (16, 18)):
        notes.append("its wide-gamut or HDR tags are not kept, so the colours may look duller")
    # The decoder has applied the container's rotation, which the EXIF only repeats.
    return Picture([upright(page, 1)], notes=notes)
