"""Carry out a plan on whole frames: share the work among threads, put it together and score it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import fft

from trestore.errors import InputError, TrestoreError
from trestore.restore.intake.encoding import check_finite
from trestore.restore.machine import one_blas_thread
from trestore.restore.paper.pictures import restore_as_paper
from trestore.restore.plan.basis import to_linear
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.result import Record
from trestore.restore.report.scores import Distance, Scores, largest
from trestore.restore.solve.cut import Tile, lay_out
from trestore.restore.solve.run import Solver
from trestore.solvers.outcome import Run, Stop, advice

Progress = Callable[[float], None]
_Outcome = tuple[list[np.ndarray], list[Distance], list[Run]]


def restore_frames(
    frames: Sequence[np.ndarray],
    plan: Plan,
    truths: Sequence[np.ndarray] | None = None,
    progress: Progress | None = None,
) -> tuple[list[np.ndarray], Record]:
    """Restore rows × columns × channels frames of one size; joint methods take them together."""
    check_finite(frames)
    if truths is not None:
        _check_truths(frames, truths)
    try:
        with one_blas_thread():
            images, fits, runs = _restore(frames, plan, progress or (lambda fraction: None))
    except MemoryError:
        raise TrestoreError("out of memory; give --max-memory to work in smaller tiles") from None
    peak = None if plan.options.paper else plan.encoding.full_scale
    scores = [Scores(fit) for fit in fits]
    for i, truth in enumerate(truths if truths is not None else ()):
        result, before = (Distance.between(x[i], truth, peak) for x in (images, frames))
        scores[i] = Scores(fits[i], result, before)
    warnings = tuple(dict.fromkeys(_warnings(plan, runs)))
    return images, Record(
        plan.method.name,
        plan.blur,
        plan.noise_std,
        plan.noise_estimated,
        tuple(runs),
        tuple(scores),
        warnings,
    )


def _restore(frames: Sequence[np.ndarray], plan: Plan, progress: Progress) -> _Outcome:
    dtype = np.result_type(frames[0], np.float64 if plan.options.paper else np.float32)
    together = len(frames) if plan.method.joint or plan.options.paper else 1
    # The input, the result, and the result again as the caller will store it.
    held = len(frames) * (2 * frames[0].nbytes + frames[0].size * dtype.itemsize)
    tiles, threads = lay_out(frames[0].shape, together, held, plan)
    if plan.options.paper:
        return restore_as_paper(frames, plan)
    if plan.unchanged:
        return _unchanged(frames, plan, dtype)

    images = [np.empty(frame.shape, dtype) for frame in frames]
    solver = Solver(plan, steady=plan.clip or len(tiles) > 1)
    tasks = [(first, tile) for first in range(0, len(frames), together) for tile in tiles]

    def work(task: tuple[int, Tile]) -> tuple[list[Distance], list[Run]]:
        group = slice(task[0], task[0] + together)
        with fft.set_workers(max(threads // len(tasks), 1)):
            return _restore_tile(solver, task[1], frames[group], images[group])

    fits = [Distance()] * len(frames)
    runs: dict[int, list[Run]] = {}
    for done, (parts, tile_runs) in enumerate(_in_threads(work, tasks, threads)):
        first = tasks[done][0]
        for i, part in enumerate(parts, first):
            fits[i] += part
        runs[first] = list(map(Run.beside, runs[first], tile_runs)) if first in runs else tile_runs
        progress((done + 1) / len(tasks))
    return images, fits, [run for group in runs.values() for run in group]


def _restore_tile(
    solver: Solver, tile: Tile, frames: Sequence[np.ndarray], images: Sequence[np.ndarray]
) -> tuple[list[Distance], list[Run]]:
    """Write the tile's core into `images`, and return its fit for each frame."""
    space, peak = solver.plan.space, solver.plan.encoding.full_scale
    solved, runs = solver.solve([frame[tile.window] for frame in frames])
    fits = []
    for frame, image, part in zip(frames, images, solved, strict=True):
        space.leave(part.image[:, *tile.inner], image[tile.core])
        pixels = frame[tile.core]
        error = _squares(part.misfit[:, *tile.inner]) * space.scale**2
        light = to_linear(pixels.astype(image.dtype), space.white) / image.dtype.type(space.scale)
        energy = _squares(light.reshape(1, len(light), -1)) * space.scale**2
        fits.append(Distance(error, energy, pixels.size, peak or largest(pixels)))
    return fits, runs


def _squares(values: np.ndarray) -> float:
    return float(np.vecdot(values, values).sum(dtype=np.float64))


def _in_threads(work: Callable, tasks: Sequence, threads: int) -> Iterator:
    if threads == 1 or len(tasks) == 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _unchanged(frames: Sequence[np.ndarray], plan: Plan, dtype: np.dtype) -> _Outcome:
    fits = [Distance(0.0, 1.0, frame.size, 1.0) for frame in frames]
    method = plan.method
    count = 1 if method.inner == "all" else len(frames)
    if method.inner != "all" and method.solver not in ("tv", "patch"):
        count *= frames[0].shape[2]
    return [frame.astype(dtype) for frame in frames], fits, [Run(0, None, Stop.UNCHANGED)] * count


def _check_truths(frames: Sequence[np.ndarray], truths: Sequence[np.ndarray]) -> None:
    if len(truths) != len(frames) or truths[0].shape != frames[0].shape:
        raise InputError(
            f"the reference has shape {truths[0].shape} and the input {frames[0].shape}; "
            "they must match"
        )
    check_finite(truths)


def _warnings(plan: Plan, runs: Sequence[Run]) -> Iterator[str]:
    if plan.blur.advice:
        yield plan.blur.advice
    method = plan.method
    if method.solver == "arnoldi" and plan.blur.lopsided and not plan.options.paper:
        yield (
            f"this kernel is strongly asymmetric, which suits {method.name} and the other Arnoldi "
            "methods badly; use --method tGKT"
        )
    yield from advice(runs)
