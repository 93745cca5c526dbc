"""A Pillow image of any mode as a page, as its file would be read; and the way back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image

from trestore.errors import InputError
from trestore.media.images.levels import like_type
from trestore.media.images.picture import Page, true_colour

_THROUGH_RGB = ("HSV", "YCbCr")
_PALETTES = ("P", "PA")
#: What `info` says of the old samples, and what would make a new file unlike the result.
_STALE = ("transparency", "background", "bits", "compression", "mp", "mpoffset")


@dataclass(frozen=True)
class Template:
    """Makes Pillow images like the one that it came from, of arrays like `samples`'s."""

    mode: str
    dtype: np.dtype
    info: dict[Any, Any]

    def __call__(self, values: np.ndarray) -> Image.Image:
        samples = like_type(self.dtype, values)
        if samples.ndim == 3:
            bands = [Image.fromarray(band) for band in np.moveaxis(samples, 2, 0)]
            image = Image.merge(self.mode, bands)
        else:
            image = Image.frombytes(self.mode, samples.shape[::-1], samples.tobytes())
        image.info = dict(self.info)
        return image


class InMemory:
    """The current frame of `image`, as Pillow holds it: its EXIF orientation is not applied."""

    def __init__(self, image: Image.Image) -> None:
        try:
            image.load()
        except (OSError, ValueError) as error:
            raise InputError(f"the Pillow image cannot be read ({error}); open it again") from error
        if not min(image.size):
            raise InputError("the Pillow image has no pixels; check the box that it was cropped to")
        info = {key: value for key, value in image.info.items() if key not in _STALE}
        self._image = plain = _plain(image)
        self._samples = _samples(plain)
        self.page = _page(plain.convert("RGB") if plain.mode in _THROUGH_RGB else plain)
        if isinstance(key := plain.info.get("transparency"), int) and plain.mode.startswith("I"):
            self.page, info["transparency"] = replace(self.page, nodata=key), key
        self.template = Template(plain.mode, self._samples.dtype, info)

    def samples(self, values: np.ndarray) -> np.ndarray:
        """New values for the page, in the image's own bands."""
        if self._image.mode in _THROUGH_RGB:
            rgb = like_type(np.dtype(np.uint8), values)
            converted = np.asarray(Image.fromarray(rgb).convert(self._image.mode))
            same = (rgb == self.page.pixels).all(axis=2, keepdims=True)  # spared the round trip
            return np.where(same, self._samples, converted).astype(values.dtype)
        others = np.atleast_3d(self._samples)[..., values.shape[2] :]
        return np.dstack([values, others.astype(values.dtype)]).reshape(self._samples.shape)


def _plain(image: Image.Image) -> Image.Image:
    """With 8 bits or more, true colours, and a colour that stands for clear as alpha."""
    clear = image.has_transparency_data
    if image.mode in _PALETTES:
        shown = np.asarray(image.convert("RGBA" if clear else "RGB"))
        coloured = (image.info.get("icc_profile") or b"")[16:20] == b"RGB "
        return Image.fromarray(Page.of(shown if coloured else true_colour(shown)).samples())
    if image.mode in ("1", "L", "RGB") and (clear or image.mode == "1"):
        return image.convert(image.mode.replace("1", "L") + "A" * clear)
    return image


def _samples(image: Image.Image) -> np.ndarray:
    """Band by band, because Pillow hands NumPy the a and b of Lab as signed bytes."""
    return (
        np.dstack(list(map(np.asarray, image.split())))
        if image.mode == "LAB"
        else np.asarray(image)
    )


def _page(image: Image.Image) -> Page:
    samples = _samples(image)
    if image.mode in ("CMYK", "LAB"):
        return Page(samples, "cmyk" if image.mode == "CMYK" else "lab")
    samples = samples[..., :3] if image.mode == "RGBX" else samples
    native = samples.astype(samples.dtype.newbyteorder("="), copy=False)
    return Page.of(native, premultiplied=image.mode in ("La", "RGBa"))
