"""What moves in a stretch of frames, as far as planning needs to know."""

from collections.abc import Sequence

import cv2
import numpy as np

from trestore.estimate.clips.flow import brightness
from trestore.estimate.clips.layers import Layer, consistency, find_layers
from trestore.estimate.clips.shutter import Shutter, own_paths
from trestore.estimate.clips.streaks import extent, streak_blur
from trestore.restore.clips.blurs import STILL

_FRAMES, _PROPOSALS = 3, 4


class MotionSample:
    """The chief layers of a few `pictures`. `paths` has the camera's in each, if it is hand-held."""

    def __init__(
        self, pictures: Sequence[np.ndarray], white: float, paths: np.ndarray | None
    ) -> None:
        self._pictures, self._white, self._paths = pictures, white, paths
        self._layers: dict[int, list[Layer]] = {}
        count = len(pictures)
        inner = np.linspace(count // 8, count - 1 - count // 8, _FRAMES).clip(1, max(count - 2, 1))
        self._frames = sorted(set(map(int, inner))) if count > 1 else []

    def inform(self, shutter: Shutter) -> None:
        for frame in self._frames:
            shutter.observe(self._of(frame), brightness(self._pictures[frame]), self._path(frame))

    def streaked(self, shutter: float) -> list[tuple[int, Layer, np.ndarray]]:
        """In each frame, the largest layer with a streak of its own, and its paths."""
        found = []
        for frame in self._frames:
            layers, plane = self._of(frame), brightness(self._pictures[frame])
            for layer in sorted(layers[self._paths is not None :], key=lambda x: -x.share.sum()):
                paths = own_paths(layer, layers[0], plane, shutter, self._path(frame))
                if paths is not None and extent(paths).max() >= STILL:
                    found.append((frame, layer, paths))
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

    def is_background(self, frame: int, layer: Layer) -> bool:
        return layer is self._of(frame)[0]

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
