"""Restore a clip."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from trestore.errors import InputError, OptionError
from trestore.jobs.executors import Executor, open_executor
from trestore.jobs.provenance import provenance
from trestore.jobs.video import planes
from trestore.jobs.video.camera import Footage
from trestore.jobs.video.fields import Fields, with_found_fields
from trestore.jobs.video.groups import Pair, restore_group
from trestore.jobs.video.planning import Setting, plan_clip
from trestore.jobs.video.reference import Reference
from trestore.jobs.video.regions import restore_regions
from trestore.jobs.video.request import ClipRequest
from trestore.jobs.video.sampling import sampled
from trestore.jobs.video.stream import in_groups, open_sink, open_source, share_machine
from trestore.jobs.video.tally import Done, Tally
from trestore.jobs.video.views import Viewer
from trestore.media.video.frames import Frame, FrameSource
from trestore.restore.machine import one_opencv_thread
from trestore.restore.regions import boxes_in
from trestore.solvers.methods import find_method

#: Called with the number of frames that are done, and of all.
Watcher = Callable[[int, int], None]

_FEWEST_LINES = 8  # of a frame that is worth splitting into fields


def restore_clip(
    request: ClipRequest, watch: Watcher = lambda done, total: None, views: list | None = None
) -> dict[str, Any]:
    """Write the restored clip, and return its report. A list of `views` gets a few frames'."""
    began = time.perf_counter()
    source = open_source(request.source, request)
    with closing(source.frames()) as decoded:
        frames: Iterator[Frame] = decoded
        if not (source.format.field_order or _takes_whole_frames(request)):
            frames = with_found_fields(source, frames)
        job = _Job(request, source, watch, views)
        sink = open_sink(request, job.format, source)
        with job.cleanup:
            sink.write(job.restored(frames))
    report, family = job.tally.describe(), job.format.layout.family
    return {
        "input": str(request.source),
        "output": str(request.target),
        **report,
        "planes": family if family != "yuv" else "luma+chroma" if job.tally.chroma else "luma",
        "fields": job.fields is not None,
        "warnings": report["warnings"] + source.warnings + sink.warnings,
        **provenance(request.source),
        "seconds": time.perf_counter() - began,
    }


def _takes_whole_frames(request: ClipRequest) -> bool:
    """A simulated blur is put on whole frames."""
    return request.options.simulate or request.options.paper


class _Job:
    def __init__(
        self, request: ClipRequest, source: FrameSource, watch: Watcher, views: list | None
    ) -> None:
        self._request, self._source, self._watch = request, source, watch
        self.format = planes.grey_format(source.format) if request.grey else source.format
        options = request.options
        if request.luma_only and self.format.layout.family == "rgb":
            raise OptionError("RGB frames have no luma plane; drop --luma-only, or use --grey")
        apart = self.format.field_order and self.format.field_lines >= _FEWEST_LINES
        self.fields = Fields(self.format) if apart and not _takes_whole_frames(request) else None
        boxes_in(
            options.regions, (self.format.height, self.format.width)
        )  # or an error, before the work
        self._mask = None if options.mask is None else self._checked(options.mask)
        self._reference = request.reference and Reference(
            request.reference, request, self.format, source.numbers
        )
        self._viewer = None if views is None else Viewer(self.format, source.numbers, views)
        self.cleanup, self.tally = ExitStack(), Tally()

    def restored(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        request, options, total = self._request, self._request.options, len(self._source.numbers)
        format = self.fields.format if self.fields else self.format
        by_shot = options.automatic and not (options.specific or options.paper)
        joint = not options.automatic and find_method(options.method).joint
        pictures = total * (2 if self.fields else 1)
        jobs, options = share_machine(request, pictures, format, joint, by_shot)
        executor = self.cleanup.enter_context(open_executor(jobs, request.scheduler, threads=True))
        if not by_shot:
            samples, frames = sampled(self._source, frames, may_hold=not options.max_memory)
        frames = map(self._prepared, frames)
        first = next(frames)
        camera = Footage(format.layout, replace(options, mask=None, region=None), self._mask)
        camera = camera.aimed_at(first)
        step = self.fields.step if self.fields else (1, 1)
        setting = Setting(format, camera, step, request.luma_only)
        frames = chain([first], frames)
        del first
        pairs = self._pairs(self._viewer.going_in(frames, camera) if self._viewer else frames)
        if by_shot:
            from trestore.jobs.video.shots import restore_shots  # brings in OpenCV

            self.cleanup.enter_context(one_opencv_thread())
            restore = partial(restore_shots, executor=executor)
        else:
            restore = partial(self._by_one_plan, samples=samples, executor=executor, joint=joint)
        if options.regions:
            results = restore_regions(restore, pairs, setting, options.regions)
        else:
            results = restore(pairs, setting)
        frames = self._counted(results, total)
        frames = self.fields.woven(frames) if self.fields else frames
        return self._viewer.coming_out(frames) if self._viewer else frames

    def _by_one_plan(
        self,
        pairs: Iterator[Pair],
        setting: Setting,
        samples: list[Frame],
        executor: Executor,
        joint: bool,
    ) -> Iterator[Done]:
        samples = list(map(self._prepared, samples))
        if self.fields:
            samples = [self.fields.split(frame)[0] for frame in samples]
        work = partial(restore_group, plan_clip(samples, setting))
        return chain.from_iterable(executor.map(work, in_groups(pairs, setting.format, joint)))

    def _counted(self, results: Iterator[Done], total: int) -> Iterator[Frame]:
        self._watch(0, total)
        for done in results:
            self.tally.add(done)
            yield from done.frames
            self._watch(len(self.tally), total)

    def _prepared(self, frame: Frame) -> Frame:
        return planes.greyed(frame, self._source.format) if self._request.grey else frame

    def _pairs(self, frames: Iterator[Frame]) -> Iterator[Pair]:
        truths: Iterator[Any] = repeat(None)
        if self._reference:
            truths = self.cleanup.enter_context(closing(self._reference.pictures()))
        for frame, truth in zip(frames, truths, strict=False):
            if self.fields:
                halves: Any = [None, None] if truth is None else self.fields.lines(truth)
                yield from zip(self.fields.split(frame), halves, strict=True)
            else:
                yield frame, truth

    def _checked(self, mask: np.ndarray) -> np.ndarray:
        """The mask of what is restored. A field's has the holes of both."""
        (rows, columns), format = mask.shape, self.format
        if (rows, columns) != (format.height, format.width):
            raise InputError(
                f"the mask is {columns}x{rows} and the frames are {format.width}x{format.height}; "
                "give a mask of their size"
            )
        return np.logical_and(*self.fields.lines(mask)) if self.fields else mask.astype(bool)
