"""The working space: centred, scaled to about 1, channels first, optionally in linear light."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trestore.operators.tone import from_linear, to_linear
from trestore.restore.encoding import Encoding
from trestore.solvers.problem import mix

#: Brightness, red against blue, green against magenta. Orthonormal, so white noise stays white.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@dataclass(frozen=True, eq=False)
class Space:
    """working = basis · (light(pixels) − offset) / scale.

    `white` is the pixel value of white if the sRGB curve is to be undone, else None.
    """

    scale: float
    offset: np.ndarray
    basis: np.ndarray
    white: float | None = None

    @classmethod
    def fitted(
        cls, pixels: np.ndarray, encoding: Encoding, linear: bool, centred: bool, opponent: bool
    ) -> Space:
        """For pictures like `pixels`, which has its channels last."""
        white = encoding.white(linear)
        channels = pixels.shape[-1]
        some = pixels.reshape(-1, channels)[:: pixels.size // 300_000 + 1]
        values = to_linear(some.astype(np.float64), white)
        offset = values.mean(axis=0) if centred else np.zeros(channels)
        spread = float(pixels.max()) - float(pixels.min())
        scale = spread or encoding.full_scale or float(np.abs(values).max()) or 1.0
        return cls(scale, offset, OPPONENT if opponent else np.eye(channels), white)

    def enter(self, pixels: np.ndarray, dtype: np.dtype | type) -> np.ndarray:
        """(..., channels) pixels as (channels, ...) working values."""
        wide = np.result_type(pixels, dtype)  # a large offset must go before digits are dropped
        values = np.moveaxis(pixels, -1, 0)
        values = to_linear(np.ascontiguousarray(values), self.white) if self.white else values
        values = values.astype(wide, order="C")
        values -= self.offset.astype(wide).reshape(-1, *[1] * (values.ndim - 1))
        if self._mixes:
            values = mix(self.basis / self.scale, values)
        else:
            values *= wide.type(1 / self.scale)
        return values.astype(dtype, copy=False)

    def leave(self, working: np.ndarray, out: np.ndarray) -> None:
        """Undo `enter`, into `out`."""
        offsets = (self.basis @ self.offset / self.scale).reshape(-1, *[1] * (working.ndim - 1))
        values = np.add(working, offsets.astype(out.dtype), dtype=out.dtype)
        matrix = (self.basis * self.scale).astype(out.dtype)
        if self._mixes:  # one product both mixes the channels and interleaves them
            np.matmul(np.moveaxis(values, 0, -1), matrix, out=out)
        else:
            for channel, plane in enumerate(values):
                np.multiply(plane, matrix[0, 0], out=out[..., channel])
        if self.white:
            out[...] = from_linear(out, self.white)

    @property
    def _mixes(self) -> bool:
        return not np.array_equal(self.basis, np.eye(len(self.basis)))
