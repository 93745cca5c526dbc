"""Merge the frames of a burst or a clip into one still."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trestore.errors import InputError
from trestore.jobs.executors import Executor, open_executor
from trestore.jobs.merge.inputs import Entry, Frames, open_frames
from trestore.jobs.merge.request import Merge
from trestore.jobs.merge.roster import Roster
from trestore.jobs.merge.still import Still
from trestore.jobs.provenance import provenance
from trestore.media.files import check_writable
from trestore.restore.burst.budget import held_frames, jobs_within
from trestore.restore.burst.frames import Exposure
from trestore.restore.burst.scene import Sums
from trestore.restore.burst.stack import Share, Stack, choose_anchor
from trestore.restore.clips.blurs import clip_blur
from trestore.restore.machine import one_blas_thread, one_opencv_thread
from trestore.restore.plan.make import make_plan
from trestore.restore.report.result import Record
from trestore.restore.solve.assemble import restore_frames

Progress = Callable[[float], None]

_UNLIKE = "it does not show the same scene"
_START, _FINISH = 30, 10  # the work before and after the stream, in frames of it


def merge_frames(merge: Merge, progress: Progress = lambda fraction: None) -> dict[str, Any]:
    """Write the still, and return its report."""
    began = time.perf_counter()
    check_writable(merge.target)
    frames, roster = open_frames(merge), Roster()
    work = _START + len(frames.numbers) + _FINISH

    def stage(start: int, length: int) -> Progress:
        return lambda fraction: progress((start + length * fraction) / work)

    with closing(frames.read()) as entries:
        first = next(entries)
    still = _still_like(merge, first)
    jobs = jobs_within(still.frame, len(frames.numbers), merge.jobs, still.options)
    with one_blas_thread(), one_opencv_thread(), open_executor(jobs, threads=True) as executor:
        if len(frames.numbers) > 1:
            still, held = _held(merge, frames, first, still, executor)
            stack = Stack(held, still.curves, executor.map, stage(0, _START))
            del held
            streaming = stage(_START, len(frames.numbers))
            sums = _summed(frames, partial(_share, still, stack), executor, roster, streaming)
        else:
            roster.take(first, 1.0, None)
    if roster.used > 1:
        result = stack.still(sums, still.options, still.encoding, stage(work - _FINISH, _FINISH))
    else:
        result = _alone(still, stage(work - _FINISH, _FINISH))
    report = still.write(*result)
    return {
        "input": merge.sources[0].name,
        "output": str(merge.target),
        **report,
        **roster.describe(),
        "warnings": [*roster.warnings(), *dict.fromkeys(frames.warnings), *report["warnings"]],
        "learned": False,
        **provenance(*(Path(source.name) for source in merge.sources)),
        "seconds": time.perf_counter() - began,
    }


def _still_like(merge: Merge, entry: Entry) -> Still:
    if isinstance(entry.picture, InputError):
        raise InputError(f"{entry.name}: {entry.picture}")
    return Still(merge, entry.picture)


def _held(
    merge: Merge, frames: Frames, first: Entry, still: Still, executor: Executor
) -> tuple[Still, dict[int, Exposure]]:
    """The anchor's still, and frames from all over, so that no passer-by stays in one place."""
    numbers, count = frames.numbers, held_frames(still.frame.shape)
    wanted = set(numbers) if len(numbers) <= count else set(frames.spread(count - 1))
    with closing(frames.read(sorted(wanted - {first.number}))) as others:
        entries = {entry.number: entry for entry in (first, *others)}
    exposures = {number: _exposure(still, entry) for number, entry in entries.items()}
    usable = {n: each for n, each in exposures.items() if isinstance(each, Exposure)}
    if not usable:
        raise InputError(f"{first.name}: {exposures[first.number]}")
    held = choose_anchor(usable, executor.map)
    anchor = entries[next(iter(held))]
    return still if anchor is first else _still_like(merge, anchor), held


def _exposure(still: Still, entry: Entry) -> Exposure | str:
    """Or why there is none."""
    if isinstance(entry.picture, InputError):
        return str(entry.picture)
    try:
        return still.exposure(entry.picture)
    except InputError as error:
        return str(error)


def _share(still: Still, stack: Stack, entry: Entry) -> tuple[Entry, Share | str]:
    exposure = _exposure(still, entry)
    if isinstance(exposure, str):
        return entry, exposure
    return entry, stack.share(entry.number, exposure) or _UNLIKE


def _summed(
    frames: Frames, work: Callable, executor: Executor, roster: Roster, progress: Progress
) -> Sums:
    """In order, so that the result is the same for any number of jobs."""
    total = None
    with closing(frames.read()) as entries:
        for done, (entry, share) in enumerate(executor.map(work, entries), start=1):
            if isinstance(share, str):
                roster.leave_out(entry, share)
            else:
                roster.take(entry, share.weight, round(share.blur_width, 3))
                total = total + share.sums if total else share.sums
            progress(done / len(frames.numbers))
    if total is None:
        raise InputError("its frames changed while they were read; run it again")
    return total


def _alone(still: Still, progress: Progress) -> tuple[np.ndarray, Record]:
    blur = clip_blur([still.frame], still.options, still.encoding)
    plan = make_plan([still.frame], blur, still.options, still.encoding)
    (image,), record = restore_frames([still.frame], plan, None, progress)
    return image, record
