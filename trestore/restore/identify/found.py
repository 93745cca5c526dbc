"""Hand a picture to the estimators: as luminance, with what the options and the file allow."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from trestore.estimate.finding import Finding
from trestore.operators.kernels import Blur
from trestore.operators.luminance import luminance
from trestore.progress import Progress
from trestore.restore.encoding import Encoding
from trestore.restore.intake.validation import missing
from trestore.restore.machine import cores, one_blas_thread, one_opencv_thread
from trestore.restore.options import Options
from trestore.solvers.methods import find_method

if TYPE_CHECKING:
    from trestore.estimate.observation import Observation

_BLOCK, _BLOCKY = 8, 1.08  # JPEG's, and how much rougher its seams are than the rest
_SEAM = 8 / 255  # a rougher place is an edge, such as the frame of a screenshot, and counts no more


class Luminance:
    """The scene as the estimators take it: float32 `planes` in about 0..1, perhaps masked.

    Lights clip at `ceiling`. `request` is what the options and the picture allow. Without
    `network`, no blur is sought that only a network could remove. `crisp` has each frame with its
    crisp suspects put back, or None, as `Observed.with_crisp` gives them.
    """

    def __init__(
        self,
        frames: Sequence[np.ndarray],
        encoding: Encoding,
        options: Options,
        network: bool = True,
        crisp: Iterable[np.ndarray | None] = (),
    ) -> None:
        from trestore.estimate.observation import Request

        low, high = value_range(frames)
        curved = encoding.clips and encoding.holds(low, high)
        photograph = encoding.is_picture(frames[0]) and encoding.holds(low, high, -math.inf)
        if curved or options.linear_light:
            low, high = 0.0, encoding.unit
        plane = partial(_plane, rgb=encoding.rgb, black=low, span=high - low or 1.0)
        self.planes = list(map(plane, frames))
        self.crisp = [None if frame is None else plane(frame) for frame in crisp]
        self.ceiling = ((encoding.ceiling or high) - low) / (high - low or 1.0)
        camera = encoding.rgb and is_from_camera(np.ma.getdata(self.planes[0]))
        kind = "gaussian" if options.paper else options.estimate or "auto"
        free = curved and options.finds_curve
        self.request = Request(
            kind,
            options.kernel_size,
            varying=kind == "auto" and not is_uniform(options),
            curves=(camera, not camera) if free else (bool(options.linear_light),),
            toes=curved and options.shapes_curve,
            camera=camera,
            solver=not options.learned,
            network=options.learned or (network and options.allows_network and photograph),
            all_in_focus=options.all_in_focus,
            threads=1 if options.max_memory else options.threads or cores(),
        )

    def observation(self) -> Observation | None:
        """None if the picture is too small or too plain to show a blur."""
        from trestore.estimate.observation import Observation
        from trestore.estimate.picture import best_pictures

        pictures = best_pictures(self.planes, self.ceiling, self.crisp)
        return Observation(pictures, self.request) if pictures else None

    @one_blas_thread()
    @one_opencv_thread()
    def blur(self, progress: Progress) -> Finding:
        from trestore.estimate.blur import find_blur

        return find_blur(self.planes, self.request, self.ceiling, progress, self.crisp)

    @one_blas_thread()
    def verdict(self) -> Finding:
        from trestore.estimate.blur import find_blur

        # The map takes clipped lights as they are, so none need be found and painted out.
        return find_blur(self.planes, replace(self.request, quick=True), math.inf, crisp=self.crisp)

    @one_blas_thread()
    def curve(self, blur: Blur) -> Blur:
        """A known blur, with the tone curve under which it acts."""
        from trestore.estimate.refiners.tone_curve import with_likeliest_curve

        if seen := self.observation():
            return with_likeliest_curve(seen, blur)
        return replace(blur, linear=self.request.curves[0] and blur.varies)


def is_uniform(options: Options) -> bool:
    """Whether one kernel is sought: no field is, for a method that could not remove it."""
    return options.uniform or not (
        options.automatic or find_method(options.method).solver.any_field
    )


def value_range(frames: Sequence[np.ndarray]) -> tuple[float, float]:
    planes = [np.ma.getdata(frame) for frame in frames]
    return min(float(p.min()) for p in planes), max(float(p.max()) for p in planes)


def _plane(frame: np.ndarray, rgb: bool, black: float, span: float) -> np.ndarray:
    """Made in bands, so that a huge picture is not copied whole."""
    pixels, plane = np.ma.getdata(frame), np.empty(frame.shape[:2], np.float32)
    for top in range(0, len(plane), 64):
        plane[top : top + 64] = (luminance(pixels[top : top + 64], rgb) - black) / span
    hidden = missing(frame)
    return plane if hidden is None else np.ma.MaskedArray(plane, hidden)


def is_from_camera(plane: np.ndarray) -> bool:
    """Whether the plane shows the seams of JPEG's blocks, wherever it was cropped."""
    width = (plane.shape[1] - 3) // _BLOCK * _BLOCK
    if width < 8 * _BLOCK:
        return False
    steps = np.abs(np.diff(plane[:: len(plane) // 512 + 1], 3))[:, :width]
    rough = np.sqrt(steps.clip(max=_SEAM)).reshape(-1, _BLOCK).mean(0)
    return bool(rough.max() > _BLOCKY * np.median(rough))
