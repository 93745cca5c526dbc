"""The frames of a burst, added up as they stream by, and the still that is restored from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.estimate.clips.flow import brightness, smoothed
from trestore.estimate.finding import Finding
from trestore.operators.kernels import Blur, convolved, from_psf, no_blur
from trestore.operators.support import trimmed
from trestore.operators.tone import from_linear, reblurred
from trestore.operators.widths import covariance, width_and_elongation
from trestore.progress import Progress
from trestore.restore.burst.frames import Exposure, enlarged
from trestore.restore.burst.scene import BlurredFrame, Sums
from trestore.restore.burst.sharpest import Sharpest
from trestore.restore.burst.start import Mapper, first_scene
from trestore.restore.encoding import Encoding
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.pipeline import identify, restore
from trestore.restore.plan.make import make_plan
from trestore.restore.result import Record
from trestore.solvers.photon.signs import star_binning

# Of the noise, since residuals miss the errors that kernels and scene share.
_INFLATION = 1.5
_SPREAD = 1 / 6 + 1 / 12  # the variances of linear interpolation and of a pixel, in pixels²


@dataclass(frozen=True)
class Share:
    """What some frames add, and the widest standard deviation of one's own blur, in pixels."""

    sums: Sums
    sharpest: Sharpest
    blur_width: float = 0.0

    @property
    def weight(self) -> float:
        """Their precision, times their mean gain over all frequencies and the part that counts."""
        sums = self.sums
        return float(sums.autocorrelation.max() * sums.coverage.mean() / sums.precision)

    def __add__(self, other: Share) -> Share:
        return Share(self.sums + other.sums, self.sharpest + other.sharpest)


class Stack:
    """Made from a few placed frames, the anchor first. `share` may be called from any thread."""

    def __init__(
        self,
        held: Mapping[int, Exposure],
        curves: Sequence[bool],
        scale: int,
        each: Mapper,
        progress: Progress,
    ) -> None:
        number, anchor = next(iter(held.items()))
        self._white, self._scale, self._stars = anchor.white, scale, star_binning(anchor.pixels)
        held = {n: each.despiked() for n, each in held.items()} if self._stars else held
        scene, self._fits, self._consensus, self._owned = first_scene(
            held, curves[-1:] if self._stars else curves, each, progress
        )
        self._scene, self._fine = scene, scene.enlarged(scale)
        self._anchor = self._fit(number, anchor)

    def share(self, number: int, exposure: Exposure) -> Share:
        scene, linear = self._scene, self._scene.linear
        fit, sums = scene.observed(self._fit(number, exposure), onto=self._fine)
        width, _ = width_and_elongation(covariance(fit.kernels.mean(axis=(0, 1))))
        # Without its flow, which is only right together with its kernels.
        seen = replace(fit.exposure, flow=None).aligned(self._consensus.shape, linear)
        clipped = fit.exposure.clipped(seen, linear)
        seen, predicted = (from_linear(x, float(linear)) for x in (seen, scene.predicted(fit)))
        sharpest = Sharpest.of(seen, clipped, predicted, self._consensus)
        return Share(sums, sharpest, scene.step * float(width))

    def still(
        self, total: Share, options: Options, encoding: Encoding, progress: Progress
    ) -> tuple[np.ndarray, Record, float]:
        """In the anchor's units; a record with the frames' shared blur; the part unmerged."""
        scene, white, linear = self._fine, np.float32(self._white), self._scene.linear
        sums, scale = total.sums, self._scale
        coadded, kernel = scene.coadded(sums, self._anchor, scale)
        coadded = white * from_linear(coadded, float(linear))
        options = replace(options, linear_light=linear)
        solving = Options("patch", strength=options.strength, max_memory=options.max_memory)
        observed = Observed([coadded], encoding, options)
        if self._stars:  # they show the whole kernel, and their photons are counted
            shared = own = identify(observed, options, network=False)
            if options.gives_blur:
                own = Finding(_composed(kernel, shared.blur, scale))
            if (options.gives_blur or shared.blur.kind == "stars") and not linear:
                done = restore(observed, replace(solving, method="photon"), own, None, progress)
                return done.images[0], replace(done.record, found=shared), 0.0
        # What all frames share cancels between them, so it is sought as in a single picture.
        sharpest = white * from_linear(_reduced(scene.least_squares(sums), scale), float(linear))
        shared = identify(Observed([sharpest], encoding, options), options, network=False)
        del sharpest
        kernel = _composed(kernel, _subpixel_blur(self._fits.values()), scale).kernel
        own = Finding(_composed(kernel, shared.blur, scale))
        noise = _INFLATION * scale * sums.precision**-0.5 * self._white / encoding.unit
        if not shared.blur.is_identity:  # its errors are noise too
            noise = max(noise, make_plan(observed, own, replace(solving, strength=None)).noise_std)
        done = restore(observed, replace(solving, noise_std=noise), own, None, progress)
        (image,) = done.images
        residual = coadded - reblurred(image, own.blur.kernel, self._white * own.blur.linear)
        image += _texture(residual, noise * encoding.unit / _INFLATION)
        frames, share = total.sharpest.beyond(_reduced(image, scale) / white)
        image += enlarged(share, scale, cv2.INTER_LINEAR) * (
            white * enlarged(frames, scale) - image
        )
        if shared.blur.is_identity:
            shared = Finding(no_blur(), estimated=True)
        shared = replace(shared, blur=replace(shared.blur, linear=linear))
        record = replace(done.record, found=shared, noise_estimated=True, warnings=())
        return image, record, float(share.mean())

    def _fit(self, number: int, exposure: Exposure) -> BlurredFrame:
        if number in self._fits:
            return self._fits[number]
        exposure = replace(exposure.despiked() if self._stars else exposure, excluded=self._owned)
        return self._scene.refitted(self._scene.fitted(exposure))


