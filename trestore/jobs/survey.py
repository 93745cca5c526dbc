"""`estimate` for many inputs: a report for each, and nothing restored."""

import time
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import Any

from trestore.errors import InputError
from trestore.jobs.executors import open_executor
from trestore.jobs.failures import report_failure
from trestore.jobs.request import ImageRequest, KernelFiles
from trestore.jobs.sources import Source
from trestore.progress import Progress
from trestore.restore.machine import cores
from trestore.restore.verdicts import VERDICT, pooled

Report = dict[str, Any]
Entries = Callable[[Source, ImageRequest, KernelFiles, Progress], Report]

_MOST_THREADS = 8  # each holds a picture
_PAGES_DIFFER = "no flags can repeat the result without the search: each picture has its own blur"


def survey(
    sources: list[Source],
    request: ImageRequest,
    files: KernelFiles,
    quick: bool,
    jobs: int | None,
    progress: Progress,
) -> Generator[Report, None, None]:
    """In order. One look is too short to pay for a process, so `quick` shares files by thread."""
    jobs = min(jobs or (min(cores(), _MOST_THREADS) if quick else 1), len(sources))
    done = 0

    def advance(fraction: float) -> None:
        progress((done + fraction) / len(sources))

    if quick:
        import trestore.estimate.blur  # noqa: F401  (here, so that threads do not race to load it)

        options = replace(request.options, threads=max(cores() // jobs, 1))
        request = replace(request, options=options)
    else:
        request = request.shared_among(jobs)
    entries = _quick if quick else _full
    work = partial(_attempt, entries, request, files, advance if jobs == 1 else None)
    with open_executor(jobs, threads=quick and jobs > 1) as executor:
        for report in executor.map(work, map(_in_hand, sources), lost=_lost):
            done += 1
            advance(0)
            yield report


def _quick(source: Source, request: ImageRequest, files: KernelFiles, progress: Progress) -> Report:
    from trestore.jobs.verdicts import quick_entries

    return quick_entries(source, request)


def _full(source: Source, request: ImageRequest, files: KernelFiles, progress: Progress) -> Report:
    from trestore.jobs.estimation import full_entries

    return full_entries(source, request, files, progress)


def _in_hand(source: Source) -> Source | Report:
    """A pipe is read here, where no worker could; one that fails gives its report at once."""
    try:
        return source.rereadable()
    except Exception as error:
        return report_failure(source, error)


def _lost(source: Source | Report, error: Exception) -> Report:
    return report_failure(source, error) if isinstance(source, Source) else source


def _attempt(
    entries: Entries,
    request: ImageRequest,
    files: KernelFiles,
    progress: Progress | None,
    source: Source | Report,
) -> Report:
    if not isinstance(source, Source):
        return source
    start = time.perf_counter()
    try:
        make = partial(_of_document, entries) if source.is_pdf else entries
        report = make(source, request, files, progress or (lambda fraction: None))
    except Exception as error:  # whatever it is, the other inputs are still done
        return report_failure(source, error)
    names = {"input": source.name, "output": str(files.saved) if files.saved else None}
    return names | report | source.provenance() | {"seconds": time.perf_counter() - start}


def _of_document(
    entries: Entries, source: Source, request: ImageRequest, files: KernelFiles, progress: Progress
) -> Report:
    """The verdict is on all pictures. The rest is the largest one's, whose blur is saved."""
    from trestore.jobs.scans import Item, listed, open_scans, pixels

    with open_scans(source, request) as scans:

        def work(item: Item) -> Report:
            own = files if item.scan is scans.largest else KernelFiles(mask=files.mask)
            return entries(item.source, item.request, own, item.progress)

        done, notes = list(scans.map(work, progress)), scans.document.notes
    if not done and files.saved:
        raise InputError("; ".join(notes))
    report = dict(max(done, key=lambda pair: pixels(pair[0]))[1]) if done else {}
    report |= pooled([(pixels(scan), own) for scan, own in done])
    report |= listed(done, (*VERDICT, "blur", "learned", "noise_std"))
    if "learned" in report:
        report["learned"] = any(own["learned"] for _, own in done)
    if len({own.get("flags") for _, own in done}) > 1:
        report["flags"], notes = "", [*notes, _PAGES_DIFFER]
    return report | {"warnings": report["warnings"] + notes}
