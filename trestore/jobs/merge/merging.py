"""Merge the frames of a burst or a clip into one still."""

import time
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trestore.errors import InputError
from trestore.jobs.executors import Executor, open_executor
from trestore.jobs.merge.inputs import open_frames
from trestore.jobs.merge.request import Merge
from trestore.jobs.merge.roster import Roster
from trestore.jobs.merge.still import Still
from trestore.jobs.provenance import provenance
from trestore.media.files import check_writable
from trestore.progress import Progress
from trestore.restore.burst import (
    Exposure,
    Lineup,
    Share,
    Stack,
    held_frames,
    jobs_within,
    line_up,
    restored_alone,
)
from trestore.restore.machine import one_blas_thread, one_opencv_thread

_SURVEY, _START, _FINISH = 0.3, 30, 10  # work, in frames of the stream: the first for each frame
_CHANGED = "its frames changed while they were read; run it again"


def merge_frames(merge: Merge, progress: Progress = lambda fraction: None) -> dict[str, Any]:
    """Write the still, and return its report."""
    began = time.perf_counter()
    check_writable(merge.target)
    burst = _Burst(merge)
    still, count = burst.still, len(burst.frames.numbers)
    ends = np.cumsum([0, _SURVEY * count, _START, count, _FINISH])

    def stage(number: int) -> Progress:
        return lambda done: progress(np.interp(number + done, range(5), ends / ends[-1]))

    jobs = jobs_within(still.frame, merge.scale, count, merge.jobs, still.options)
    with one_blas_thread(), one_opencv_thread(), open_executor(jobs, threads=True) as executor:
        found = burst.surveyed(stage(0))
        if len(found.poses) > 1:
            stack = Stack(
                burst.held(found), burst.still.curves, merge.scale, executor.map, stage(1)
            )
            total = burst.summed(found, stack, executor, stage(2))
    still = burst.still
    if len(found.poses) > 1:
        image, record, unmerged = stack.still(total, still.options, still.encoding, stage(3))
    else:
        burst.roster.take(found.anchor, 1.0, None)
        image, record, unmerged = restored_alone(
            still.frame, merge.scale, still.options, still.encoding, stage(3)
        )
    report, roster = still.write(image, record), burst.roster
    warnings = [*roster.warnings(unmerged), *dict.fromkeys(burst.frames.warnings)]
    return {
        "input": merge.sources[0].name,
        "output": str(merge.target),
        **report,
        **roster.describe(),
        "anchor": roster.names[found.anchor],
        "unmerged_share": unmerged,
        "warnings": warnings + report["warnings"],
        **provenance(*(Path(source.name) for source in merge.sources)),
        "seconds": time.perf_counter() - began,
    }


class _Burst:
    """The passes over the frames. The `still` is the first readable one's, then the anchor's."""

    def __init__(self, merge: Merge) -> None:
        self._merge, self.frames, self.roster = merge, open_frames(merge), Roster()
        self._first, self.still = self._still_like(None)

    def surveyed(self, progress: Progress) -> Lineup:
        merge, names = self._merge, self.roster.names
        found = line_up(lambda some: self._read(some, progress), self._first, merge.region)
        lost = "what is in the box has left it, or is hidden"
        for number in found.unlike:
            self.roster.leave_out(
                number, lost if merge.region else "it does not show the same scene"
            )
        for number, original in found.copies.items():
            self.roster.leave_out(number, f"it is a copy of {names[original]}")
        if found.anchor != self._first:
            self.roster.notes.append(
                f"the still has the place of {names[found.anchor]}, since the first frame does "
                "not show all of the subject"
            )
            _, self.still = self._still_like([found.anchor])
        return found

    def held(self, found: Lineup) -> dict[int, Exposure]:
        """The anchor, and frames from all over, so that no passer-by stays in one place."""
        others = [number for number in found.poses if number != found.anchor]
        count = min(held_frames(self.still.frame.shape) - 1, len(others))
        wanted = [others[n * len(others) // count - 1] for n in range(1, count + 1)]
        held = {n: self._placed(found, n, each) for n, each in self._read([found.anchor, *wanted])}
        if len(held) <= count:
            raise InputError(_CHANGED)
        return {found.anchor: held[found.anchor], **held}

    def summed(self, found: Lineup, stack: Stack, executor: Executor, progress: Progress) -> Share:
        """In order, so that the result is the same for any number of jobs."""

        def work(frame: tuple[int, Exposure]) -> tuple[int, Share]:
            return frame[0], stack.share(frame[0], self._placed(found, *frame))

        total = None
        with closing(self._read(None, progress)) as frames:
            for number, share in executor.map(work, (f for f in frames if f[0] in found.poses)):
                self.roster.take(number, share.weight, round(share.blur_width, 3))
                total = total + share if total else share
        if total is None:
            raise InputError(_CHANGED)
        return total

    def _placed(self, found: Lineup, number: int, exposure: Exposure) -> Exposure:
        if number == found.anchor:
            return replace(exposure, pixels=self.still.frame)
        return exposure.placed(found.poses[number], self.still.frame.shape)

    def _still_like(self, numbers: list[int] | None) -> tuple[int, Still]:
        """The first of these frames that can be used."""
        failures = []
        with closing(self.frames.read(numbers)) as entries:
            for entry in entries:
                if not isinstance(entry.picture, InputError):
                    return entry.number, Still(self._merge, entry.picture)
                failures.append(f"{entry.name}: {entry.picture}")
        raise InputError(failures[0])

    def _read(
        self, numbers: Sequence[int] | None, progress: Progress = lambda fraction: None
    ) -> Generator[tuple[int, Exposure]]:
        """Those that cannot be used go on the roster instead."""
        with closing(self.frames.read(numbers and sorted(numbers))) as entries:
            for done, entry in enumerate(entries):
                progress(done / len(self.frames.numbers))
                self.roster.names[entry.number] = entry.name
                if isinstance(entry.picture, InputError):
                    self.roster.leave_out(entry.number, str(entry.picture), unreadable=True)
                    continue
                try:
                    yield entry.number, self.still.exposure(entry.picture)
                except InputError as error:
                    self.roster.leave_out(entry.number, str(error))
