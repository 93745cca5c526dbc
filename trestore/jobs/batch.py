"""Many images: workers return bytes, and this process alone writes files.

So a worker can be killed at any moment, and need not see our file system.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

from trestore.errors import TrestoreError
from trestore.jobs.executors import Executor, open_executor
from trestore.jobs.failures import explain, report_failure
from trestore.jobs.image import restore_image
from trestore.jobs.outcome import Outcome
from trestore.jobs.request import ImageRequest
from trestore.jobs.tasks import Task


def restore_batch(
    tasks: list[Task],
    request: ImageRequest,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Generator[Outcome, None, None]:
    """Yield an outcome for every task, in order. One failure does not stop the rest."""
    runnable = [task for task in tasks if task.runnable]
    done = 0

    def advance(fraction: float) -> None:
        progress((done + fraction) / len(runnable))

    jobs = max(min(jobs, len(runnable)), 1)
    with open_executor(jobs, scheduler if runnable else None) as executor:
        here = jobs == 1 and not executor.remote
        work = partial(_attempt, _shared(request, executor), advance if here else None)
        items = map(_packed, runnable) if executor.remote else runnable
        outcomes = executor.map(work, items, lost=_failure)
        for task in tasks:
            if not task.runnable:
                yield _idle(task)
                continue
            outcome = _delivered(task, next(outcomes))
            done += 1
            advance(0)
            yield outcome


def _shared(request: ImageRequest, executor: Executor) -> ImageRequest:
    """The request as one worker gets it, with its share of the cores and the memory."""
    options = request.options
    if executor.remote:  # a cluster runs one task for each of its threads
        reference = request.reference and request.reference.loaded()
        return replace(request, options=replace(options, threads=1), reference=reference)
    return request.shared_among(executor.workers)


def _packed(task: Task) -> Task:
    try:
        return replace(task, source=task.source.loaded())
    except (TrestoreError, OSError) as error:
        return replace(task, error=explain(error))


def _attempt(
    request: ImageRequest, progress: Callable[[float], None] | None, task: Task
) -> Outcome:
    try:
        return restore_image(task, request, progress) if task.runnable else _idle(task)
    except Exception as error:  # whatever it is, the other inputs are still done
        return _failure(task, error)


def _delivered(task: Task, outcome: Outcome) -> Outcome:
    try:
        if outcome.content is not None:
            task.deliver(outcome.content)
    except TrestoreError as error:
        return _failure(task, error)
    if "skipped" in outcome.report and task.target and task.target.is_file():
        outcome.report["warnings"].append(f"{task.target} is from an earlier run, and stays")
    return replace(outcome, content=None)


def _failure(task: Task, error: Exception) -> Outcome:
    return Outcome(report_failure(task.source, error))


def _idle(task: Task) -> Outcome:
    if task.error:
        return Outcome({"input": task.source.name, "error": task.error})
    return Outcome({"input": task.source.name, "output": task.output, "skipped": task.skipped})
