"""One image file or PDF in, the bytes of another out."""

import time
from dataclasses import replace

from trestore.jobs.outcome import Outcome
from trestore.jobs.parts import without_sentinels
from trestore.jobs.problems import ImageJob
from trestore.jobs.remaking import Remake, blurred, restored
from trestore.jobs.request import ImageRequest
from trestore.jobs.tasks import Task
from trestore.media.images.table import output_format
from trestore.media.images.writing import Writer
from trestore.progress import Progress

_UNCHANGED = "nothing was removed"


def restore_image(task: Task, request: ImageRequest, progress: Progress | None = None) -> Outcome:
    return _run(task, request, restored, progress or (lambda fraction: None))


def blur_image(task: Task, request: ImageRequest) -> Outcome:
    return _run(task, request, blurred, lambda fraction: None)


def _run(task: Task, request: ImageRequest, remake: Remake, progress: Progress) -> Outcome:
    start, origin = time.perf_counter(), task.source.provenance()
    if task.source.is_pdf:
        from trestore.jobs.documents import remade_document

        outcome = remade_document(task, request, remake, progress)
    else:
        outcome = _remade_image(task, request, remake, progress)
    report = {"input": task.source.name, "output": task.output, **outcome.report, **origin}
    if outcome.content is None:
        report |= {"output": None, "skipped": _UNCHANGED}
    return replace(outcome, report=report | {"seconds": time.perf_counter() - start})


def _remade_image(task: Task, request: ImageRequest, remake: Remake, progress: Progress) -> Outcome:
    """Without content if it is to be skipped."""
    target = output_format(task.suffix)
    problem = ImageJob(task.source, request, target)
    picture = problem.picture
    if not (target.has("units") or target.holds_type(problem.main.pixels.dtype.name)):
        picture = replace(picture, pages=list(map(without_sentinels, picture.pages)))
    writer = Writer(picture, target, request.as_float, task.compression)
    made = remake(problem, request, progress)
    del problem  # with its masks, and its copy of a volume
    outcome, same = made.outcome, picture.format == target.name
    if made.unchanged and request.skip_unchanged:
        return outcome
    if made.unchanged and task.verbatim and same:  # coding it again could only lose
        return replace(outcome, content=task.source.loaded().content)
    content = writer.encode(made.pixels)
    warnings = [*outcome.report["warnings"], *writer.notes]
    if task.compression.as_input and not same:
        warnings.append(f"{picture.format} cannot be written, so the result is {target.name}")
    return replace(outcome, report=outcome.report | {"warnings": warnings}, content=content)
