"""The pipeline: read groups of frames, work on several at once, write them in order."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from trestore.errors import InputError
from trestore.jobs.video.memory import frame_bytes, held_by_shots, main_shape
from trestore.jobs.video.request import ClipRequest
from trestore.jobs.video.sampling import HELD_SAMPLES
from trestore.media.video.decode import Clip
from trestore.media.video.encode import ClipWriter, PngWriter
from trestore.media.video.frames import Frame, FrameFormat, FrameSource
from trestore.media.video.staging import check_folder
from trestore.restore.machine import cores
from trestore.restore.memory import check_memory, least_need
from trestore.restore.options import Options

Item = TypeVar("Item")

_DEFAULT_RATE = Fraction(25)
_JOINT_GROUP = 6  # frames, as in the paper's Example 6.5
_GROUP_PIXELS = 500_000  # smaller frames travel together, to spread the cost of a task
_MOST_JOBS = 16  # beyond this the one encoder sets the pace, and more jobs only take memory


class Sink(Protocol):
    warnings: list[str]

    def write(self, frames: Iterator[Frame]) -> None: ...


def open_source(path: Path, request: ClipRequest) -> FrameSource:
    """The requested frames of a clip or a folder."""
    selection = (path, request.start, request.count, request.max_pixels)
    if path.is_dir():
        from trestore.media.video.folders import FrameFolder

        keep = request.as_folder and path is request.source
        return FrameFolder(*selection, request.rate or _DEFAULT_RATE, keep)
    if not path.is_file():
        cause = "a clip is read twice, so it must be a file" if path.exists() else "no such file"
        raise InputError(f"{path}: {cause}")
    if not path.stat().st_size:
        raise InputError(f"{path}: the file is empty; copy or download it again")
    return Clip(*selection, request.rate if path == request.source else None)


def open_sink(request: ClipRequest, format: FrameFormat, source: FrameSource) -> Sink:
    if not request.as_folder:
        return ClipWriter(request.target, format, request.quality, source)
    from trestore.media.video.folders import FolderWriter, FrameFolder

    sink = (
        FolderWriter(request.target, format, source)
        if isinstance(source, FrameFolder)
        else PngWriter(request.target, format, request.source.stem)
    )
    check_folder(request.target, map(sink.name, source.numbers), request.inputs)
    return sink


def in_groups(
    items: Iterable[Item], format: FrameFormat, joint: bool = False
) -> Iterator[list[Item]]:
    """Groups that depend on the clip and the method alone, never on the number of jobs.

    For a joint method, frames left over at the end go with the last group.
    """
    size, rest = _group_size(format, joint), iter(items)
    group = list(islice(rest, size))
    while group:
        following = list(islice(rest, size))
        if joint and len(following) < size:
            group, following = group + following, []
        yield group
        group = following


def share_machine(
    request: ClipRequest, frames: int, format: FrameFormat, joint: bool, singly: bool
) -> tuple[int, Options]:
    """How many groups to work on at once, and options with each one's share of the machine.

    Frames that go `singly` are groups of one. What cannot fit in memory is refused.
    """
    options, size = request.options, 1 if singly else _group_size(format, joint)
    each = least_need(main_shape(format), np.dtype(format.layout.dtype), options)

    def held(jobs: int) -> float:
        clips = len(options.regions) or 1
        if singly:
            return clips * held_by_shots(format, options, frames, jobs)
        return clips * min(frames, HELD_SAMPLES + (4 * jobs + 2) * size) * frame_bytes(format)

    check_memory(held(1) + each, options)
    if request.scheduler is not None:
        return 1, replace(options, threads=1)
    # With a limit on memory, one group at a time can use all of it.
    limit = options.max_memory
    jobs = max(min(request.jobs or (1 if limit else min(cores(), _MOST_JOBS)), frames // size), 1)
    while limit and jobs > 1 and held(jobs) + jobs * each > limit:
        jobs -= 1
    memory = limit and math.ceil((limit - held(jobs)) / jobs)
    return jobs, replace(options, threads=max(cores() // jobs, 1), max_memory=memory)


def _group_size(format: FrameFormat, joint: bool) -> int:
    pixels = format.height * format.width
    return _JOINT_GROUP if joint else min(math.ceil(_GROUP_PIXELS / pixels), _JOINT_GROUP)
