"""From the pages of a file to the arrays that the restore layer works on."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trestore.errors import InputError
from trestore.estimate.finding import Finding
from trestore.jobs.parts import (
    Mosaic,
    Part,
    alike,
    check_mask,
    encoding_of,
    largest,
    masked,
    observe,
    parts_of,
    sampled,
)
from trestore.jobs.request import ImageRequest
from trestore.jobs.sources import Source
from trestore.media.images.budget import Budget
from trestore.media.images.formats.npy import as_planes
from trestore.media.images.picture import Page, Picture
from trestore.media.images.table import Format
from trestore.media.images.writing import writing_need
from trestore.operators.kernels import no_blur
from trestore.progress import Progress, span
from trestore.restore.encoding import check_for_curve, in_units
from trestore.restore.memory import OVERHEAD, check_memory, frame_need, least_need, set_aside
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.pipeline import SEARCH_SHARE, Plan, identify, make_plan, restore, reused
from trestore.restore.result import Record
from trestore.restore.simulate import degrade


@dataclass(frozen=True, eq=False)
class RestoredPart:
    """One part before and after, in its own units."""

    part: Part
    observed: np.ndarray
    truth: np.ndarray | None
    restored: np.ndarray
    record: Record
    plan: Plan
    observation: Observed  # of its frame


class ImageJob:
    """A picture, its truth if there is one, and one blur for all the pages of each channel.

    It is refused at once if restoring it, or writing it as `target`, would not fit in memory.
    """

    def __init__(self, source: Source, request: ImageRequest, target: Format | None = None) -> None:
        self.options = options = request.options
        self._network, self._known = request.network, request.found
        self._volume = options.stacks_pages
        budget = request.budget()
        self.picture = self._read(source, budget)
        self.parts = parts_of(self.picture, self._volume)
        self._blurs: dict[int, Finding] = {}
        self._last: dict[tuple[Part, ...], Observed] = {}
        if options.linear_light and self.main.colour in ("cmyk", "lab"):
            raise InputError("--linear-light is for grey and RGB, not CMYK or Lab; drop it")
        check_mask(options, self.main)
        self._references = request.reference and self._read_references(request.reference, budget)
        self._held = self._held_beside(self.lead)
        if request.computed:
            self._held += sum(4 * page.pixels.size for page in self.picture.pages[1:])
        planes = len(self.lead.pages)
        shape = (planes,) * (planes > 1) + self.main.pixels.shape
        work = self._held + least_need(shape, self.main.pixels.dtype, options)
        writing = writing_need(self.picture, target, request.as_float) if target else 0
        writing += 4 * request.computed * sum(page.pixels.size for page in self.picture.pages)
        viewing = self._held + _viewing_need(self.main) if request.views else 0
        check_memory(max(work, OVERHEAD + writing, OVERHEAD + viewing), options)

    def under(self, options: Options) -> ImageJob:
        """The same picture, with the blur that other options give."""
        other = copy.copy(self)
        other.options, other._blurs = options, {}
        return other

    @cached_property
    def lead(self) -> Part:
        return largest(self.parts)

    @property
    def leads(self) -> list[Part]:
        """The leading part of each channel."""
        return list(self._leads.values())

    @property
    def main(self) -> Page:
        return self.lead.page

    def samples(self, lead: Part) -> Observed:
        """A few parts like a leading one. In a file of one picture, that is what is restored."""
        return self._observe(*sampled(self.parts, lead))

    @property
    def found(self) -> Finding:
        """The blur of the leading part, in the file's pixels."""
        return self.find_blurs()[self.main.capture.channel]

    def find_blurs(self, progress: Progress = lambda fraction: None) -> dict[int, Finding]:
        """For each channel of a hyperstack; other files have one."""
        for index, (channel, part) in enumerate(self._leads.items()):
            if channel not in self._blurs:
                advance = span(progress, index / len(self._leads), 1 / len(self._leads))
                self._blurs[channel] = self._identify(part, advance)
        return self._blurs

    def plan(self, options: Options, lead: Part | None = None) -> Plan:
        """For the samples of a leading part, by default the first."""
        part = lead or self.lead
        found = part.on_frame(self.find_blurs()[part.page.capture.channel])
        return make_plan(self.samples(part), found, options)

    def degraded(self, part: Part) -> np.ndarray:
        """The part, blurred and with noise, as the options say."""
        found = part.on_frame(self._blur_of(part))
        return part.unframed(degrade(self._observe(part), found, self.options, part.indices[0]))

    def solve(self, options: Options, progress: Progress | None = None) -> Iterator[RestoredPart]:
        """Restore part by part. `options` may differ from the problem's in the method."""
        progress = progress or (lambda fraction: None)
        searched = SEARCH_SHARE * (not (self._blurs or self._known or options.gives_blur))
        self.find_blurs(span(progress, 0, searched))
        methods = {
            # Pages of one channel are to be compared, so they must not differ in method.
            channel: self.plan(options, lead).method.name
            for channel, lead in self._leads.items()
            if options.automatic and len(alike(self.parts, lead)) > 1 and not self._volume
            if not (self._blurs[channel].removal.learned or self._blurs[channel].regions)
        }
        share = (1 - searched) / len(self.parts)
        for index, part in enumerate(self.parts):
            own = replace(options, method=methods.get(part.page.capture.channel, options.method))
            yield self._solve(part, own, span(progress, searched + index * share, share))

    def _solve(self, part: Part, options: Options, progress: Progress) -> RestoredPart:
        found, observed = part.on_frame(self._blur_of(part)), self._observe(part)
        (frame,), truth, options = observed.arrays, None, set_aside(options, self._held)
        if self._references:
            truth = part.joined([self._references[index] for index in part.indices])
        truths = None if truth is None else [part.frame(truth, options)]
        # A page that is missing among others.
        blank = len(self.parts) > 1 and not (options.simulate or np.ma.count(frame))
        if blank:
            observed = Observed([np.zeros(frame.shape, frame.dtype)], observed.native, options)
            found = Finding(no_blur())
        done = restore(observed, options, found, truths, progress, part.indices[0])
        (restored,), record = done.images, replace(done.record, found=self.found)
        if blank:
            restored, record = np.ma.getdata(frame), replace(record, left_out=part.size)
        elif options.simulate:
            truth, (frame,) = part.unframed(frame), done.observed.arrays
        before, after = part.unframed(frame), part.unframed(restored)
        return RestoredPart(part, before, truth, after, record, done.plan, done.observed)

    @cached_property
    def _leads(self) -> dict[int, Part]:
        by_size = sorted(self.parts, key=lambda part: -part.size)
        leads = {part.page.capture.channel: part for part in reversed(by_size)}
        return dict(sorted(leads.items()))

    def _held_beside(self, part: Part) -> int:
        """Bytes: the other pages as read, restored and encoded, the truth, and the part's masks."""
        own = set(part.pages)
        held = 3 * sum(page.pixels.nbytes for page in self.picture.pages if page not in own)
        held += sum(truth.nbytes for truth in self._references or ())
        if self.options.mask is not None or any(page.missing is not None for page in own):
            held += part.size * (8 + part.page.pixels[0, 0].nbytes + part.page.pixels.shape[2])
        return held

    def _observe(self, *parts: Part) -> Observed:
        """The last one is kept, so that the search, the plan and every solve share it."""
        if parts not in self._last:
            self._last.clear()
            self._last[parts] = observe(parts, set_aside(self.options, self._held))
        return self._last[parts]

    def _identify(self, part: Part, progress: Progress) -> Finding:
        options, known = part.options(self.options), self._known
        if not (known or options.gives_blur):
            observed = self.samples(part)
        elif isinstance(part, Mosaic):  # such a blur is in the page's pixels, not the frame's
            observed = Observed([part.pixels()], encoding_of(part.page), options)
        else:
            observed = self._observe(part)
        if options.linear_light or (known and known.blur.linear):
            check_for_curve(observed.native, observed.arrays[0])
        if known:
            return reused(known, observed, options)
        found = identify(observed, options, progress, self._network)
        return part.on_pages(found) if found.estimated else found

    def _blur_of(self, part: Part) -> Finding:
        lead, page = self._leads[part.page.capture.channel], part.page
        found = self.find_blurs()[page.capture.channel]
        thumbnail = page.pixels[..., 0].size < lead.page.pixels[..., 0].size
        if found.regions and page.pixels.shape != lead.page.pixels.shape:
            return Finding(no_blur(), advice="--region is for the largest pages; others are kept")
        if thumbnail and np.greater(found.blur.kernel.shape[-2:], page.pixels.shape[:2]).any():
            return Finding(no_blur(), advice="pages smaller than the kernel are not deblurred")
        other = len(part.pages) != len(lead.pages) or part.options(self.options).optics
        if other and part is not lead:  # another depth or other optics: the blur is given
            return self._identify(part, lambda fraction: None)
        return found if len(found.channels) == page.pixels.shape[2] else replace(found, channels=())

    def _read(self, source: Source, budget: Budget) -> Picture:
        picture = source.read(budget)
        colour = picture.pages[0].pixels.shape[2] <= 4
        return as_planes(picture) if self._volume and not colour else picture

    def _read_references(self, reference: Source, budget: Budget) -> list[np.ndarray]:
        try:
            truths, pages = self._read(reference, budget).pages, self.picture.pages
            if len(truths) != len(pages):
                raise InputError(f"it has {len(truths)} pages, the input {len(pages)}")
            return list(map(_reference, truths, pages))
        except InputError as error:
            raise InputError(f"the reference {reference.name}: {error}") from None


def _viewing_need(page: Page) -> float:
    """Bytes, for the page before and after at full size. Deep samples are toned as floats."""
    return frame_need(page.pixels.shape, page.pixels.dtype) + page.pixels.size * (
        6 if page.pixels.itemsize == 1 else 20
    )


def _reference(truth: Page, page: Page) -> np.ndarray:
    """The truth in the page's shape and on its scale."""
    pixels, shape = masked(truth), page.pixels.shape
    if pixels.shape[2] == 3 and shape[2] == 1 and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., :1]
    if pixels.shape[:2] != shape[:2] or pixels.shape[2] not in (1, shape[2]):
        have, want = (f"{w} x {h} x {c}" for h, w, c in (pixels.shape, shape))
        raise InputError(f"it is {have} and the input {want}; give the input's sharp original")
    pixels = in_units(pixels, truth.white, masked(page), page.white)
    return pixels if pixels.shape == shape else pixels.repeat(shape[2], axis=2)
