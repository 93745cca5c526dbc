"""A frame's pictures as they are to be restored: masked, and degraded if the options simulate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trestore.estimate.finding import Finding
from trestore.jobs.video import planes
from trestore.media.video.frames import Frame, Layout
from trestore.restore.encoding import Encoding
from trestore.restore.observed import Observed
from trestore.restore.options import Options
from trestore.restore.pipeline import identify
from trestore.restore.simulate import degrade

_CHROMA_SEEDS = 2**32  # past any frame's number, so that chroma's noise is its own


@dataclass(frozen=True)
class Footage:
    """`blur` is the one to simulate. `mask` is False for pixels to leave out, as are clear ones."""

    layout: Layout
    options: Options
    mask: np.ndarray | None = None
    blur: Finding | None = None

    def aimed_at(self, frame: Frame) -> "Footage":
        """With the blur to simulate, if there is one, checked against a frame."""
        if not self.options.simulate:
            return self
        sharp = self._observed(planes.main_picture(frame, self.layout), planes.main_encoding)
        return replace(self, blur=identify(sharp, self.options))

    @property
    def has_chroma(self) -> bool:
        """The paper's blur tensor is not a kernel, so it has no form for subsampled planes."""
        return self.layout.family == "yuv" and not self.options.paper

    def main(self, frame: Frame) -> np.ndarray:
        pixels = planes.main_picture(frame, self.layout)
        if self.blur:
            sharp = self._observed(pixels, planes.main_encoding)
            pixels = degrade(sharp, self.blur, self.options, frame.number)
        return self._masked(pixels, frame, (1, 1))

    def chroma(self, frame: Frame) -> np.ndarray:
        pixels, step = planes.chroma_picture(frame, self.layout), self.layout.chroma_step
        if self.blur:
            options = planes.chroma_options(self.options, self.layout)
            sharp = self._observed(pixels, planes.chroma_encoding)
            blur = self.blur.with_blur(planes.chroma_blur(self.blur.blur, self.layout))
            pixels = degrade(sharp, blur, options, frame.number + _CHROMA_SEEDS)
        return self._masked(pixels, frame, step)

    def filmed(self, frame: Frame) -> Frame:
        """The frame with whatever is simulated."""
        filmed = planes.with_main(frame, self.layout, self.main(frame))
        return (
            planes.with_chroma(filmed, self.layout, self.chroma(frame))
            if self.has_chroma
            else filmed
        )

    def _observed(self, pixels: np.ndarray, encoding: Callable[[Layout], Encoding]) -> Observed:
        return Observed([pixels], encoding(self.layout), self.options)

    def _masked(self, pixels: np.ndarray, frame: Frame, step: tuple[int, int]) -> np.ndarray:
        hidden = None if self.mask is None else ~self.mask
        # Some programs write an alpha of 0 throughout, and mean none.
        if self.layout.alpha and frame.planes[-1].any() and not frame.planes[-1].all():
            hidden = (frame.planes[-1] == 0) | (False if hidden is None else hidden)
        if hidden is None:
            return pixels
        for axis, size in enumerate(step):
            hidden = np.logical_or.reduceat(hidden, np.arange(0, hidden.shape[axis], size), axis)
        return np.ma.MaskedArray(pixels, np.broadcast_to(hidden[..., None], pixels.shape))
