"""Blur and noise for a frame, in its own planes, as --simulate and `trestore blur` add them."""

from dataclasses import dataclass

import numpy as np

from trestore.jobs.video import planes
from trestore.media.video.frames import Frame, Layout
from trestore.operators.kernels import Blur
from trestore.restore.options import Options
from trestore.restore.simulate import degrade

_CHROMA_SEEDS = 2**32  # past any frame's number, so that chroma's noise is its own


@dataclass(frozen=True)
class Camera:
    """Gives the pictures of a frame: as they are, or degraded if the options simulate."""

    layout: Layout
    options: Options
    blur: Blur

    @property
    def has_chroma(self) -> bool:
        """The paper's blur tensor is not a kernel, so it has no form for subsampled planes."""
        return self.layout.family == "yuv" and not self.options.paper

    @property
    def chroma_blur(self) -> Blur:
        return self.blur.subsampled(*self.layout.chroma_step)

    def main(self, frame: Frame) -> np.ndarray:
        pixels = planes.main_picture(frame, self.layout)
        if not self.options.simulate:
            return pixels
        encoding = planes.main_encoding(self.layout)
        return degrade(pixels, self.options, encoding, frame.number, self.blur)

    def chroma(self, frame: Frame) -> np.ndarray:
        pixels = planes.chroma_picture(frame, self.layout)
        if not self.options.simulate:
            return pixels
        options = planes.chroma_options(self.options, self.layout)
        encoding = planes.chroma_encoding(self.layout)
        return degrade(pixels, options, encoding, frame.number + _CHROMA_SEEDS, self.chroma_blur)
