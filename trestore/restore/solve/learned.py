"""Give the network the last word on frames, or the only one."""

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
from trestore.restore.intake.screening import screen, stand_ins
from trestore.restore.intake.validation import missing
from trestore.restore.machine import cores, free_memory
from trestore.restore.memory import OVERHEAD, frame_need, network_need, refusal
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.result import Restored
from trestore.restore.report.scores import Distance, largest
from trestore.restore.solve.pose import local_kernels
from trestore.restore.solve.share import restore_in_tiles
from trestore.solvers.learned.apply import apply_network
from trestore.solvers.learned.tiling import SIDES, Pyramid, Tiling
from trestore.solvers.outcome import Run, Stop

_SOLVER = 0.65  # of the progress
_SAMPLE, _SAMPLED = 160, 300_000  # pixels: the side of a window that gives the fit, and all of them


def restore_with_network(
    frames: Sequence[np.ndarray], plan: Plan, progress: Callable[[float], None]
) -> Restored:
    tiling, alone = _tiling(frames, plan), plan.blur.kind == "local"
    if alone:
        images = [np.empty(frame.shape, np.result_type(frame, np.float32)) for frame in frames]
        runs = [Run(1, None, Stop.DIRECT)] * len(frames)
        done = Restored(images, [], runs, peak=plan.encoding.full_scale)
    else:
        done = restore_in_tiles(frames, plan, span(progress, 0, _SOLVER))
    start, left_out = _SOLVER * (not alone), done.left_out
    share = (1 - start) / len(frames)
    for index, (frame, image) in enumerate(zip(frames, done.images, strict=True)):
        recorded = np.ma.getdata(frame)
        if alone:
            screened = screen(frame)
            pixels, hidden = screened.pixels, screened.hidden
            left_out += 0 if hidden is None else int(hidden.sum())
        else:  # what the solver left out has come back as it was
            hidden = ~(np.abs(image - recorded) > 0).any(axis=2) if done.left_out else None
            # What was only too crisp is shown, for it tells the network that its place is sharp.
            pixels = stand_ins(recorded[None], missing(frame[None]))[0]
            _put(image, pixels, hidden)
        own = replace(tiling, progress=span(progress, start + share * index, share))
        apply_network(_scaled(pixels, plan), image, plan.blur, own, plan.settings.strength)
        _put(image, recorded, hidden)
    fits = [_fit(image, frame, plan) for frame, image in zip(frames, done.images, strict=True)]
    return replace(done, fits=fits, left_out=left_out)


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


def _scaled(pixels: np.ndarray, plan: Plan) -> Pyramid:
    """From black to white, unless the picture uses little of that range or goes far beyond it."""
    low, high, white = float(pixels.min()), float(pixels.max()), plan.encoding.unit
    if low >= -0.1 * white and 0.25 * white < high < 1.1 * white:
        return Pyramid(pixels, 0, white)
    black = low if low < 0 or low > high / 2 else 0.0
    return Pyramid(pixels, black, 1.25 * (high - black) or 1.0)


def _put(image: np.ndarray, pixels: np.ndarray, where: np.ndarray | None) -> None:
    if where is not None:
        np.copyto(image, pixels, "unsafe", where[..., None])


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
