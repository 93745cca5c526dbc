"""One image file in, the bytes of another out."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING, Any

from trestore.jobs.problems import Problem, Solved, encoding_of, stored
from trestore.jobs.request import Request
from trestore.jobs.tasks import Task
from trestore.media.images.table import output_format
from trestore.media.images.writing import Writer
from trestore.restore.report.result import Record
from trestore.restore.simulate import degrade

if TYPE_CHECKING:
    from PIL.Image import Image

    Views = tuple[tuple[str, Image, Image], ...]  # caption, before, after

_VIEW_SIDE = 1600
_DETAIL_SIDE = 900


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
    problem = Problem(task.source, request)
    writer = Writer(problem.picture, output_format(task.suffix))
    pixels, records = [], []
    views: Views = ()
    for solved in problem.solve(request.options, progress):
        pixels.append(stored(solved.restored, solved.page))
        records.append(solved.record)
        if request.views and solved.page is problem.main:
            views = _views(solved)
        del solved  # the float result is the largest array of all
    record = reduce(add, records)
    content = writer.encode(pixels)
    return Outcome(_report(task, record.describe(), writer, start), content, record, views)


def blur_image(task: Task, request: Request) -> Outcome:
    start = time.perf_counter()
    problem = Problem(task.source, request)
    writer = Writer(problem.picture, output_format(task.suffix))
    pixels = [
        stored(degrade(page.pixels, request.options, encoding_of(page), index), page)
        for index, page in enumerate(problem.picture.pages)
    ]
    content = writer.encode(pixels)
    return Outcome(_report(task, {"blur": problem.blur.describe()}, writer, start), content)


def _report(task: Task, entries: dict[str, Any], writer: Writer, start: float) -> dict[str, Any]:
    return {
        "input": task.source.name,
        "output": task.output,
        **entries,
        "warnings": [*entries.get("warnings", ()), *writer.notes],
        "seconds": time.perf_counter() - start,
    }


def _views(solved: Solved) -> Views:
    from trestore.media.images.views import view

    kinds = [("", _VIEW_SIDE, False)]
    if max(solved.observed.shape[:2]) > _VIEW_SIDE:
        kinds = [("The whole, reduced", _VIEW_SIDE, False), ("The centre", _DETAIL_SIDE, True)]
    before, after = (partial(view, solved.page, v) for v in (solved.observed, solved.restored))
    return tuple((text, before(side, crop), after(side, crop)) for text, side, crop in kinds)
