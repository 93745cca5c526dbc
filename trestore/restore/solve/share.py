"""Share the tiles of frames among threads, and put their results together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import fft

from trestore.operators.tiles import Tile
from trestore.restore.observed import Observed
from trestore.restore.plan.decisions import Plan
from trestore.restore.result import Restored
from trestore.restore.scores import Distance, largest
from trestore.restore.solve.cut import tiles_for
from trestore.restore.solve.run import run_window
from trestore.solvers.outcome import Run, Stop
from trestore.solvers.problem import Problem, Solved, mix
from trestore.threads import in_threads

_REHEARSED = 1280, 512  # faces are columns, so a narrow trial needs as many steps


def restore_in_tiles(
    frames: Sequence[np.ndarray], plan: Plan, progress: Callable[[float], None]
) -> Restored:
    solver, dtype = plan.method.solver, np.result_type(frames[0], np.float32)
    warnings, peak = solver.check(plan.blur), plan.encoding.full_scale
    together = len(frames) if solver.joint else 1
    tiles, threads = tiles_for(frames, plan, together, plan.dtype.itemsize)
    if plan.unchanged:
        runs = [Run(0, None, Stop.UNCHANGED)] * solver.runs(len(frames), frames[0].shape[-1])
        fits = [Distance(0.0, 1.0, frame.size, 1.0) for frame in frames]
        return Restored([np.ma.getdata(f).astype(dtype) for f in frames], fits, runs, peak=peak)

    images = [np.empty(frame.shape, dtype) for frame in frames]
    tasks = [(first, tile) for first in range(0, len(frames), together) for tile in tiles]

    shares = dict.fromkeys(range(len(tasks)), 0.0)

    def advance(number: int, fraction: float) -> None:
        shares[number] = fraction
        progress(sum(shares.values()) / len(tasks))

    def work(number: int) -> tuple[list[Distance], list[Run]]:
        first, tile = tasks[number]
        group = slice(first, first + together)
        with fft.set_workers(max(threads // len(tasks), 1)):
            steady = plan.clip or len(tiles) > 1
            problems, solved, runs = run_window(
                frames[group], tile.window, plan, steady, partial(advance, number)
            )
        parts = zip(frames[group], images[group], problems, solved, strict=True)
        return [_put(tile, plan, *part) for part in parts], runs

    fits = [Distance()] * len(frames)
    groups: dict[int, list[Run]] = {}
    for done, (parts, runs) in enumerate(in_threads(work, range(len(tasks)), threads)):
        first = tasks[done][0]
        for i, fit in enumerate(parts, first):
            fits[i] += fit
        groups[first] = list(map(Run.beside, groups[first], runs)) if first in groups else runs
        advance(done, 1.0)
    runs = [run for group in groups.values() for run in group]
    return Restored(images, fits, runs, warnings, peak)


def rehearse(observed: Observed, plan: Plan) -> list[Run]:
    """The runs on a part of the busiest sample."""
    samples, size = observed.screened(plan.blur, plan.encoding), observed.size
    window = tuple(
        slice(0, min(n, most)) for n, most in zip(size, (*_REHEARSED, 512), strict=False)
    )
    busiest = max(samples, key=lambda s: np.ma.filled(s[window][::4, ::4], 0).std())
    return run_window([busiest], window, plan, steady=True)[2]


def _put(
    tile: Tile, plan: Plan, frame: np.ndarray, image: np.ndarray, problem: Problem, solved: Solved
) -> Distance:
    """Write the tile's core into `image`. Returns its fit."""
    space, inner, core = plan.space, np.s_[:, *tile.inner], image[tile.core]
    space.leave(solved.image[inner], core)
    data, pixels = problem.data[inner], np.ma.getdata(frame[tile.core])
    light = data - problem.per_channel(mix(problem.basis, problem.black))
    hidden = None if problem.weights is None else problem.weights[tile.inner] == 0
    if hidden is not None:
        for channel in range(core.shape[-1]):
            np.copyto(core[..., channel], pixels[..., channel], "unsafe", hidden)
        pixels = np.compress(~hidden.ravel(), pixels.reshape(hidden.size, -1), axis=0)
    if not pixels.size:
        return Distance()
    if isinstance(solved.reblurred, float):
        error = solved.reblurred * pixels.size
    else:
        error = _squares(data - solved.reblurred[inner], hidden)
    peak, unit = plan.encoding.full_scale or largest(pixels), space.scale**2
    return Distance(unit * error, unit * _squares(light, hidden), pixels.size, peak)


def _squares(values: np.ndarray, hidden: np.ndarray | None) -> float:
    if hidden is not None:
        np.copyto(values, 0, where=hidden)
    return float(np.vecdot(values, values).sum(dtype=np.float64))
