"""The power spectra of small blocks all over a picture, and how well any blur explains each.

A block's power is  scene × |H|² + noise.  The scene is a power law whose level differs by
direction, the noise a sloping floor, and both are fitted anew to every block for every blur.
"""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from trestore.operators.regularisers import penalty_symbol
from trestore.operators.varying import tapered_gains

SIDE = 64
_BLOCKS = 100
_SECTORS, _RING = 8, 1.5  # over half a turn; a ring's width in cycles across the block
_SLOPE, _SLOPE_SPREAD = -2.4, 0.35  # of a sharp block's log power against log frequency
_DIRECTION_SPREAD = 0.8
_SCATTER = 0.3  # how far a scene's log power strays from any smooth model
_OUTLIER = 8.0  # squared standard errors at which a cell counts half
_STEPS = 4
# Power where a blur passes less than `_WIPED` is detail if it is this share of the block's, this
# many times the usual block's, and more than compression leaves (four levels of 255).
_WIPED, _SUBSTANTIAL, _STANDS_OUT, _ARTEFACTS = 0.01, 0.09, 16.0, 1e-3
_SCENE, _NOISE = slice(_SECTORS + 1), slice(_SECTORS + 1, None)  # their parts of a block's values
_TAPER = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE).astype(np.float32) ** 1.5


class _Cells:
    """Rings and sectors of a block's half spectrum, and the model's terms on them."""

    def __init__(self) -> None:
        down, across = np.meshgrid(fft.fftfreq(SIDE), fft.rfftfreq(SIDE), indexing="ij")
        radius, angle = np.hypot(down, across).ravel(), np.arctan2(down, across).ravel()
        kept = (radius * SIDE >= 2) & ((across > 0) | (down > 0)).ravel()
        sector = np.rint(angle / np.pi * _SECTORS).astype(int) % _SECTORS
        # Fine rings resolve a disk's zeros; far out there are none above the noise.
        ring = (np.arcsinh(np.minimum(radius, 0.55) * 5) * SIDE / 5 / _RING).astype(int)
        label = np.where(kept, ring * _SECTORS + sector, -1)
        labels = np.unique(label[kept])
        members = label[:, None] == labels
        self.mean = (members / members.sum(0)).astype(np.float32)
        self.count = members.sum(0)
        freedom = 1 + (self.count - 1) / 2.5  # the taper ties neighbours together
        self.bias = np.log(freedom) - special.digamma(freedom)
        self.weight = (1 / (special.polygamma(1, freedom) + _SCATTER**2)).astype(np.float32)
        self.radius = radius @ self.mean
        sectors = labels % _SECTORS == np.arange(_SECTORS)[:, None]
        self.scene = np.vstack([sectors, np.log(self.radius / 0.08)]).astype(np.float32)
        self.noise = np.vstack([self.radius**0, self.radius - 0.4]).astype(np.float32)
        self.prior = np.r_[np.zeros(_SECTORS), _SLOPE, 0, -2].astype(np.float32)
        spreads = np.r_[np.full(_SECTORS, _DIRECTION_SPREAD), _SLOPE_SPREAD, 30, 2]
        self.precision = np.diag(spreads**-2.0).astype(np.float32)
        # The sectors' common level is free.
        self.precision[:_SECTORS, :_SECTORS] -= 0.999 / _SECTORS / _DIRECTION_SPREAD**2

    def step(self, values: np.ndarray, residual: np.ndarray, share: np.ndarray) -> np.ndarray:
        """A robust, damped Gauss-Newton step for the scene and the noise of every block."""
        trust = self.weight / (1 + self.weight * residual**2 / _OUTLIER)
        parts = (_SCENE, self.scene, share), (_NOISE, self.noise, 1 - share)
        damped = self.precision + 0.3 * np.eye(len(self.prior), dtype=np.float32)
        normal = np.tile(damped, (*values.shape[:-1], 1, 1))
        for (rows, first, a), (columns, second, b) in product(parts, repeat=2):
            pairs = (first[:, None] * second).reshape(-1, len(self.weight))
            sums = (trust * a * b) @ pairs.T
            normal[..., rows, columns] += sums.reshape(*sums.shape[:-1], len(first), len(second))
        slope = np.concatenate([(trust * residual * a) @ terms.T for _, terms, a in parts], -1)
        slope -= (values - self.prior) @ self.precision
        return np.linalg.solve(normal, slope[..., None])[..., 0].clip(-3, 3)


_cells = cache(_Cells)


