"""Restore whole frames with a network, and leave what its map finds sharp as it was."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from trestore.estimate.spectrum import sample_boxes
from trestore.operators import kernels
from trestore.operators.boxes import middle
from trestore.operators.tone import from_linear, to_linear
from trestore.progress import span
from trestore.restore.intake.screening import Judge, screen, stand_ins
from trestore.restore.intake.validation import missing
from trestore.restore.machine import cores, free_memory
from trestore.restore.memory import OVERHEAD, frame_need, network_need, refusal
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.result import Restored
from trestore.restore.report.scores import Distance, largest
from trestore.restore.solve.pose import local_kernels
from trestore.restore.solve.share import restore_in_tiles
from trestore.solvers.learned.apply import restored, spare_sharp_places
from trestore.solvers.learned.rounds import ROUNDS
from trestore.solvers.learned.tiling import SIDES, Pyramid, Tiling
from trestore.solvers.outcome import Run, Stop

_SOLVER = 0.85  # of the progress
_SAMPLE, _SAMPLED = 160, 300_000  # pixels: the side of a window that gives the fit, and all of them


def restore_with_network(
    frames: Sequence[np.ndarray], plan: Plan, progress: Callable[[float], None]
) -> Restored:
    """A solver of the plan's may make the pixels, and the network only say where."""
    tiling, blur = _tiling(frames, plan), plan.blur
    whole = _SOLVER if blur.gated else 1
    if plan.learned:
        images, left_out = [], 0
        for index, frame in enumerate(frames):
            own = replace(
                tiling, progress=span(progress, whole * index / len(frames), whole / len(frames))
            )
            seen = screen(frame, None if blur.kind == "local" else _judge(frame, plan))
            images.append(
                restored(_scaled(seen.pixels, plan, seen.hidden), blur, own, plan.settings.strength)
            )
            if seen.hidden is not None:
                np.copyto(images[-1], np.ma.getdata(frame), "unsafe", seen.hidden[..., None])
                left_out += int(seen.hidden.sum())
        run = (
            Run(1, None, Stop.DIRECT) if blur.kind == "local" else Run(ROUNDS, None, Stop.SCHEDULE)
        )
        done = Restored(images, [], [run] * len(frames), (), left_out, plan.encoding.full_scale)
    else:
        done = restore_in_tiles(frames, plan, span(progress, 0, whole))
    for frame, image in zip(frames if blur.gated else (), done.images, strict=False):
        absent = missing(frame[None])
        pixels = stand_ins(np.ma.getdata(frame)[None], absent)[0]
        spare_sharp_places(image, _scaled(pixels, plan), blur, tiling)
        if absent is not None:
            np.copyto(image, np.ma.getdata(frame), "unsafe", absent[0, ..., None])
    progress(1.0)
    return replace(done, fits=[_fit(*pair, plan) for pair in zip(done.images, frames, strict=True)])


def _judge(frame: np.ndarray, plan: Plan) -> Judge:
    def kernel_at(_: int, place: Sequence[float]) -> np.ndarray:
        blur = plan.blur
        return (
            blur.kernel if blur.grid is None else local_kernels(blur, frame.shape[:2], [place])[0]
        )

    return Judge(kernel_at, plan.encoding, plan.encoding.unit if plan.blur.linear else None)


def _tiling(frames: Sequence[np.ndarray], plan: Plan) -> Tiling:
    """Memory is saved by fewer threads before smaller tiles, which change the result a little."""
    shape, options = frames[0].shape, plan.options
    fixed = OVERHEAD + len(frames) * frame_need(shape, frames[0].dtype)
    there_is = min(options.max_memory or math.inf, free_memory())
    for side in SIDES:
        for threads in range(options.threads or cores(), 0, -1):
            if (need := fixed + network_need(shape[:2], side, threads)) <= there_is:
                return Tiling(side, threads)
    raise refusal(need, there_is, options)


def _scaled(pixels: np.ndarray, plan: Plan, hidden: np.ndarray | None = None) -> Pyramid:
    """From black to white, unless the picture uses little of that range or goes far beyond it."""
    low, high, white = float(pixels.min()), float(pixels.max()), plan.encoding.unit
    if low >= -0.1 * white and 0.25 * white < high < 1.1 * white:
        return Pyramid(pixels, 0, min(plan.encoding.ceiling or white, white), hidden)
    black = low if low < 0 or low > high / 2 else 0.0
    return Pyramid(pixels, black, 1.25 * (high - black) or 1.0, hidden)


def _fit(image: np.ndarray, frame: np.ndarray, plan: Plan) -> Distance:
    """On windows that each take the kernel at their middle. What was not changed fits exactly."""
    blur, size, fit = plan.blur, frame.shape[:2], Distance()
    white = plan.encoding.unit if blur.linear else None
    for _, box in sample_boxes([frame], max(_SAMPLE, 2 * max(blur.kernel.shape)), _SAMPLED):
        kernel = blur.kernel if blur.grid is None else local_kernels(blur, size, [middle(box)])[0]
        if blur.kind == "local" and blur.width_map is not None:
            cell = np.multiply(middle(box), blur.width_map.shape) // size
            kernel = kernels.disk(
                2 * min(blur.width_map[tuple(cell.astype(int))], blur.reach)
            ).kernel
        recorded = np.ma.filled(frame[box], 0).astype(float)
        result = np.where(np.ma.getmaskarray(frame[box]), 0, image[box]).astype(float)
        again = cv2.filter2D(to_linear(result, white), -1, kernel[::-1, ::-1]).reshape(result.shape)
        again = np.where(result == recorded, recorded, from_linear(again, white))
        fit += Distance.between(again, recorded, plan.encoding.full_scale or largest(recorded))
    return fit
