"""Restore a clip."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import repeat
from typing import Any

from trestore.errors import OptionError
from trestore.jobs.executors import open_executor
from trestore.jobs.video import planes
from trestore.jobs.video.groups import restore_group
from trestore.jobs.video.planning import ClipPlan, plan_clip
from trestore.jobs.video.reference import Reference
from trestore.jobs.video.request import Request
from trestore.jobs.video.sampling import informative_frames
from trestore.jobs.video.stream import in_groups, open_sink, open_source, pump, share_machine
from trestore.jobs.video.tally import Tally
from trestore.media.video.frames import Frame, Source
from trestore.solvers.methods import find_method

#: Called with the number of frames that are done, and of all.
Watcher = Callable[[int, int], None]


def restore_clip(request: Request, watch: Watcher = lambda done, total: None) -> dict[str, Any]:
    """Write the restored clip, and return its report."""
    began = time.perf_counter()
    source = open_source(request.source, request)
    job = _Job(request, source, watch)
    sink = open_sink(request, job.format, source)
    with job.cleanup:
        pump(source, job.restored, sink)
    report = job.tally.describe()
    return {
        "input": str(request.source),
        "output": str(request.target),
        **report,
        "planes": job.planes,
        "warnings": report["warnings"] + source.warnings + sink.warnings,
        "seconds": time.perf_counter() - began,
    }


class _Job:
    def __init__(self, request: Request, source: Source, watch: Watcher) -> None:
        self._request, self._source, self._watch = request, source, watch
        self.format = planes.grey_format(source.format) if request.grey else source.format
        if request.luma_only and self.format.layout.family == "rgb":
            raise OptionError("RGB frames have no luma plane; drop --luma-only, or use --grey")
        if source.format.field_order:
            source.warnings.append(
                "the clip is interlaced and is restored as whole frames, which strengthens the "
                "combing of whatever moves; deinterlace it first"
            )
        self._reference = request.reference and Reference(
            request.reference, request, self.format, source.numbers
        )
        self.cleanup, self.tally, self.planes = ExitStack(), Tally(), ""

    def restored(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        request, total = self._request, len(self._source.numbers)
        joint = not request.options.automatic and find_method(request.options.method).joint
        jobs, options = share_machine(request, total, self.format, joint)
        executor = self.cleanup.enter_context(open_executor(jobs, request.scheduler, threads=True))
        samples = list(map(self._prepared, informative_frames(self._source)))
        plan = plan_clip(samples, self.format, options, request.luma_only)
        del samples
        self.planes = _planes_of(plan)
        groups = in_groups(
            zip(map(self._prepared, frames), self._truths(), strict=False), self.format, joint
        )
        self._watch(0, total)
        for parts in executor.map(partial(restore_group, plan), groups):
            for done, record in parts:
                self.tally.add(done, record)
                yield from done
            self._watch(len(self.tally), total)

    def _prepared(self, frame: Frame) -> Frame:
        return planes.greyed(frame, self._source.format) if self._request.grey else frame

    def _truths(self) -> Iterator[Any]:
        if not self._reference:
            return repeat(None)
        return self.cleanup.enter_context(closing(self._reference.pictures()))


def _planes_of(plan: ClipPlan) -> str:
    """What is restored, for the report."""
    family = plan.format.layout.family
    return family if family != "yuv" else "luma+chroma" if plan.chroma else "luma"
