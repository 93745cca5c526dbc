"""Several methods, or several values of one option, on one problem."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from statistics import fmean
from typing import Any

import numpy as np
from PIL.Image import Image

from trestore.errors import OptionError, TrestoreError
from trestore.jobs.alternatives import alternatives
from trestore.jobs.failures import explain
from trestore.jobs.looks import look
from trestore.jobs.measures import measures
from trestore.jobs.problems import ImageJob, RestoredPart
from trestore.jobs.request import ImageRequest
from trestore.jobs.scans import largest_picture
from trestore.jobs.sources import Source
from trestore.jobs.sweep import Sweep, trial_name
from trestore.media.images.picture import Picture
from trestore.media.images.table import output_format
from trestore.media.images.views import sheet
from trestore.media.images.writing import Writer
from trestore.progress import Progress, span
from trestore.restore.encoding import Encoding
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.scores import ssim
from trestore.solvers.methods import find_method
from trestore.solvers.solver import Survey

_PANEL_SIDE = 1000


class Comparison:
    """Every method sees the same blur and, under --simulate, the same noise.

    With a `sweep`, each trial is what `deblur` would do, so the network may be chosen.
    """

    def __init__(self, source: Source, request: ImageRequest, sweep: Sweep | None = None) -> None:
        self._name, self._sweep, source = source.name, sweep, source.rereadable()
        self._origin = source.provenance()
        if source.is_pdf:
            source, request = largest_picture(source, request)
        self._problem = ImageJob(source, replace(request, network=sweep is not None))
        self._givens: list[tuple[str, Image]] = []
        self._results: list[tuple[str, Image]] = []

    def swept(self, options: Options, progress: Progress) -> list[Options]:
        """The sweep's trials. `options` are as the user gave them."""
        assert self._sweep
        if self._sweep.name == "blur":
            self._problem.find_blurs(progress)
            trials = alternatives(self._problem)
            self._sweep = replace(self._sweep, values=tuple(trials))
            return list(trials.values())
        found = None
        if not self._problem.options.gives_blur:
            self._problem.find_blurs(progress)
            blur = self._problem.found.blur
            if blur.kind == "motion":
                found = blur.parameters["length"], blur.parameters["angle"]
        return self._sweep.trials(
            replace(options, max_memory=self._problem.options.max_memory), found
        )

    def fitting(self, trials: Sequence[Options], progress: Progress) -> list[Options]:
        """The trials whose method can remove this blur, and suits this kind of picture."""
        problem = self._problem
        problem.find_blurs(progress)
        found = problem.lead.on_frame(problem.found)
        samples = problem.samples(problem.lead).even
        survey = Survey(samples, found.blur, False, scatter=found.removal.scatter)

        def fits(name: str) -> bool:
            solver = find_method(name).solver
            try:
                solver.check(survey.blur)
            except OptionError:
                return False
            return solver.suits(survey)

        return [options for options in trials if fits(options.method)]

    def run(self, trials: Sequence[Options], progress: Progress) -> list[dict]:
        """A report for each of `trials`: that of `deblur` with `ssim`, or a failure."""
        sweep, reports = self._sweep, []
        shared = not sweep or sweep.name == "strength"
        if shared:
            self._problem.find_blurs()  # now, so that no trial's time includes the search
        for index, options in enumerate(trials):
            searched = shared or options is self._problem.options
            problem = self._problem if searched else self._problem.under(options)
            names = {"vary": {sweep.name: sweep.values[index]}} if sweep else {}
            try:
                advance = span(progress, index / len(trials), 1 / len(trials))
                entries = self._trial(problem, options, names, advance) | self._origin
            except (TrestoreError, MemoryError) as error:
                entries = {"method": options.method, **names, "error": explain(error)}
            reports.append({"input": self._name, **entries})
        return reports

    def picture(self, suffix: str) -> bytes:
        """Truth, input and results side by side; of a large picture, the centre at full size."""
        page = sheet(self._givens + self._results)
        return Writer(Picture([page]), output_format(suffix)).encode([page.pixels])

    def _trial(
        self, problem: ImageJob, options: Options, names: dict, progress: Progress
    ) -> dict[str, Any]:
        records, similarities, seconds = [], [], 0.0
        start = time.perf_counter()
        for solved in problem.solve(options, progress):
            seconds += time.perf_counter() - start
            records.append(solved.record)
            if solved.truth is not None:
                similarities += _similarities(solved)
            if solved.part is problem.lead:
                shown = solved
            start = time.perf_counter()
        report = reduce(add, records).describe() | measures(problem, shown) | names
        self._add_panels(shown, report)
        return {**report, "ssim": fmean(similarities) if similarities else None, "seconds": seconds}

    def _add_panels(self, solved: RestoredPart, report: dict[str, Any]) -> None:
        def panel(name: str, psnr: float | None, values: np.ndarray) -> tuple[str, Image]:
            label = name if psnr is None else f"{name}\nPSNR {psnr:.2f} dB"
            return label, look(solved, values, _PANEL_SIDE, crop=True)

        if not self._givens:
            self._givens = [] if solved.truth is None else [panel("truth", None, solved.truth)]
            self._givens.append(panel("input", report["input_psnr"], solved.observed))
        self._results.append(panel(trial_name(report), report["psnr"], solved.restored))


def _similarities(solved: RestoredPart) -> list[float]:
    """SSIM of each page; where a sample is missing from either, both count as 0."""
    assert solved.truth is not None
    sharp = Observed([solved.truth], Encoding(), Options())
    (whole,), peak = (
        sharp.recorded,
        math.ldexp(solved.record.scores.result.peak or 1.0, sharp.exponent),
    )
    figures = []
    for page, truth in zip(*map(solved.part.split, (solved.restored, whole)), strict=True):
        valid = np.isfinite(page) & ~np.ma.getmaskarray(truth)
        figures.append(ssim(np.where(valid, page, 0), np.where(valid, truth, 0), peak))
    return figures
