"""A frame on its way into a stack: in light, aligned, and at the anchor's exposure."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from trestore.estimate.burst.photometry import matching_line, noise_of
from trestore.estimate.burst.registration import scaling, shifting
from trestore.estimate.clips.flow import brightness, warped
from trestore.operators.tone import to_linear
from trestore.restore.encoding import NEAR_CEILING

_DARK = 0.003  # of white: below this, noise no longer falls with the light
_RIM = 5  # pixels that interpolation may take from beyond a frame
_COARSE = 4  # the step at which a local flow is kept
_CROP = 16  # crops fall on this lattice, so that copies of a frame get the same one
_FINER = 1.5  # a frame with more pixels for each of the still's is reduced, lest it alias
_SPIKE = 5.0  # times the noise, and the relief of a star round it
_DROP = 0.2  # in a frame's pixels: the σ over which a sample is spread on a finer grid


@dataclass(frozen=True, eq=False)
class Exposure:
    """One frame: `pixels`, perhaps masked, with their `white` and the `ceiling` at which they clip.

    A pixel p of the still is at `pose` (p + `flow`), and the light there is `gain` times the
    anchor's plus `offset`. The anchor has no pose. At the `excluded` pixels of the still only
    another frame counts.
    """

    pixels: np.ndarray
    white: float
    ceiling: float
    pose: np.ndarray | None = None
    flow: np.ndarray | None = None
    gain: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0
    excluded: np.ndarray | None = None

    def guide(self) -> np.ndarray:
        """A plane without gaps, for registration."""
        return brightness(np.ma.masked_invalid(self._values(), copy=False))

    def placed(self, pose: np.ndarray, shape: tuple[int, ...]) -> Exposure:
        """With this pose, and only the part that a still of this shape needs."""
        corners = np.array([[[0, 0], [0, 1], [1, 1], [1, 0]]], np.float32) * shape[1::-1]
        corners = cv2.perspectiveTransform(corners, pose)[0]
        low, high = (corners.min(0) // _CROP - 1).clip(0), (corners.max(0) // _CROP + 2).clip(1)
        (left, top), (right, bottom) = (_CROP * x.astype(int) for x in (low, high))
        pixels, pose = self.pixels[top:bottom, left:right].copy(), shifting(-left, -top) @ pose
        part = replace(self, pixels=pixels, pose=pose)
        zoom = (cv2.contourArea(corners.astype(np.float32)) / (shape[0] * shape[1])) ** 0.5
        if zoom < _FINER:
            return part
        size = [max(round(n / zoom), 1) for n in pixels.shape[1::-1]]
        values = np.atleast_3d(cv2.resize(part._values(), size, interpolation=cv2.INTER_AREA))
        pose = scaling(*np.divide(size, pixels.shape[1::-1])) @ pose
        return Exposure(np.ma.masked_invalid(values), 1.0, self.ceiling / self.white, pose)

    def despiked(self) -> Exposure:
        """Without hot pixels and cosmic rays, which are narrower than stars (van Dokkum 2001)."""
        pixels = self.pixels.astype(np.float32)
        for channel in np.moveaxis(np.ma.getdata(pixels), 2, 0):
            near, far = (cv2.medianBlur(np.nan_to_num(channel), side) for side in (3, 5))
            limit = _SPIKE * (noise_of(np.nan_to_num(channel)) + np.maximum(near - far, 0))
            np.copyto(channel, near, where=channel - near > limit)
        return replace(self, pixels=pixels)

    def aligned(self, shape: tuple[int, ...], linear: bool, grey: bool = False) -> np.ndarray:
        """In the anchor's place and exposure, with a white of 1; NaN where it has nothing."""
        light = self._light(linear)
        light = brightness(light)[..., None] if grey else light
        if self.pose is not None or self.flow is not None:
            # Cubic interpolation would sharpen, which no kernel of positive taps can model.
            flow = self._flow(shape, 1)
            outside = warped(np.zeros_like(light[..., :1]), flow, interpolation=cv2.INTER_NEAREST)
            light = np.pad(light, [(_RIM, _RIM), (_RIM, _RIM), (0, 0)], "edge")
            light = warped(light, flow + _RIM, interpolation=cv2.INTER_LANCZOS4) + outside
        if self.excluded is not None:
            light[self.excluded] = np.nan
        return light

    def sampled(self, fine: np.ndarray, scale: int, linear: bool) -> tuple[np.ndarray, np.ndarray]:
        """On a finer grid: the nearest sample less `fine` at its place; and the samples' density.

        Nothing is interpolated between samples, so their aliasing can be undone (Fruchter and Hook
        2002; Wronski and others 2019).
        """
        flow = self._flow(fine.shape, scale)
        nearest = np.rint(flow)
        gap, slopes = nearest - flow, (self._mapping(scale))[:2, :2].astype(np.float32)
        samples = warped(self._light(linear), nearest, interpolation=cv2.INTER_NEAREST)
        density = np.exp(np.square(gap).sum(axis=2, keepdims=True) / np.float32(-2 * _DROP**2))
        return samples - warped(fine, gap @ np.linalg.inv(slopes).T), density / density.mean()

    def clipped(self, aligned: np.ndarray, linear: bool) -> np.ndarray:
        """The samples at the ceiling, and their neighbours, into which interpolation mixes them."""
        top = NEAR_CEILING * to_linear(
            np.array([self.ceiling / self.white], np.float32), float(linear)
        )
        marks = (aligned > (top - self.offset) / self.gain).view(np.uint8)
        return cv2.dilate(marks, np.ones((3, 3))).reshape(marks.shape).view(bool)

    def shifted(self, flow: np.ndarray | None) -> Exposure:
        if flow is None:
            return self
        size = [max(n // _COARSE, 1) for n in flow.shape[1::-1]]
        flow = cv2.resize(flow, size, interpolation=cv2.INTER_AREA)
        return replace(self, flow=flow if self.flow is None else self.flow + flow)

    def matched(self, reference: np.ndarray, linear: bool) -> tuple[Exposure, np.ndarray]:
        """With the exposure that makes it most like the reference, and its picture under that."""
        aligned = self.aligned(reference.shape, linear)
        unclipped = np.where(self.clipped(aligned, linear), np.nan, aligned)
        gain, offset = matching_line(unclipped, reference)
        new = replace(self, gain=self.gain * gain, offset=self.offset + self.gain * offset)
        return new, (aligned - offset) / gain

    def _mapping(self, scale: int) -> np.ndarray:
        return (np.eye(3) if self.pose is None else self.pose) @ scaling(1 / scale, 1 / scale)

    def _flow(self, shape: tuple[int, ...], scale: int) -> np.ndarray:
        """From each pixel of a still at this scale to its place in the frame."""
        grid = np.dstack(list(np.indices(shape[:2], np.float32)[::-1]))
        places = grid if self.flow is None else grid + scale * cv2.resize(self.flow, shape[1::-1])
        return cv2.perspectiveTransform(places, self._mapping(scale)) - grid

    def _light(self, linear: bool) -> np.ndarray:
        light = self._values(linear)
        light -= self.offset
        light /= self.gain
        return light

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


def enlarged(picture: np.ndarray, scale: int, mode: int = cv2.INTER_LANCZOS4) -> np.ndarray:
    if scale == 1:
        return picture
    return np.atleast_3d(cv2.resize(picture, None, fx=scale, fy=scale, interpolation=mode))
