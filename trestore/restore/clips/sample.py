"""What moves in a stretch of frames, as far as planning needs to know."""

from collections.abc import Sequence

import cv2
import numpy as np

from trestore.estimate.clips.flow import brightness
from trestore.estimate.clips.layers import Layer, consistency, find_layers
from trestore.estimate.clips.shutter import Shutter, own_paths
from trestore.estimate.clips.streaks import extent, streak_blur
from trestore.restore.clips.blurs import STILL

# Frames are sampled this far apart, coarse to fine, until enough things have settled the shutter.
_APART, _PROPOSALS, _ENOUGH = 4, 4, 6
_PLANNED = 3


class MotionSample:
    """The chief layers of some `pictures`. `paths` has the camera's in each, if it is hand-held."""

    def __init__(
        self, pictures: Sequence[np.ndarray], white: float, paths: np.ndarray | None
    ) -> None:
        self._pictures, self._white, self._paths = pictures, white, paths
        self._layers: dict[int, list[Layer]] = {}

    def inform(self, shutter: Shutter) -> None:
        count, things = len(self._pictures), 0
        frames = _spread_out(range(1, max(count - 1, min(count, 2)), min(_APART, count // 3) or 1))
        for frame in frames:
            layers, plane = self._of(frame), brightness(self._pictures[frame])
            shutter.observe(layers, plane, self._white, self._path(frame))
            things += sum(np.hypot(*layer.speed_at()) > 1 for layer in layers)
            if things >= _ENOUGH and shutter.settled:
                return

    def streaked(self, shutter: float, linear: bool) -> list[tuple[int, Layer, np.ndarray]]:
        """The largest layers that have a streak of their own, each with its frame and its paths."""
        layers = [(n, x) for n, own in self._layers.items() for x in own[self._paths is not None :]]
        found, white = [], self._white * linear
        for frame, layer in sorted(layers, key=lambda entry: -entry[1].share.sum()):
            plane, background = brightness(self._pictures[frame]), self._of(frame)[0]
            paths = own_paths(layer, background, plane, white, shutter, self._path(frame))
            if paths is not None and extent(paths).max() >= STILL:
                found.append((frame, layer, paths))
            if len(found) == _PLANNED:
                break
        return found

    def only(self, frame: int, layer: Layer | None = None) -> np.ndarray:
        """A frame's background, or the box of a layer, with all else masked."""
        layer = layer or self._of(frame)[0]
        picture = self._pictures[frame][layer.box_in(self._pictures[frame].shape)]
        weights = cv2.blur(layer.share * consistency(layer.mismatch), (5, 5))
        hidden = cv2.resize(weights, picture.shape[1::-1])[..., None] < 0.7
        hidden = hidden | np.ma.getmaskarray(picture)
        return picture if hidden.all() or not hidden.any() else np.ma.MaskedArray(picture, hidden)

    def _path(self, frame: int) -> np.ndarray | None:
        return None if self._paths is None else self._paths[frame]

    def _of(self, frame: int) -> list[Layer]:
        if frame not in self._layers:
            near = [n for n in (-1, 0, 1) if 0 <= frame + n < len(self._pictures)]
            planes, kernels = {n: brightness(self._pictures[frame + n]) for n in near}, {}
            if self._paths is not None:
                kernels = {n: streak_blur(self._paths[frame + n]).kernel for n in near}
            self._layers[frame] = find_layers(planes, self._white, kernels, _PROPOSALS)
        return self._layers[frame]


def _spread_out(frames: range) -> list[int]:
    """The middle one first, and then always the one that is farthest from those before it."""
    chosen = list(frames[len(frames) // 2 :][:1])
    while len(chosen) < len(frames):
        chosen.append(max(frames, key=lambda n: min(abs(n - other) for other in chosen)))
    return chosen
