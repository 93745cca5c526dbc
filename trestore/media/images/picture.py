"""An image file in memory, whatever its format."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, Literal

import numpy as np

from trestore.media.images.capture import Capture
from trestore.media.images.table import Compression

Colour = Literal["grey", "rgb", "cmyk", "lab", "bands"]
CHANNELS: dict[Colour, int] = {"grey": 1, "rgb": 3, "cmyk": 4, "lab": 3}
INCHES_PER_METRE = 1 / 0.0254
FROM_PALETTE = "a palette cannot hold new colours, so the picture is restored without it"
FROM_FEW_BITS = "samples of under 8 bits are restored as 8 bits"
AFTER_THE_END = "the data after the picture, such as a motion photo's clip, is left out"


@dataclass(frozen=True, eq=False)
class Page:
    """One image: `pixels` is height × width × channels, as displayed, in the file's own type.

    Lab has unsigned a and b, with grey at half scale. `native` is for the format's own writer.
    """

    pixels: np.ndarray
    colour: Colour
    alpha: np.ndarray | None = None  # height × width, of the same type
    premultiplied: bool = False
    maxval: int | None = None  # white, if not the most that the type holds
    nodata: float | None = None  # the value that stands for a missing sample
    mask: np.ndarray | None = None  # height × width, true where a separate mask hides the pixel
    capture: Capture = Capture()
    lut: np.ndarray | None = None  # levels × 3, the false colours of a grey page
    icc: bytes | None = None
    cicp: tuple[int, int] | None = None  # H.273's primaries and transfer curve, if not sRGB's
    exif: bytes | None = None  # a TIFF structure, without JPEG's prefix
    xmp: bytes | None = None
    iptc: bytes | None = None
    comment: bytes | None = None
    dpi: tuple[float, float] | None = None  # across, down
    duration: float | None = None  # milliseconds, in an animation
    native: Any = None

    @classmethod
    def of(cls, samples: np.ndarray, **fields: Any) -> Page:
        """From grey, grey + alpha, RGB or RGBA samples."""
        samples = np.atleast_3d(samples)
        count = samples.shape[2]
        colour: Colour = "grey" if count < 3 else "rgb"
        if count % 2:
            return cls(samples, colour, **fields)
        return cls(samples[..., :-1], colour, samples[..., -1], **fields)

    @property
    def white(self) -> int | None:
        """The value of white; None for types that hold measurements in units of their own."""
        dtype = self.pixels.dtype
        ordinary = dtype.kind == "u" and dtype.itemsize <= 2
        return self.maxval or (int(np.iinfo(dtype).max) if ordinary else None)

    @property
    def opaque(self) -> float:
        """The value of alpha that hides what is behind."""
        assert self.alpha is not None
        return self.white or max(float(self.alpha.max()), 1.0)

    @cached_property
    def missing(self) -> np.ndarray | None:
        """True for samples that are not the scene, in the shape of `pixels`; None if all are.

        Those are NaN, infinite, the no-data value, masked, or clear in a page that shows anything.
        """
        marks = [] if self.mask is None else [self.mask[..., None]]
        if self.alpha is not None and self.alpha.any():
            marks.append(self.alpha[..., None] == 0)
        if self.nodata is not None:
            marks.append(self.pixels == self.nodata)
        if self.pixels.dtype.kind == "f":
            marks.append(~np.isfinite(self.pixels))
        marks = [mark for mark in marks if mark.any()]
        return reduce(np.logical_or, marks, np.zeros(self.pixels.shape, bool)) if marks else None

    def valid(self) -> np.ndarray:
        """The samples that are not missing, in no particular shape."""
        return self.pixels if self.missing is None else self.pixels[~self.missing]

    def samples(self) -> np.ndarray:
        """The channels followed by alpha; two-dimensional if there is only one."""
        joined = self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])
        return np.ascontiguousarray(joined[..., 0] if joined.shape[2] == 1 else joined)


@dataclass(frozen=True, eq=False)
class Picture:
    """The pages of a file. `notes` says what reading changed, for the user.

    `private` names the metadata in the `native` fields, which no other format has room for.
    """

    pages: list[Page]
    format: str = ""
    plays: int = 0  # how often an animation runs; 0 is for ever
    native: Any = None
    notes: list[str] = field(default_factory=list)
    private: list[str] = field(default_factory=list)
    needs_curve: bool = False  # linear light, to be given the sRGB curve for display
    compression: Compression = Compression()  # for its encoder

    def stacks(self) -> list[list[int]]:
        """The indices of the pages, by depth, for each series, channel and time point."""
        stacks: dict[object, list[int]] = {}
        for index, page in enumerate(self.pages):
            place = page.capture.series, page.capture.channel, page.capture.time
            stacks.setdefault((place, page.pixels.shape, page.pixels.dtype), []).append(index)
        return [sorted(stack, key=lambda i: self.pages[i].capture.z) for stack in stacks.values()]


def colour_tags(primaries: int, transfer: int) -> tuple[int, int] | None:
    """The `cicp` of a page. 2 is "not stated", and viewers take the curves 1 and 6 for sRGB."""
    tags = (1 if primaries == 2 else primaries), (13 if transfer == 2 else transfer)
    return None if tags in ((1, 1), (1, 6), (1, 13)) or max(tags) > 255 else tags


def true_colour(samples: np.ndarray) -> np.ndarray:
    """RGB or RGBA from a palette, reduced to grey if that is all it shows."""
    grey = (samples[..., 1:3] == samples[..., :1]).all()
    return samples[..., 2:] if grey else samples


def durations(picture: Picture) -> list[float]:
    """Milliseconds for each page, when they are shown as an animation."""
    return [100 if page.duration is None else page.duration for page in picture.pages]
