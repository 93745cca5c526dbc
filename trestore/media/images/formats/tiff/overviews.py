"""Pages that are reduced copies of others. They are not restored, but made anew from the result."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from tifffile import FILETYPE

from trestore.media.images.derived import left_out, reduced
from trestore.media.images.picture import Page, Picture

_ALIKE = 0.98  # the correlation at which a page that is not marked as a copy is one
_COMPARED = 32  # pixels a side


@dataclass(frozen=True)
class Overview:
    """`old` stood at `place` among the pages, and shows `full`, which is page number `of`."""

    place: int
    of: int
    old: Page
    full: Page


def set_apart(picture: Picture, described: bool) -> tuple[list[Page], list[Overview]]:
    """The full pages and their overviews. In a `described` file, only marked pages can be such."""
    pages = picture.pages
    by_size = defaultdict(list)
    for index, page in enumerate(pages):
        by_size[page.pixels.shape[:2]].append(index)
    originals: dict[int, int] = {}
    full: list[list[int]] = []
    for size in sorted(by_size, reverse=True):
        indices = by_size[size]
        larger = [group for group in full if _is_reduction(size, pages[group[0]].pixels.shape)]
        for rank, index in enumerate(indices):
            marked = pages[index].native.subfiletype & FILETYPE.REDUCEDIMAGE
            paired = [group[rank] for group in larger if len(group) == len(indices)]
            if marked:
                before = [other for group in larger for other in group if other < index]
                found = paired or sorted(before)[-1:]
            else:
                found = [i for i in paired if not described and _shows(pages[index], pages[i])]
            # The first page holds the file's metadata, so it cannot be left out.
            if found and (index or _same_kind(pages[index], pages[found[0]])):
                originals[index] = found[0]
        full += filter(None, [[index for index in indices if index not in originals]])
    kept = {index: n for n, index in enumerate(sorted(i for group in full for i in group))}
    overviews: list[Overview] = []
    for index, original in sorted(originals.items()):
        if _same_kind(pages[index], pages[original]):
            place = len(overviews) + sum(other < index for other in kept)
            overviews.append(Overview(place, kept[original], pages[index], pages[original]))
        else:
            picture.notes.extend(left_out(["the thumbnail"]))
    picture.private.extend(["the reduced copies"] * bool(overviews))
    return [pages[index] for index in kept], overviews


def with_overviews(pages: list[Page], overviews: list[Overview]) -> list[Page]:
    result = list(pages)
    for overview in overviews:
        old, now, before = overview.old, pages[overview.of], overview.full.pixels
        same = now.pixels.dtype == before.dtype and np.array_equal(now.pixels, before, True)
        new = old if same else reduced(now, old.pixels.shape[:2])  # it may have a finer filter
        own = {name: getattr(old, name) for name in ("native", "icc", "exif", "xmp", "iptc", "dpi")}
        result.insert(overview.place, replace(new, **own))
    return result


def _is_reduction(size: tuple[int, ...], full: tuple[int, ...]) -> bool:
    """Whether one factor gives both sides, to within rounding."""
    (height, width), (rows, columns) = size, full[:2]
    smaller = height <= rows and width <= columns and 3 * height * width < 2 * rows * columns
    return smaller and abs(height * columns - width * rows) <= rows + columns


def _same_kind(page: Page, other: Page) -> bool:
    kinds = {
        (p.colour, p.pixels.shape[2], p.pixels.dtype, p.alpha is None, p.lut is None)
        for p in (page, other)
    }
    return len(kinds) == 1


def _shows(page: Page, other: Page) -> bool:
    size = tuple(min(n, _COMPARED) for n in page.pixels.shape[:2])
    if not _same_kind(page, other) or min(size) < 8:
        return False
    small = [reduced(p, size) for p in (page, reduced(other, page.pixels.shape[:2]))]
    valid = np.ones(small[0].pixels.shape, bool)
    for each in small:
        valid &= True if each.missing is None else ~each.missing
    one, two = (each.pixels[valid].astype(float) for each in small)
    # Correlation alone would also pass another channel or exposure of the scene.
    return bool(one.size and np.mean((one - two) ** 2) < 2 * (1 - _ALIKE) * np.var(two))
