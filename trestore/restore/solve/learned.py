"""Restore whole frames with a network, and leave what its map finds sharp as it was."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trestore.estimate.spectrum import sample_boxes
from trestore.operators import kernels
from trestore.operators.boxes import middle
from trestore.operators.tone import reblurred
from trestore.progress import Progress, span
from trestore.restore.intake.stand_ins import stand_ins
from trestore.restore.intake.validation import missing
from trestore.restore.machine import one_opencv_thread
from trestore.restore.memory import OVERHEAD, frame_need, network_need, network_tile_need
from trestore.restore.plan.decisions import Plan
from trestore.restore.result import Restored
from trestore.restore.scores import Distance, largest
from trestore.restore.solve.share import restore_in_tiles
from trestore.restore.tiling import first_that_fits
from trestore.solvers.learned.apply import restored, spare_sharp_places
from trestore.solvers.learned.passes import gate
from trestore.solvers.learned.rounds import ROUNDS
from trestore.solvers.learned.tiling import SIDES, Pyramid, Tiling
from trestore.solvers.outcome import Run, Stop

_SOLVER = 0.85  # of the progress
_SAMPLE, _SAMPLED = 160, 300_000  # pixels: the side of a window that gives the fit, and all of them


@one_opencv_thread()
def restore_with_network(
    frames: Sequence[np.ndarray], screened: Sequence[np.ndarray], plan: Plan, progress: Progress
) -> Restored:
    """A solver of the plan's may make the pixels, and the network only say where."""
    tiling, blur, removal = _tiling(frames, plan), plan.blur, plan.found.removal
    whole = _SOLVER if removal.gated else 1
    if plan.learned:
        images, share = [], whole / len(frames)
        for index, frame in enumerate(frames if blur.is_local else screened):
            own = replace(tiling, progress=span(progress, index * share, share))
            images.append(restored(_pyramid(frame, plan), blur, own, plan.settings.strength))
        run = Run(1, None, Stop.DIRECT) if blur.is_local else Run(ROUNDS, None, Stop.SCHEDULE)
        done = Restored(images, [], [run] * len(frames), (), plan.encoding.full_scale)
    else:
        done = restore_in_tiles(screened, plan, span(progress, 0, whole))
    for frame, own_screened, image in zip(frames, screened, done.images, strict=True):
        if removal.gated:
            seen = _pyramid(frame, plan)
            spare_sharp_places(image, seen, gate(seen, blur, tiling, removal.gate), tiling)
        if (hidden := missing(own_screened)) is not None:
            np.copyto(image, np.ma.getdata(frame), "unsafe", hidden[..., None])
    progress(1.0)
    return replace(done, fits=[_fit(*pair, plan) for pair in zip(done.images, frames, strict=True)])


def _tiling(frames: Sequence[np.ndarray], plan: Plan) -> Tiling:
    shape = frames[0].shape
    held = OVERHEAD + len(frames) * frame_need(shape, frames[0].dtype) + network_need(shape[:2])
    cuts = ((side, network_tile_need(shape[:2], side)) for side in SIDES)
    return Tiling(*first_that_fits(cuts, held, plan.options))


def _pyramid(frame: np.ndarray, plan: Plan) -> Pyramid:
    """From black to white, unless the picture uses little of that range or goes far beyond it."""
    pixels, hidden, white = stand_ins(frame), missing(frame), plan.encoding.unit
    low, high = float(pixels.min()), float(pixels.max())
    if plan.encoding.holds(low, high):
        return Pyramid(pixels, 0, min(plan.encoding.ceiling or white, white), hidden)
    black = low if low < 0 or low > high / 2 else 0.0
    top = high if plan.encoding.stated else black + 1.25 * (high - black)  # it was seen to clip
    return Pyramid(pixels, black, top - black or 1.0, hidden)


def _fit(image: np.ndarray, frame: np.ndarray, plan: Plan) -> Distance:
    """On windows that each take the kernel at their middle. What was not changed fits exactly."""
    blur, widths, size, fit = plan.blur, plan.found.width_map, frame.shape[:2], Distance()
    for _, box in sample_boxes([frame], max(_SAMPLE, 2 * max(blur.kernel.shape)), _SAMPLED):
        (kernel,) = blur.kernels_at(size, [middle(box)])
        if blur.is_local and widths is not None:
            cell = np.multiply(middle(box), widths.shape) // size
            kernel = kernels.disk(2 * min(widths[tuple(cell.astype(int))], blur.reach)).kernel
        recorded = np.ma.filled(frame[box], 0).astype(float)
        result = np.where(np.ma.getmaskarray(frame[box]), 0, image[box]).astype(float)
        again = np.where(result == recorded, recorded, reblurred(result, kernel, plan.white))
        fit += Distance.between(again, recorded, plan.encoding.full_scale or largest(recorded))
    return fit
