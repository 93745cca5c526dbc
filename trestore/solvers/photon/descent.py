"""Richardson-Lucy above a floor, with momentum and a penalty that tunes itself.

A plain step is x ← x · Aᵀ(b / A x) / Aᵀ1, on counts shifted by a few deviations of the floor's
noise. It is a gradient step on √x, so Chebyshev's momentum applies, and n steps do the work of
about n². The penalty moves light between neighbours and destroys none, so flux is kept.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from trestore.operators.grid import Blurring, bridged
from trestore.operators.widths import fwhm
from trestore.solvers.photon import loops
from trestore.solvers.photon.blocks import block_means
from trestore.solvers.photon.camera import Camera
from trestore.solvers.photon.floor import ROOM, Floor, Sky
from trestore.solvers.photon.penalty import Penalty
from trestore.solvers.photon.specks import find_specks

_UNSEEN = 1e-3  # parts of the margin that send the frame less of their light than this move slowly
_STRIDE = 0.9  # of the longest that is stable
_DIM = 0.8  # faint light cannot have steep gradients, whatever is near it
_STIFF = 50  # over the kernel's FWHM²: the least resistance, or smoothing would outdo the blur
_RETUNE = 4  # steps
_REFINE = 4  # the step at which stars are sharp enough to see the floor beside them


class Descent:
    """The scene behind one channel of a frame. Within, the `unit` is the floor's typical noise.

    `stiffness` multiplies the penalty. `clipped` samples are at least as bright as they seem, and
    the scene is nowhere below `least`.
    """

    def __init__(
        self,
        operator: Blurring,
        data: np.ndarray,
        camera: Camera,
        stiffness: float = 1.0,
        weights: np.ndarray | None = None,
        clipped: np.ndarray | None = None,
        least: float = -np.inf,
    ) -> None:
        self._operator, self._weights, self._clipped = operator, weights, clipped
        grid = operator.grid
        self._specks = find_specks(data, grid.kernel, camera) if data.ndim == 2 else None
        if self._specks is not None:  # set aside, and put back at the end
            data = data - self._specks
        self._floor = (Sky if data.ndim == 2 else Floor)(data, grid.kernel, camera, least)
        floor = self._floor.values()
        width = float(fwhm(grid.kernel)[-2:].mean())
        self._cell = max(round(0.75 * width), 3)
        self._least_resistance = np.float32(max(_STIFF / width**2, 2))
        noise = camera.noise(block_means(_solid(floor), (1, self._cell, 1)))
        self.unit = float(noise.mean())
        self._gain = np.float32(camera.gain / self.unit)
        self._data = ((data - floor) / self.unit).astype(np.float32, copy=False)
        del floor
        planes, rows, columns = (1, *grid.shape)[-3:]
        noise = (noise / self.unit).astype(np.float32)
        self._noise = bridged(noise, (planes, -(-rows // self._cell), columns))
        self._penalty = Penalty(grid.kernel, stiffness)
        self._dim = np.float32(_DIM * stiffness)
        self._reach = self._back(np.ones_like(self._data))
        self._reach = 1 / (self._reach.clip(0) + np.float32(_UNSEEN))
        self._light = bridged(
            _solid(ndimage.gaussian_filter(self._data, min(width / 5, 0.8), truncate=2.5)),
            self._reach.shape,
        )
        self._light.clip(ROOM, out=self._light)
        self._speed = np.zeros_like(self._light)
        self._scratch = np.empty(self._light.size, np.float32)
        self.steps = 0

    def step(self, last: bool = False) -> np.ndarray:
        """Returns the frame's misfit before the step, in deviations of the noise.

        Momentum leaves the flux of each star swinging, and the `last` step, a plain one, ends that.
        """
        if self.steps == _REFINE and isinstance(self._floor, Sky):
            self._refine(self._floor)
        light, shape = self._light, self._operator.grid.shape
        misfit = np.ascontiguousarray(self._operator.forward(light.reshape(shape)), np.float32)
        ratio, resistance = (
            self._scratch[: misfit.size].reshape(misfit.shape),
            self._scratch.reshape(light.shape),
        )
        loops.compare(
            _solid(self._data), _solid(misfit), self._noise, self._gain, self._cell, _solid(ratio)
        )
        if self._clipped is not None:  # the model may be as much brighter as it likes
            content = self._clipped & (ratio < 0)
            ratio[content] = misfit[content] = 0
        if self._weights is not None:
            misfit *= self._weights
        growth = self._back(ratio)
        if self.steps % _RETUNE == 0:
            self._weight = self._tuned()
        loops.resist(
            light,
            self._noise,
            self._weight,
            self._gain,
            self._dim,
            self._least_resistance,
            self._cell,
            resistance,
        )
        loops.diffuse(light, resistance, self._reach, growth)
        if last or not self.steps:
            light *= growth
            light.clip(1e-6, out=light)
        else:
            momentum = np.float32(self.steps / (self.steps + 3))
            stride = np.float32(_STRIDE * 2 * (1 + momentum))
            loops.advance(light.ravel(), self._speed.ravel(), growth.ravel(), momentum, stride)
        self.steps += 1
        return misfit

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The scene on the frame, and the scene blurred again, in the data's units."""
        del self._speed, self._reach, self._data, self._scratch
        grid = self._operator.grid
        light = self._light.reshape(grid.shape)
        scene, reblurred = grid.crop(light), self._operator.forward(light)
        floor = self._floor.values()
        if self._specks is not None:
            floor = floor + self._specks
        return scene * self.unit + floor, reblurred * self.unit + floor

    def _refine(self, sky: Sky) -> None:
        grid = self._operator.grid
        light = self._light.reshape(grid.shape)
        scene = grid.crop(light)
        rise = sky.refine((scene - self._operator.forward(light)) * self.unit)
        rise /= self.unit
        self._data -= rise
        np.maximum(scene - rise, np.minimum(scene, ROOM), out=scene)

    def _back(self, frame: np.ndarray) -> np.ndarray:
        """Aᵀ W, overwriting `frame`."""
        if self._weights is not None:
            frame *= self._weights
        return _solid(np.ascontiguousarray(self._operator.adjoint(frame), np.float32))

    def _tuned(self) -> np.ndarray:
        cell = self._cell
        sums = loops.roughness(self._light, self._noise, self._gain, cell)
        roughness = ndimage.uniform_filter(block_means(sums, (1, 1, cell)) / cell, 3, mode="wrap")
        weights = self._penalty.weight(roughness)
        return np.ascontiguousarray(weights.repeat(cell, axis=2)[..., : sums.shape[2]])


def _solid(x: np.ndarray) -> np.ndarray:
    """A picture as a volume of one plane."""
    return x.reshape(-1, *x.shape[-2:])
