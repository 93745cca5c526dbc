"""From the pages of a file to the arrays that the restore layer works on."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trestore.errors import InputError
from trestore.jobs.parts import (
    Part,
    alike,
    check_mask,
    encoding_of,
    largest,
    masked,
    parts_of,
    sampled,
)
from trestore.jobs.request import Request
from trestore.jobs.sources import Source
from trestore.media.images.budget import Budget
from trestore.media.images.formats.npy import as_planes
from trestore.media.images.picture import Page, Picture
from trestore.media.images.table import Format
from trestore.media.images.writing import writing_need
from trestore.operators.kernels import Blur, no_blur
from trestore.progress import Progress, span
from trestore.restore.arrays import SEARCH_SHARE
from trestore.restore.identify.choose import choose_blur, reused_blur
from trestore.restore.identify.given import asks_for_volume, is_given
from trestore.restore.intake.encoding import check_for_curve, in_units
from trestore.restore.memory import OVERHEAD, check_memory, frame_need, least_need, set_aside
from trestore.restore.options import Options
from trestore.restore.plan.decisions import Plan
from trestore.restore.plan.make import make_plan
from trestore.restore.report.result import Record
from trestore.restore.simulate import degrade
from trestore.restore.solve.assemble import restore_frames


@dataclass(frozen=True, eq=False)
class Solved:
    """One part before and after, in its own units."""

    part: Part
    observed: np.ndarray
    truth: np.ndarray | None
    restored: np.ndarray
    record: Record
    plan: Plan


class Problem:
    """A picture, its truth if there is one, and one blur for all the pages of each channel.

    It is refused at once if restoring it, or writing it as `target`, would not fit in memory.
    """

    def __init__(self, source: Source, request: Request, target: Format | None = None) -> None:
        self.options = options = request.options
        self._network, self._known = request.network, request.blur
        self._volume = asks_for_volume(options)
        budget = request.budget()
        self.picture = self._read(source, budget)
        self.parts = parts_of(self.picture, self._volume)
        self._blurs: dict[int, Blur] = {}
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

    def under(self, options: Options) -> Problem:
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

    @property
    def samples(self) -> list[np.ndarray]:
        return self._samples(self.lead)

    @property
    def blur(self) -> Blur:
        """That of the leading part, in the file's pixels."""
        return self.find_blurs()[self.main.capture.channel]

    def find_blurs(self, progress: Progress = lambda fraction: None) -> dict[int, Blur]:
        """For each channel of a hyperstack; other files have one."""
        for index, (channel, part) in enumerate(self._leads.items()):
            if channel not in self._blurs:
                advance = span(progress, index / len(self._leads), 1 / len(self._leads))
                self._blurs[channel] = self._choose_blur(part, advance)
        return self._blurs

    def plan(self, options: Options, lead: Part | None = None) -> Plan:
        """For the samples of a leading part, by default the first."""
        part = lead or self.lead
        blur = part.on_frame(self.find_blurs()[part.page.capture.channel])
        return make_plan(self._samples(part), blur, options, encoding_of(part.page))

    def degraded(self, part: Part) -> np.ndarray:
        """The part, blurred and with noise, as the options say."""
        blur = part.on_frame(self._blur_of(part))
        frame, encoding = part.frame(part.pixels(), self.options), encoding_of(part.page)
        return part.unframed(degrade(frame, self.options, encoding, part.indices[0], blur))

    def solve(self, options: Options, progress: Progress | None = None) -> Iterator[Solved]:
        """Restore part by part. `options` may differ from the problem's in the method."""
        progress = progress or (lambda fraction: None)
        searched = SEARCH_SHARE * (not (self._blurs or self._known or is_given(options)))
        self.find_blurs(span(progress, 0, searched))
        methods = {
            # Pages of one channel are to be compared, so they must not differ in method.
            channel: self.plan(options, lead).method.name
            for channel, lead in self._leads.items()
            if options.automatic and len(alike(self.parts, lead)) > 1 and not self._volume
            if not (self._blurs[channel].learned or self._blurs[channel].regions)
        }
        share = (1 - searched) / len(self.parts)
        for index, part in enumerate(self.parts):
            own = replace(options, method=methods.get(part.page.capture.channel, options.method))
            yield self._solve(part, own, span(progress, searched + index * share, share))

    def _solve(self, part: Part, options: Options, progress: Progress) -> Solved:
        observed, truth = part.pixels(), None
        if options.simulate:
            observed, truth = self.degraded(part), observed
        elif self._references:
            truth = part.joined([self._references[index] for index in part.indices])
        frame, blur = part.frame(observed, options), part.on_frame(self._blur_of(part))
        blank = not np.ma.count(frame) and len(self.parts) > 1  # a page missing among others
        if blank:
            frame, blur = np.zeros(frame.shape, frame.dtype), no_blur()
        plan = make_plan([frame], blur, set_aside(options, self._held), encoding_of(part.page))
        truths = None if truth is None else [part.frame(truth, options)]
        (restored,), record = restore_frames([frame], plan, truths, progress)
        record = replace(record, blur=self.blur)
        if blank:
            restored = np.ma.getdata(part.frame(observed, options))
            record = replace(record, left_out=part.size)
        return Solved(part, observed, truth, part.unframed(restored), record, plan)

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

    def _samples(self, lead: Part) -> list[np.ndarray]:
        return sampled(self.parts, lead, self.options)

    def _choose_blur(self, part: Part, progress: Progress) -> Blur:
        options, encoding = part.options(self.options), encoding_of(part.page, self._network)
        if options.linear_light or (self._known and self._known.linear):
            check_for_curve(encoding, part.pixels())
        if self._known:
            return reused_blur(self._known, part.pixels(), options, encoding)
        if is_given(options):
            return choose_blur([part.pixels()], options, encoding, progress)
        return part.on_pages(choose_blur(self._samples(part), options, encoding, progress))

    def _blur_of(self, part: Part) -> Blur:
        lead, page = self._leads[part.page.capture.channel], part.page
        blur = self.find_blurs()[page.capture.channel]
        thumbnail = page.pixels[..., 0].size < lead.page.pixels[..., 0].size
        if blur.regions and page.pixels.shape != lead.page.pixels.shape:
            return replace(no_blur(), advice="--region is for the largest pages; others are kept")
        if thumbnail and np.greater(blur.kernel.shape[-2:], page.pixels.shape[:2]).any():
            return replace(no_blur(), advice="pages smaller than the kernel are not deblurred")
        other = len(part.pages) != len(lead.pages) or part.options(self.options).optics
        if other and part is not lead:  # another depth or other optics: the blur is given
            return self._choose_blur(part, lambda fraction: None)
        return blur if len(blur.channels) == page.pixels.shape[2] else replace(blur, channels=())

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
