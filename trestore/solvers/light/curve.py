"""A camera's tone curve and its inverse, as tables. Values are shares of white, in float32."""

import numpy as np

from trestore.operators.tone import camera_light
from trestore.solvers.light import loops

_POINTS, _BRIGHTEST = 4096, 4.0  # of a table; the stored value at which they end
_DARK = 0.004


class Curve:
    """Light is counted with `dark` added: so much that noise is about even in its root."""

    def __init__(self, toe: float) -> None:
        self.dark = _DARK + (toe / 2) ** 2
        stored = np.linspace(0, _BRIGHTEST, _POINTS)
        roots = np.sqrt(camera_light(stored, toe) + self.dark)
        even = np.linspace(0, roots[-1], _POINTS)
        # Below black the curve goes straight on, so that noise there is not cut off.
        below = (even**2 - self.dark) * stored[1] / (roots[1] ** 2 - self.dark)
        inverse = np.where(even < roots[0], below, np.interp(even, roots, stored))
        self._light = (roots**2).astype(np.float32), np.float32(1 / stored[1])
        self._stored = inverse.astype(np.float32), np.float32(1 / even[1])

    def light(self, stored: np.ndarray) -> np.ndarray:
        return _read(stored, *self._light)

    def stored(self, light: np.ndarray) -> np.ndarray:
        return _read(np.sqrt(np.maximum(light, 0)), *self._stored)


def _read(values: np.ndarray, table: np.ndarray, per_unit: np.float32) -> np.ndarray:
    values = np.ascontiguousarray(values, np.float32)
    return loops.interpolated(values.ravel(), table, per_unit).reshape(values.shape)
