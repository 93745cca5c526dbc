"""The frames of a burst, added up as they stream by, and the still that is restored from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.estimate.burst.registration import Anchor
from trestore.estimate.clips.flow import brightness, smoothed
from trestore.operators.kernels import Blur, from_psf, no_blur
from trestore.operators.tone import from_linear, to_linear
from trestore.operators.widths import covariance, width_and_elongation
from trestore.restore.burst.frames import Exposure
from trestore.restore.burst.scene import Fit, Sums
from trestore.restore.burst.start import Mapper, first_scene
from trestore.restore.clips.blurs import clip_blur, convolved
from trestore.restore.intake.encoding import Encoding
from trestore.restore.options import Options
from trestore.restore.plan.make import make_plan
from trestore.restore.report.result import Record
from trestore.restore.solve.assemble import restore_frames

# Of the noise, since residuals miss the errors that kernels and scene share.
_INFLATION = 1.5


@dataclass(frozen=True)
class Share:
    """What one frame adds, and the widest standard deviation of its own blur, in pixels."""

    sums: Sums
    blur_width: float

    @property
    def weight(self) -> float:
        """Its precision, times the mean of its gain over all frequencies."""
        return float(self.sums.autocorrelation.max())


def choose_anchor(held: Mapping[int, Exposure], each: Mapper) -> dict[int, Exposure]:
    """The held frames that belong together, registered, with their anchor first.

    That is the first frame, unless most of the others are unlike it and more are like a later one.
    """
    best: dict[int, Exposure] = {}
    for number in list(held)[:3]:
        if number in best:
            continue
        anchor, others = Anchor(held[number].guide()), [n for n in held if n != number]
        found = each(lambda n, to=anchor: held[n].registered(to), others)
        alike = {n: exposure for n, exposure in zip(others, found, strict=True) if exposure}
        best = max(best, {number: held[number], **alike}, key=len)
        if 2 * len(best) >= len(held):
            break
    return best


class Stack:
    """Made from the frames that `choose_anchor` gave. `share` may be called from any thread."""

    def __init__(
        self,
        held: Mapping[int, Exposure],
        curves: Sequence[bool],
        each: Mapper,
        progress: Callable[[float], None],
    ) -> None:
        exposures = list(held.values())
        self._anchor, self._white = Anchor(exposures[0].guide()), exposures[0].white
        self._scene, fits = first_scene(exposures, curves, each, progress)
        self._fits: dict[int, Fit] = dict(zip(held, fits, strict=True))

    def share(self, number: int, exposure: Exposure) -> Share | None:
        """None if the frame shows something else."""
        scene, fit = self._scene, self._fits.get(number)
        if fit is None:
            if not (placed := exposure.registered(self._anchor)):
                return None
            fit = scene.refitted(scene.fitted(placed))
        fit, sums = scene.observed(fit)
        width, _ = width_and_elongation(covariance(fit.kernels.mean(axis=(0, 1))))
        return Share(sums, scene.step * float(width))

    def still(
        self, sums: Sums, options: Options, encoding: Encoding, progress: Callable[[float], None]
    ) -> tuple[np.ndarray, Record]:
        """In the anchor's units. The record's blur is the one that all frames share."""
        scene, white, linear = self._scene, np.float32(self._white), self._scene.linear
        coadded, kernel = scene.coadded(sums, next(iter(self._fits.values())))
        coadded = white * from_linear(coadded, float(linear))
        # What all frames share cancels between them, so it is sought as in a single picture.
        sharpest = white * from_linear(scene.least_squares(sums), float(linear))
        shared = clip_blur([sharpest], replace(options, linear_light=linear), encoding)
        del sharpest
        blur = _after(kernel, shared, linear)
        noise = _INFLATION * sums.precision**-0.5 * self._white / encoding.unit
        solving = Options("patch", strength=options.strength, max_memory=options.max_memory)
        if not shared.is_identity:  # its errors are noise too
            noise = max(
                noise,
                make_plan([coadded], blur, replace(solving, strength=None), encoding).noise_std,
            )
        plan = make_plan([coadded], blur, replace(solving, noise_std=noise), encoding)
        (image,), record = restore_frames([coadded], plan, None, progress)
        image += _unexplained(coadded, image, blur, self._white, noise * encoding.unit / _INFLATION)
        reported = replace(no_blur(), estimated=True) if shared.is_identity else shared
        reported = replace(reported, linear=linear)
        return image, replace(record, blur=reported, noise_estimated=True, warnings=())


def _unexplained(
    data: np.ndarray, image: np.ndarray, blur: Blur, white: float, noise: float
) -> np.ndarray:
    """As much of the residual as is not noise, locally: texture that the prior smoothed away."""
    curve = white * blur.linear
    blurred = cv2.filter2D(to_linear(image, curve), -1, np.flip(blur.kernel)).reshape(image.shape)
    residual = data - from_linear(blurred, curve)
    variance = smoothed(brightness(np.square(residual / noise)), 4.0)
    return residual * (1 - 1 / np.maximum(variance, 1))[..., None]


def _after(kernel: np.ndarray, shared: Blur, linear: bool) -> Blur:
    grid = None if shared.grid is None else convolved(shared.grid, kernel)
    return replace(from_psf(convolved(shared.kernel, kernel)), grid=grid, linear=linear)
