"""A PDF in, the same PDF with new pictures out. One picture is held at a time."""

from dataclasses import replace
from functools import reduce
from operator import add

from trestore.estimate.finding import Finding
from trestore.jobs.outcome import Outcome
from trestore.jobs.problems import ImageJob
from trestore.jobs.remaking import Remake
from trestore.jobs.request import ImageRequest
from trestore.jobs.scans import Item, listed, open_scans, pixels
from trestore.jobs.tasks import Task
from trestore.operators.kernels import no_blur
from trestore.progress import Progress
from trestore.restore.memory import check_memory, least_need
from trestore.restore.result import Record
from trestore.restore.scores import Distance, Scores
from trestore.solvers.outcome import Run, Stop

_OWN = ("blur", "method", "learned", "noise_std", "stop")
#: The record of a file whose pictures are all black and white.
_NOTHING = Record(
    "none",
    Finding(no_blur()),
    0.0,
    True,
    (Run(0, None, Stop.UNCHANGED),),
    (Scores(Distance(0, 1, 1, 1)),),
)


def remade_document(
    task: Task, request: ImageRequest, remake: Remake, progress: Progress
) -> Outcome:
    """Without content if it is to be skipped. The largest picture stands for all in the report."""
    with open_scans(task.source, request) as scans:
        document, options = scans.document, request.options
        for shape, dtype in {(scan.shape, scan.dtype) for scan in document.scans}:
            check_memory(scans.held + least_need(shape, dtype, options), options)

        def work(item: Item) -> Outcome:
            largest = item.scan is scans.largest
            own = replace(item.request, views=request.views * largest)
            own = replace(own, computed=request.computed and largest)
            made = remake(ImageJob(item.source, own), own, item.progress)
            if not made.unchanged:
                document.write(item.scan, item.source.picture, made.pixels[0], task.compression)
            return made.outcome

        done = list(scans.map(work, progress))
        skipped = request.skip_unchanged and not document.written
        content, notes = None if skipped else document.content(), document.notes
    outcomes = [outcome for _, outcome in done] or [Outcome(_NOTHING.describe(), record=_NOTHING)]
    lead = max(done, key=lambda pair: pixels(pair[0]))[1] if done else outcomes[0]
    record, report = lead.record, lead.report
    if record:
        total = reduce(add, [outcome.record for outcome in outcomes if outcome.record])
        record = replace(total, method=record.method, found=record.found)
        report = report | record.describe()
    report = report | listed([(scan, outcome.report) for scan, outcome in done], _OWN)
    report["warnings"] += notes
    view = lead.view and replace(lead.view, frame=None)  # a box would apply to every picture
    return replace(lead, report=report, content=content, record=record, view=view)
