"""How one frame is restored on its own: whole, or in regions that each have their streak."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from trestore.estimate.clips.flow import brightness
from trestore.operators.boxes import Box
from trestore.operators.kernels import Blur
from trestore.restore.clips.trust import trust
from trestore.restore.plan.decisions import Plan
from trestore.restore.report.result import Record
from trestore.restore.solve.assemble import restore_frames

_OVERLAP = 0.0125  # of the frame's longer side, each way from a border between regions


@dataclass(frozen=True)
class Recipe:
    """`plan` is shared with other frames. A hand-held frame has its own `blurs`, row by row.

    `contrast` is that of the frames that the plan was made from.
    """

    plan: Plan
    contrast: float = 1.0
    blurs: tuple[Blur, ...] = ()
    regions: tuple[int, int] = (1, 1)

    @property
    def blur(self) -> Blur:
        """That of the middle."""
        return self.blur_at((0.5, 0.5))

    @property
    def unchanged(self) -> bool:
        return all(replace(self.plan, blur=b).unchanged for b in self.blurs or [self.plan.blur])

    def blur_at(self, place: tuple[float, ...]) -> Blur:
        """At a place given in shares of the height and the width."""
        row, column = (int(share * n) for share, n in zip(place, self.regions, strict=True))
        return self.blurs[row * self.regions[1] + column] if self.blurs else self.plan.blur

    def quieter(self, factor: float) -> Recipe:
        """For a frame whose noise was divided by `factor`. Reports still give the camera's."""
        steady = (
            replace(
                t, noise=t.noise / factor, mu=t.mu * factor**2, smooth_mu=t.smooth_mu * factor**2
            )
            for t in self.plan.steady
        )
        return replace(self, plan=replace(self.plan, steady=tuple(steady)))

    def subsampled(self, plan: Plan, down: int, across: int) -> Recipe:
        """For coarser planes of the same frame, which have their own plan."""
        blurs = (replace(blur.subsampled(down, across), linear=False) for blur in self.blurs)
        return replace(self, plan=plan, blurs=tuple(blurs))


@dataclass(frozen=True)
class Region:
    """A box, its middle in shares of the frame, and weights that add up to 1 where boxes meet."""

    box: Box
    place: tuple[float, ...]
    weights: np.ndarray


def regions(shape: tuple[int, ...], counts: tuple[int, int]) -> Iterator[Region]:
    overlap = max(round(_OVERLAP * max(shape[:2])), 1)
    for (rows, top, down), (columns, left, across) in product(
        *(_spans(size, count, overlap) for size, count in zip(shape, counts, strict=False))
    ):
        yield Region((rows, columns), (top, left), np.outer(down, across)[..., None])


def restore_alone(picture: np.ndarray, recipe: Recipe) -> tuple[np.ndarray, Record]:
    if not recipe.blurs:
        (result,), record = restore_frames([picture], recipe.plan)
        return result.astype(np.float32, copy=False), record
    result, records = np.ma.getdata(picture).astype(np.float32), []
    for region in regions(picture.shape, recipe.regions):
        part, plan = picture[region.box], replace(recipe.plan, blur=recipe.blur_at(region.place))
        (restored,), record = restore_frames([part], plan)
        if not plan.unchanged:
            share = trust(brightness(part), plan.blur.kernel)
            change = restored - np.ma.getdata(part)
            result[region.box] += region.weights * share[..., None] * change
        records.append(record)
    total = sum(records[1:], records[0])
    runs = records[len(records) // 2].runs
    return result, replace(total, blur=recipe.blur, runs=runs, frame_scores=(total.scores,))


def _spans(size: int, count: int, overlap: int) -> list[tuple[slice, float, np.ndarray]]:
    spans, ramp = [], (np.arange(2 * overlap, dtype=np.float32) + 0.5) / (2 * overlap)
    for part in range(count):
        start = size * part // count - overlap * (part > 0)
        stop = size * (part + 1) // count + overlap * (part < count - 1)
        weights = np.ones(stop - start, np.float32)
        if part > 0:
            weights[: 2 * overlap] = ramp
        if part < count - 1:
            weights[-2 * overlap :] *= ramp[::-1]
        spans.append((slice(start, stop), (part + 0.5) / count, weights))
    return spans
