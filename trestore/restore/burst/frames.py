"""A frame on its way into a stack: in light, aligned, and at the first frame's exposure."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.estimate.burst.photometry import matching_line
from trestore.estimate.burst.registration import Anchor
from trestore.estimate.clips.flow import brightness, warped
from trestore.estimate.clips.motion import flow_of, translation
from trestore.operators.tone import to_linear

_UNLIKE = 0.5  # a frame that is more unlike the first than this shows something else
_DARK = 0.003  # of white: below this, noise no longer falls with the light
_RIM = 5  # pixels that interpolation may take from beyond a frame
_COARSE = 4  # the step at which a local flow is kept


@dataclass(frozen=True, eq=False)
class Exposure:
    """One frame: `pixels`, perhaps masked, with their `white` and the `ceiling` at which they clip.

    A place p of the first frame is at p + `motion` + `flow`, and the light there is `gain` times
    the first frame's plus `offset`.
    """

    pixels: np.ndarray
    white: float
    ceiling: float
    motion: np.ndarray | None = None
    flow: np.ndarray | None = None
    gain: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0

    def guide(self) -> np.ndarray:
        """A plane without gaps, for registration."""
        return brightness(np.ma.masked_invalid(self._values(), copy=False))

    def registered(self, anchor: Anchor) -> Exposure | None:
        """None if it shows something else. One of another size may be a crop, or a reduction."""
        tried, scale = [self], max(anchor.shape) / max(self.pixels.shape[:2])
        if scale != 1:
            size = [max(round(scale * n), 1) for n in self.pixels.shape[1::-1]]
            mode = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
            pixels = np.atleast_3d(cv2.resize(self._values(), size, interpolation=mode))
            tried.append(Exposure(np.ma.masked_invalid(pixels), 1.0, self.ceiling / self.white))
        fits = [(*anchor.registered(each.guide()), each) for each in tried]
        motion, unlike, best = min(fits, key=lambda fit: fit[1])
        return replace(best, motion=motion) if unlike < _UNLIKE else None

    def aligned(self, shape: tuple[int, ...], linear: bool, grey: bool = False) -> np.ndarray:
        """In the first frame's place and exposure, with a white of 1; NaN where it has nothing."""
        light = self._values(linear)
        light -= self.offset
        light /= self.gain
        light = brightness(light)[..., None] if grey else light
        if self.motion is None and self.flow is None:
            return light
        flow = flow_of(translation(0, 0) if self.motion is None else self.motion, shape) + _RIM
        if self.flow is not None:
            flow += cv2.resize(self.flow, shape[1::-1])
        # Cubic interpolation would sharpen, which no kernel of positive taps can model.
        padded = np.pad(light, [(_RIM, _RIM), (_RIM, _RIM), (0, 0)], "edge")
        return warped(padded, flow, interpolation=cv2.INTER_LANCZOS4)

    def clipping(self, linear: bool) -> np.ndarray:
        """Each channel's ceiling in the first frame's exposure."""
        top = np.array([self.ceiling / self.white], np.float32)
        return (to_linear(top, float(linear)) - self.offset) / self.gain

    def shifted(self, flow: np.ndarray | None) -> Exposure:
        if flow is None:
            return self
        size = [max(n // _COARSE, 1) for n in flow.shape[1::-1]]
        flow = cv2.resize(flow, size, interpolation=cv2.INTER_AREA)
        return replace(self, flow=flow if self.flow is None else self.flow + flow)

    def matched(self, reference: np.ndarray, linear: bool) -> tuple[Exposure, np.ndarray]:
        """With the exposure that makes it most like the reference, and its picture under that."""
        aligned = self.aligned(reference.shape, linear)
        gain, offset = matching_line(aligned, reference, self.clipping(linear))
        new = replace(self, gain=self.gain * gain, offset=self.offset + self.gain * offset)
        return new, (aligned - offset) / gain

    def _values(self, linear: bool = False) -> np.ndarray:
        """A new array. A pixel that lacks one channel lacks all."""
        light = to_linear(np.ma.getdata(self.pixels), self.white * linear)
        wide = np.result_type(light, np.float32)
        values = np.divide(light, self.white, dtype=wide).astype(np.float32, copy=False)
        if np.ma.is_masked(self.pixels):
            values[np.ma.getmaskarray(self.pixels).any(axis=2)] = np.nan
        return values


def evened(light: np.ndarray, linear: bool) -> np.ndarray:
    """On a scale on which a camera's noise is about even."""
    return np.sqrt(np.maximum(light, 0) + np.float32(_DARK)) if linear else light
