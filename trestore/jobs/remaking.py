"""New samples for the pages of one picture: restored, or blurred."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from trestore.jobs.measures import measures, overflow
from trestore.jobs.outcome import Outcome
from trestore.jobs.parts import Part
from trestore.jobs.problems import ImageJob
from trestore.jobs.request import ImageRequest
from trestore.media.images.levels import quantise
from trestore.progress import Progress
from trestore.solvers.outcome import Stop

_OVERFLOW = (
    "{} samples outgrew the file's range and are clipped, so light is lost there; --float keeps it"
)


@dataclass(frozen=True)
class Remade:
    """`pixels` are ready to be stored. The `outcome` lacks all that concerns files."""

    pixels: list[np.ndarray]
    outcome: Outcome
    unchanged: bool = False


Remake = Callable[[ImageJob, ImageRequest, Progress], Remade]


def restored(problem: ImageJob, request: ImageRequest, progress: Progress) -> Remade:
    pixels, computed = dict[int, np.ndarray](), dict[int, np.ndarray]()
    records, entries, lost, view = [], {}, 0, None
    for solved in problem.solve(request.options, progress):
        pixels |= _stored(solved.part, solved.restored, request)
        records.append(solved.record)
        lost += 0 if request.as_float else overflow(solved)
        if request.computed:
            computed |= zip(solved.part.indices, solved.part.split(solved.restored), strict=True)
        if solved.part is problem.lead:
            entries = measures(problem, solved)
            if request.views:
                from trestore.jobs.looks import before_and_after

                view = before_and_after(solved, request.views)
        del solved  # the float result is the largest array of all
    record, pages = reduce(add, records), problem.picture.pages
    if lost:
        record = replace(record, warnings=(*record.warnings, _OVERFLOW.format(lost)))
    unchanged = all(run.stop == Stop.UNCHANGED for run in record.runs) or all(
        np.array_equal(pixels[index], page.pixels) for index, page in enumerate(pages)
    )
    pairs = tuple((pages[index], computed[index]) for index in sorted(computed))
    return Remade(
        [pixels[index] for index in sorted(pixels)],
        Outcome(record.describe() | entries, None, record, view, pairs),
        unchanged and not request.options.simulate,
    )


def blurred(problem: ImageJob, request: ImageRequest, progress: Progress) -> Remade:
    pixels: dict[int, np.ndarray] = {}
    for part in problem.parts:
        pixels |= _stored(part, problem.degraded(part), request)
    entries = {"blur": problem.found.describe(), "warnings": problem.found.warnings()}
    return Remade([pixels[index] for index in sorted(pixels)], Outcome(entries))


def _stored(part: Part, values: np.ndarray, request: ImageRequest) -> dict[int, np.ndarray]:
    """Computed values as the samples of each of the part's pages."""
    planes = part.split(np.ma.getdata(values))
    return {
        index: plane if request.as_float else quantise(plane, page.pixels.dtype, page.maxval)
        for index, page, plane in zip(part.indices, part.pages, planes, strict=True)
    }