def restored_alone(
    frame: np.ndarray, scale: int, options: Options, encoding: Encoding, progress: Progress
) -> tuple[np.ndarray, Record, float]:
    """As `Stack.still`, of one frame. It has nothing finer than its pixels, and is interpolated."""
    observed = Observed([frame], encoding, options)
    found = identify(observed, options, network=False)
    method = "photon" if found.blur.kind == "stars" else "patch"
    done = restore(observed, replace(options, method=method), found, None, progress)
    return enlarged(done.images[0], scale), done.record, 1.0


def _subpixel_blur(fits: Iterable[BlurredFrame]) -> Blur:
    """The blur that blind kernels lack, since of all that fit they are the thinnest.

    A path between pixels is spread over its neighbours. A frame without blur leaves none of that.
    """
    sharpest = max(np.square(fit.kernels).sum(axis=(2, 3)).mean() for fit in fits)
    side = _SPREAD / 2 * max(1 - 2 * sharpest, 0)
    taps = [side, 1 - 2 * side, side]
    return from_psf(np.outer(taps, taps))


def _reduced(picture: np.ndarray, scale: int) -> np.ndarray:
    return picture.reshape(len(picture) // scale, scale, -1, scale, picture.shape[2]).mean((1, 3))


def _texture(residual: np.ndarray, noise: float) -> np.ndarray:
    """As much of the residual as is not noise, locally: what the prior smoothed away."""
    variance = smoothed(brightness(np.square(residual / noise)), 4.0)
    return residual * (1 - 1 / np.maximum(variance, 1))[..., None]


def _composed(kernel: np.ndarray, shared: Blur, scale: int) -> Blur:
    """The shared blur's taps are a frame's pixels, `scale` of the kernel's apart."""

    def both(taps: np.ndarray) -> np.ndarray:
        spaced = np.kron(trimmed(taps), np.pad([[1]], (0, scale - 1)))
        return convolved(spaced[..., : 1 - scale or None, : 1 - scale or None], kernel)

    blur = shared.mapped(both)
    return replace(from_psf(blur.kernel), grid=blur.grid, linear=shared.linear)
