"""What the formats that go through Pillow share."""

import io
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

from trestore.errors import InputError
from trestore.media.images.budget import Budget
from trestore.media.images.orientation import upright
from trestore.media.images.picture import FROM_FEW_BITS, FROM_PALETTE, Page, Picture, true_colour

_WORKING = 20  # bytes for each pixel: the decoder's canvases, the frame, and that in RGBA
_limit_lock = threading.Lock()


@contextmanager
def opened(file: BinaryIO, name: str, budget: Budget) -> Iterator[Any]:
    """The image, only as the format `name`."""
    file.seek(0)
    with limited(budget):
        yield Image.open(file, formats=[name])


@contextmanager
def limited(budget: Budget) -> Iterator[None]:
    """Put our pixel limit in place of Pillow's process-wide one."""
    with _limit_lock:
        usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, budget.max_pixels
        try:
            yield
        except Image.DecompressionBombError:
            raise InputError(
                f"it claims more pixels than the limit of {budget.max_pixels:,}; "
                "if that is its real size, raise --max-pixels"
            ) from None
        except Image.UnidentifiedImageError:
            raise ValueError("its header cannot be read") from None
        finally:
            Image.MAX_IMAGE_PIXELS = usual


def read_still(image: Image.Image, budget: Budget, orientation: int | None = None) -> Picture:
    """Turned by `orientation`, or else by its EXIF's."""
    budget.admit(*image.size, len(image.getbands()))
    image.load()
    fields, notes = metadata(image.info), []
    if image.mode == "CMYK":
        page = Page(np.asarray(image), "cmyk", **fields)
    elif image.mode in ("1", "P"):
        page = Page.of(true_colour(np.asarray(image.convert("RGB"))), **fields)
        notes.append(FROM_PALETTE if image.mode == "P" else FROM_FEW_BITS)
    else:
        page = Page.of(np.asarray(image), **fields)
    return Picture([upright(page, orientation)], notes=notes)


def read_frames(image: Image.Image, budget: Budget) -> list[Page]:
    """Every frame as it is displayed, all with the same channels."""
    frames, durations = [], []
    for frame in ImageSequence.Iterator(image):
        budget.admit(*frame.size, 4)
        budget.borrow(_WORKING * frame.width * frame.height)
        frames.append(np.asarray(frame.convert("RGBA")))
        durations.append(frame.info.get("duration"))
    if getattr(image, "default_image", False):  # an APNG's stand-in, which is not in the animation
        del frames[0], durations[0]
    fields = metadata(image.info)
    if all(frame[..., 3].min() == 255 for frame in frames):
        frames = [frame[..., :3] for frame in frames]
    if image.format != "WEBP" and not _has_colour(frames, fields["icc"]):
        frames = [frame[..., 2:] for frame in frames]
    pages = [upright(Page.of(frame, **fields)) for frame in frames]
    if len(pages) == 1:
        return pages
    return [replace(page, duration=d or 0) for page, d in zip(pages, durations, strict=True)]


def to_image(page: Page) -> Image.Image:
    if page.colour == "cmyk":
        return Image.frombytes("CMYK", page.pixels.shape[1::-1], page.pixels.tobytes())
    return Image.fromarray(page.samples())


def save(image: Image.Image, name: str, page: Page, **settings: Any) -> bytes:
    """Encode with the metadata of `page`."""
    exif = page.exif and b"Exif\0\0" + page.exif
    tags = {"icc_profile": page.icc, "exif": exif, "xmp": page.xmp, "dpi": page.dpi}
    buffer = io.BytesIO()
    image.save(buffer, name, **{key: value for key, value in tags.items() if value}, **settings)
    return buffer.getvalue()


def _has_colour(frames: list[np.ndarray], icc: bytes | None) -> bool:
    if icc and icc[16:20] == b"RGB ":
        return True
    return any(true_colour(frame) is frame for frame in frames)


def metadata(info: dict[Any, Any]) -> dict[str, Any]:
    dpi = tuple(float(value) for value in info.get("dpi", ()))
    stated = dpi and all(math.isfinite(value) and value > 0 for value in dpi)
    return {
        "icc": info.get("icc_profile") or None,
        "exif": info.get("exif"),
        "xmp": info.get("xmp"),
        "dpi": dpi if stated else None,
    }
