"""HEIC input, through the optional pillow-heif."""

from typing import BinaryIO

import numpy as np

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.formats.boxes import beside_items
from trestore.media.images.orientation import upright
from trestore.media.images.picture import Page, Picture, colour_tags


def decode(file: BinaryIO, budget: Budget) -> Picture:
    try:
        import pillow_heif
    except ImportError:
        raise InputError(
            "HEIC needs the extra trestore[heic]: in the checkout, pip install '.[heic]'"
        ) from None
    data = file.read()
    container = pillow_heif.open_heif(data, convert_hdr_to_8bit=False)
    image = container[container.primary_index]
    budget.admit(*image.size, 8 if "16" in image.mode else 4)
    tags = image.info.get("nclx_profile") or {}
    cicp = colour_tags(tags.get("color_primaries", 2), tags.get("transfer_characteristics", 2))
    page = Page.of(
        np.array(image),
        premultiplied=image.premultiplied_alpha,
        icc=image.info.get("icc_profile") or None,
        cicp=None if image.info.get("icc_profile") else cicp,
        exif=image.info.get("exif"),
        xmp=image.info.get("xmp"),
    )
    notes = [f"only the main picture of {len(container)} is restored"] if len(container) > 1 else []
    attached = {
        "depth_images": "depth map",
        "aux": "gain map or matte",
        "thumbnails": "thumbnail",
        "metadata": "other metadata",
    }
    notes += [f"the {name} is left out" for key, name in attached.items() if image.info.get(key)]
    notes += [f"{name} is left out" for name in beside_items(data)]
    if any(key in image.info for key in ("content_light_level", "mastering_display_colour_volume")):
        notes.append("the HDR light levels are left out")
    # The decoder has applied the container's rotation, which the EXIF only repeats.
    return Picture([upright(page, 1)], notes=notes)
