"""Whether two frames of a shot can have the same blur, by how their power falls with frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trestore.estimate.clips.tiles import EMPHASIS, RADIUS, SIDE, TileCorners

_TILES = 120
_RINGS = np.digitize(RADIUS, [0.02, 0.045, 0.07, 0.1, 0.14, 0.19, 0.25, 0.32, 0.42])
_APART = 4.0  # in the power of one ring; a scene's own changes stay below this


@dataclass(frozen=True)
class Sharpness:
    """Bounds on the scene's power in each ring of frequencies, over its `contrast`² in the first.

    Noise makes them wide, so that a dark or flat frame is neither sharper nor softer than any.
    """

    least: np.ndarray
    most: np.ndarray
    contrast: float

    @classmethod
    def of(cls, plane: np.ndarray) -> Sharpness:
        plane = np.pad(plane, [(0, max(SIDE - n, 0)) for n in plane.shape], "symmetric")
        power = (np.abs(TileCorners.over(plane.shape, _TILES).spectra(plane)) ** 2).mean(axis=0)
        sums = (np.bincount(_RINGS, weights)[1:] for weights in (power, EMPHASIS))
        coarse, *rings, noise = np.divide(*sums) + 1e-9
        least, most = np.array(rings) - 2 * noise, np.maximum(np.array(rings) - noise, noise / 3)
        return cls(least / coarse, most / coarse, float(np.sqrt(coarse)))

    @property
    def detail(self) -> float:
        """Ranks frames that have the same noise."""
        return float(np.log(self.most).sum())

    def exceeds(self, other: Sharpness) -> bool:
        return bool((self.least > _APART * other.most).any())

    def matches(self, other: Sharpness) -> bool:
        return not (self.exceeds(other) or other.exceeds(self))


def typical(frames: Sequence[Sharpness]) -> int:
    """The frame of middling sharpness among those that are not dark, flat or faded."""
    contrasts = sorted(frame.contrast for frame in frames)
    standard = contrasts[-2:][0]  # not the best, which may be a flash
    clear = [n for n, frame in enumerate(frames) if frame.contrast >= 0.5 * standard]
    clear.sort(key=lambda n: frames[n].detail)
    return clear[(len(clear) - 1) // 2]
