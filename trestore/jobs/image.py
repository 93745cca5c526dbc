"""One image file in, the bytes of another out."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np

from trestore.jobs.measures import measures, overflow
from trestore.jobs.parts import Part, without_sentinels
from trestore.jobs.problems import Problem, Solved
from trestore.jobs.request import Request
from trestore.jobs.tasks import Task
from trestore.media.images.levels import quantise
from trestore.media.images.table import output_format
from trestore.media.images.writing import Writer
from trestore.restore.report.result import Record

if TYPE_CHECKING:
    from PIL.Image import Image

    Views = tuple[tuple[str, Image, Image], ...]  # caption, before, after

_VIEW_SIDE = 1600
_DETAIL_SIDE = 900
_OVERFLOW = (
    "{} samples outgrew the file's range and are clipped, so light is lost there; --float keeps it"
)


@dataclass(frozen=True)
class Outcome:
    """What became of a task."""

    report: dict[str, Any]
    content: bytes | None = None
    record: Record | None = None
    views: Views = ()


def restore_image(
    task: Task, request: Request, progress: Callable[[float], None] | None = None
) -> Outcome:
    start = time.perf_counter()
    problem, writer = _opened(task, request)
    pixels: dict[int, np.ndarray] = {}
    records, entries, lost = [], {}, 0
    views: Views = ()
    for solved in problem.solve(request.options, progress):
        pixels |= _stored(solved.part, solved.restored, request)
        records.append(solved.record)
        lost += 0 if request.as_float else overflow(solved)
        if solved.part is problem.lead:
            entries = measures(problem, solved)
            views = _views(solved) if request.views else ()
        del solved  # the float result is the largest array of all
    record = reduce(add, records)
    if lost:
        record = replace(record, warnings=(*record.warnings, _OVERFLOW.format(lost)))
    content = writer.encode([pixels[index] for index in sorted(pixels)])
    report = _report(task, record.describe() | entries, writer, start)
    return Outcome(report, content, record, views)


def blur_image(task: Task, request: Request) -> Outcome:
    start = time.perf_counter()
    problem, writer = _opened(task, request)
    pixels: dict[int, np.ndarray] = {}
    for part in problem.parts:
        pixels |= _stored(part, problem.degraded(part), request)
    content = writer.encode([pixels[index] for index in sorted(pixels)])
    entries = {
        "blur": problem.blur.describe(),
        "warnings": list(filter(None, [problem.blur.advice])),
    }
    return Outcome(_report(task, entries, writer, start), content)


def _opened(task: Task, request: Request) -> tuple[Problem, Writer]:
    target = output_format(task.suffix)
    problem = Problem(task.source, request, target)
    picture = problem.picture
    if not (target.has("units") or target.holds_type(problem.main.pixels.dtype.name)):
        picture = replace(picture, pages=list(map(without_sentinels, picture.pages)))
    return problem, Writer(picture, target, request.as_float)


def _stored(part: Part, values: np.ndarray, request: Request) -> dict[int, np.ndarray]:
    """Computed values as the samples of each of the part's pages."""
    planes = part.split(np.ma.getdata(values))
    return {
        index: plane if request.as_float else quantise(plane, page.pixels.dtype, page.maxval)
        for index, page, plane in zip(part.indices, part.pages, planes, strict=True)
    }


def _report(task: Task, entries: dict[str, Any], writer: Writer, start: float) -> dict[str, Any]:
    return {
        "input": task.source.name,
        "output": task.output,
        **entries,
        "warnings": [*entries.get("warnings", ()), *writer.notes],
        "seconds": time.perf_counter() - start,
    }


def _views(solved: Solved) -> Views:
    from trestore.jobs.looks import look

    kinds = [("", _VIEW_SIDE, False)]
    if solved.observed.ndim == 4:
        kinds = [
            (
                "The brightest voxels from above and the side, each in its own tones",
                _VIEW_SIDE,
                False,
            )
        ]
    elif max(solved.observed.shape[:2]) > _VIEW_SIDE:
        kinds = [("The whole, reduced", _VIEW_SIDE, False), ("The centre", _DETAIL_SIDE, True)]
    before, after = (partial(look, solved, v) for v in (solved.observed, solved.restored))
    return tuple((text, before(side, crop), after(side, crop)) for text, side, crop in kinds)
