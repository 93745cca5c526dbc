"""From the pages of a file to the arrays that the restore layer works on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trestore.errors import InputError
from trestore.jobs.request import Request
from trestore.jobs.sources import Source
from trestore.media.images.levels import natural_span, quantise
from trestore.media.images.picture import Page, Picture
from trestore.operators.kernels import Blur, no_blur
from trestore.restore.identify.choose import choose_blur
from trestore.restore.intake.encoding import Encoding
from trestore.restore.options import Options
from trestore.restore.plan.make import make_plan
from trestore.restore.report.result import Record
from trestore.restore.simulate import degrade
from trestore.restore.solve.assemble import restore_frames

_SAMPLED_PAGES = 3


@dataclass(frozen=True, eq=False)
class Solved:
    """One page before and after, in its own units."""

    page: Page
    observed: np.ndarray
    truth: np.ndarray | None
    restored: np.ndarray
    record: Record


class Problem:
    """A picture, its truth if there is one, and one blur for all its pages."""

    def __init__(self, source: Source, request: Request) -> None:
        self.options = request.options
        self.picture = source.read(request.budget())
        if self.options.linear_light and self.main.colour in ("cmyk", "lab"):
            raise InputError("--linear-light is for grey and RGB, not CMYK or Lab; drop it")
        self._references = request.reference and _references(request, self.picture)

    @cached_property
    def main(self) -> Page:
        """The first of the largest pages; the others may be thumbnails."""
        return max(self.picture.pages, key=lambda page: page.pixels[..., 0].size)

    @cached_property
    def samples(self) -> list[np.ndarray]:
        """A few pages like the main one, away from the ends, where a focus stack is vaguest."""
        like = [page.pixels for page in self.picture.pages if _kind(page) == _kind(self.main)]
        count = min(len(like), _SAMPLED_PAGES)
        return [like[(index + 1) * len(like) // (count + 1)] for index in range(count)]

    @cached_property
    def blur(self) -> Blur:
        return choose_blur(self.samples, self.options, encoding_of(self.main))

    def solve(
        self, options: Options, progress: Callable[[float], None] | None = None
    ) -> Iterator[Solved]:
        """Restore page by page. `options` may differ from the problem's in the method."""
        count = len(self.picture.pages)
        for index in range(count):

            def advance(fraction: float, done: int = index) -> None:
                if progress:
                    progress((done + fraction) / count)

            yield self._solve_page(index, options, advance)

    def _solve_page(
        self, index: int, options: Options, progress: Callable[[float], None]
    ) -> Solved:
        page, blur = self.picture.pages[index], self.blur
        encoding = encoding_of(page)
        thumbnail = page.pixels[..., 0].size < self.main.pixels[..., 0].size
        if thumbnail and np.greater(blur.kernel.shape, page.pixels.shape[:2]).any():
            blur = replace(no_blur(), advice="pages smaller than the kernel are not deblurred")
        observed, truth = page.pixels, self._references[index] if self._references else None
        if options.simulate:
            observed, truth = degrade(observed, options, encoding, index), observed
        plan = make_plan([observed], blur, options, encoding)
        truths = None if truth is None else [truth]
        (restored,), record = restore_frames([observed], plan, truths, progress)
        return Solved(page, observed, truth, restored, replace(record, blur=self.blur))


def encoding_of(page: Page) -> Encoding:
    # Ink and Lab's a and b reach the top of their range without being clipped light.
    clips = page.colour not in ("cmyk", "lab")
    return Encoding.of(page.pixels.dtype, page.colour == "rgb", page.maxval, clips)


def stored(values: np.ndarray, page: Page) -> np.ndarray:
    """Computed values as samples of `page`."""
    return quantise(values, page.pixels.dtype, page.maxval)


def _kind(page: Page) -> tuple[object, ...]:
    return page.pixels.shape, page.pixels.dtype, page.maxval


def _references(request: Request, picture: Picture) -> list[np.ndarray]:
    assert request.reference
    try:
        truths = request.reference.read(request.budget()).pages
        if len(truths) != len(picture.pages):
            raise InputError(f"it has {len(truths)} pages, the input {len(picture.pages)}")
        return list(map(_in_units, truths, picture.pages))
    except InputError as error:
        raise InputError(f"the reference {request.reference.name}: {error}") from None


def _in_units(truth: Page, page: Page) -> np.ndarray:
    """The truth on the page's scale, so that an 8-bit original can score a 16-bit or float copy."""
    pixels, shape = truth.pixels, page.pixels.shape
    if pixels.shape[2] == 3 and shape[2] == 1 and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., :1]
    if pixels.shape[:2] != shape[:2] or pixels.shape[2] not in (1, shape[2]):
        have, want = (f"{w} x {h} x {c}" for h, w, c in (pixels.shape, shape))
        raise InputError(f"it is {have} and the input {want}; give the input's sharp original")
    if truth.white != page.white:
        theirs, ours = (p.white or natural_span([p.pixels]) == (0, 1) for p in (truth, page))
        if theirs and ours:
            pixels = quantise(pixels, np.float32, gain=ours / theirs)
    return np.broadcast_to(pixels, shape)
