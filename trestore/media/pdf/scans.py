"""Which of the images in a PDF are its pages' pictures."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pikepdf

from trestore.media.pdf.errors import Unreadable
from trestore.media.pdf.layout import SampleLayout, is_bilevel, layout_of
from trestore.media.pdf.placements import Placement

_MINOR = 0.1  # of the share of its page that the largest picture covers: less is a logo or a stamp
_LEAST = 0.05  # of its page, in any case; an identity card covers 7 % of an A4 sheet
_COVERED = 0.1  # of a picture: masks over less of it are stamps or signatures
_SHORTEST = 16  # pixels; a thinner image is a rule or a fill
LEFT_ALONE = "a picture is left as it is: "
_SMALL = "small images, such as logos, are left as they are"
_BILEVEL = "a black-and-white picture has no greys to restore, and is left as it is"
_LAYERED = "a scan that is split into layers and a mask (MRC) is left as it is; export it flat"


@dataclass(frozen=True, eq=False)
class Scan:
    """One picture: an image, or the `strips` that it was cut into, first row first.

    `page`, from 1, is the first that shows it.
    """

    page: int
    strips: Sequence[Placement]
    layouts: Sequence[SampleLayout]

    @property
    def shape(self) -> tuple[int, int, int]:
        """As displayed."""
        height, width = _size(self.strips)
        upright = (width, height) if self.strips[0].turn[0] else (height, width)
        return *upright, self.layouts[0].channels

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(f"u{self.layouts[0].itemsize}")


def find_scans(pages: Sequence[Sequence[Placement]]) -> tuple[list[Scan], dict[str, list[int]]]:
    """Each picture once; and the reasons for leaving images alone, each with its pages."""
    uses = Counter(placement.image.objgen for page in pages for placement in page)
    groups = [
        (number, strips, sum(strip.area for strip in strips))
        for number, page in enumerate(pages, 1)
        for strips in _joined(page, uses)
        if max(_size(strips)) >= _SHORTEST
    ]
    areas = [area * (min(_size(strips)) >= _SHORTEST) for _, strips, area in groups]
    least = max(_MINOR * max(areas, default=0), _LEAST)
    large = {g[1][0].image.objgen for g, area in zip(groups, areas, strict=True) if area >= least}
    stencils = [[own for own in page if _stencil(own) is not None] for page in pages]
    scans, left = dict[object, Scan](), defaultdict(list)
    for number, strips, area in groups:
        key = strips[0].image.objgen
        if key not in large:
            left[_SMALL].append(number)
        elif is_bilevel(strips[0].image):
            left[_BILEVEL].append(number)
        elif _is_layer(strips, pages[number - 1], stencils[number - 1]):
            left[_LAYERED].append(number)
        elif key not in scans and area >= least:
            try:
                scans[key] = Scan(number, strips, list(map(layout_of, strips)))
            except Unreadable as error:
                left[f"{LEFT_ALONE}{error}"].append(number)
    return list(scans.values()), left


def _is_layer(
    strips: Sequence[Placement], page: Sequence[Placement], stencils: Sequence[Placement]
) -> bool:
    """Mixed raster content (ITU-T T.44) has the letters in a mask, which selects between layers of
    ink and of paper. Neither shows the scene. The mask is finer than the ink, or lies over paper.
    """
    first, area = strips[0], sum(strip.area for strip in strips)
    if (mask := _stencil(first)) is not None:
        if isinstance(width := mask.get("/Width"), int) and width > first.image.Width:
            return True
        stencils = page
    others = [own for own in stencils if own.image.objgen != first.image.objgen]
    return sum(strip.overlap(own) for own in others for strip in strips) >= _COVERED * area


def _stencil(placement: Placement) -> Any:
    """The 1-bit mask through which an image, or a plain colour, is painted; None without one."""
    image = placement.image
    masks = [image] if image.get("/ImageMask") is True else map(image.get, ("/Mask", "/SMask"))
    return next((m for m in masks if isinstance(m, pikepdf.Stream) and is_bilevel(m)), None)


def _joined(page: Sequence[Placement], uses: Counter) -> Iterator[list[Placement]]:
    """An image that is drawn twice cannot be part of two pictures, so it stays alone."""
    strips: list[Placement] = []
    for placement in page:
        if strips and all(uses[own.image.objgen] == 1 for own in (placement, strips[0])):
            alike = _kind(placement) == _kind(strips[0])
            if alike and placement.continues(strips[-1]):
                strips.append(placement)
                continue
            if alike and strips[0].continues(placement):
                strips.insert(0, placement)
                continue
        if strips:
            yield strips
        strips = [placement]
    if strips:
        yield strips


def _kind(placement: Placement) -> object:
    """Equal for images whose samples can be put together."""
    image = placement.image
    if is_bilevel(image):
        return image.Width, None
    try:
        layout = layout_of(placement)
    except Unreadable:
        return placement
    masked = any(key in image for key in ("/Mask", "/SMask", "/SMaskInData"))
    alone = masked or layout.space is None
    return placement if alone else (image.Width, layout.colour, layout.channels, layout.itemsize)


def _size(strips: Sequence[Placement]) -> tuple[int, int]:
    return sum(int(strip.image.Height) for strip in strips), int(strips[0].image.Width)