def gains(kernels: np.ndarray) -> np.ndarray:
    """Each cell's log |H|² for kernels of at most SIDE / 2 taps a side, as the taper shows it."""
    power = tapered_gains(kernels, _TAPER)
    return np.log((power.reshape(*kernels.shape[:-2], -1) @ _cells().mean) + 1e-6)


class Survey:
    """Blocks of a plane in about 0..1. `places` are their centres, in half-diagonals from its."""

    def __init__(self, plane: np.ndarray) -> None:
        corners, blocks = _blocks(plane)
        middle = (np.array(plane.shape) - SIDE - 1) / 2
        self.places = (corners - middle) / (np.hypot(*plane.shape) / 2)
        self._brightness = np.abs(blocks).mean((1, 2))
        # Gradients have a flatter spectrum, which leaks far less through the taper.
        window = np.outer(_TAPER, _TAPER) / (_TAPER @ _TAPER)
        slopes = np.diff(blocks, axis=1)[..., :-1], np.diff(blocks, axis=2)[:, :-1]
        power = sum(
            np.abs(fft.rfft2((s - s.mean((1, 2), keepdims=True)) * window)) ** 2 for s in slopes
        )
        power = power / np.maximum(penalty_symbol("grad", (SIDE, SIDE)), 1e-9)
        cells = _cells()
        mean = power.reshape(len(blocks), -1) @ cells.mean
        self._log_power = (np.log(mean + 1e-8) + cells.bias).astype(np.float32)

    def refutes(self, log_gains: np.ndarray) -> bool:
        """Whether some blocks hold strong detail that their blur would have wiped out."""
        cells = _cells()
        power = np.exp(self._log_power - cells.bias) * cells.count * 2 / SIDE**2
        wiped = np.sum(power * (log_gains < np.log(_WIPED)), axis=1)
        shown = wiped / (self._brightness + 0.01)  # noise grows with the light
        usual = np.median(shown[wiped > 0]) if wiped.any() else 0
        strong = shown > max(_STANDS_OUT * usual, _ARTEFACTS)
        return bool(np.any(strong & (wiped > _SUBSTANTIAL * power.sum(1))))

    def costs(self, log_gains: np.ndarray) -> np.ndarray:
        """blurs × blocks: −2 log posterior, for blurs × (blocks or 1) × cells from `gains`."""
        cells, data = _cells(), self._log_power
        values = np.tile(cells.prior, (len(log_gains), len(data), 1))
        low = cells.weight * np.exp(log_gains) * (cells.radius < 0.1)
        excess = data - log_gains - _SLOPE * cells.scene[-1]
        values[..., :_SECTORS] = ((excess * low).sum(-1) / low.sum(-1))[..., None]
        values[..., _NOISE.start] = np.quantile(data[:, cells.radius > 0.3], 0.3, axis=1) - 0.3
        for _ in range(_STEPS):
            residual, share = self._residual(values, log_gains)
            values += cells.step(values, residual, share)
        misfit = np.log1p(cells.weight * self._residual(values, log_gains)[0] ** 2 / _OUTLIER)
        unlikely = np.vecdot((values - cells.prior) @ cells.precision, values - cells.prior)
        return _OUTLIER * misfit.sum(-1) + unlikely

    def _residual(self, values: np.ndarray, log_gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Measured less modelled log power, and the share of the power that is not noise."""
        cells = _cells()
        noise = values[..., _NOISE] @ cells.noise
        odds = np.exp((values[..., _SCENE] @ cells.scene + log_gains - noise).clip(-25, 25))
        return self._log_power - noise - np.log1p(odds), odds / (1 + odds)


def _blocks(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first pixels of blocks on a lattice, and the blocks: the busiest, where there is room."""
    room = np.array(plane.shape) - SIDE - 1
    step = max(np.sqrt(room.prod() / _BLOCKS), room.max() / 24, SIDE / 2)
    choices = int(np.clip(step // SIDE, 1, 3))
    tops, lefts = (np.linspace(0, n, choices * (int(n / step) + 1)).astype(int) for n in room)
    corners = np.array(
        [
            list(product(rows, columns))
            for rows, columns in product(tops.reshape(-1, choices), lefts.reshape(-1, choices))
        ]
    )
    blocks = sliding_window_view(plane, (SIDE + 1, SIDE + 1))[corners[..., 0], corners[..., 1]]
    busy = sum(np.square(np.diff(blocks[..., 8:-8:2, 8:-8:2], axis=a)).sum((2, 3)) for a in (2, 3))
    chosen = np.arange(len(blocks)), np.argmax(busy, axis=1)
    return corners[chosen], blocks[chosen].astype(np.float32)
