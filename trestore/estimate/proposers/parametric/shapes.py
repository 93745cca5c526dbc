"""How each kind of blur dims the spectrum: log |H|² for every cell.

Zeros are filled in as far as the cell's extent, the taper and an imperfect lens or hand fill them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from trestore.estimate.proposers.parametric.cells import SECTORS, Cells

Shape = Callable[[Cells, np.ndarray], np.ndarray]

SIZE_SPREAD = 0.03  # relative uncertainty of size × frequency within a cell
TAPER_SPREAD = 0.6  # in cycles across the crop
ANGLE_SPREAD = np.pi / SECTORS / np.sqrt(12)


def plain(cells: Cells, values: np.ndarray) -> np.ndarray:
    """Nothing beyond the Gaussian softness that every model has."""
    return np.zeros_like(cells.radius)


def stretch(cells: Cells, values: np.ndarray) -> np.ndarray:
    """A further Gaussian in one direction. `values`: log of its width, its angle in radians."""
    along, _ = _turned(cells, float(values[1]))
    return -((2 * np.pi * float(np.exp(values[0])) * along) ** 2)


def smear(cells: Cells, values: np.ndarray) -> np.ndarray:
    """A one-way blur without zeros. `values`: log of its length, its angle in radians."""
    along, _ = _turned(cells, float(values[1]))
    return -np.log1p((np.pi * float(np.exp(values[0])) * along) ** 2 / 2)


def disk(cells: Cells, values: np.ndarray) -> np.ndarray:
    """H = 2 J₁(z) / z with z = 2π r f. `values`: log r."""
    scale = 2 * np.pi * float(np.exp(values[0]))
    z = scale * cells.radius
    depth = np.exp(-2 * ((SIZE_SPREAD * z) ** 2 + (scale * TAPER_SPREAD / cells.side) ** 2))
    envelope = 1 / (1 + np.pi / 4 * z * z * z)
    return np.log(depth * (2 * special.j1(z) / z) ** 2 + (1 - depth) * envelope + 1e-12)


def motion(cells: Cells, values: np.ndarray) -> np.ndarray:
    """H = sin(πx) / πx with x = length × frequency along it. `values`: log length, radians."""
    length = float(np.exp(values[0]))
    along, athwart = _turned(cells, float(values[1]))
    spread = (SIZE_SPREAD * along) ** 2 + (ANGLE_SPREAD * athwart) ** 2
    fill = -np.expm1(-2 * (np.pi * length) ** 2 * (spread + (TAPER_SPREAD / cells.side) ** 2))
    phase = np.pi * length * along
    return np.log((fill + 2 * (1 - fill) * np.sin(phase) ** 2) / (fill + 2 * phase**2))


def _turned(cells: Cells, angle: float) -> tuple[np.ndarray, np.ndarray]:
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    return cells.across * cos + cells.up * sin, cells.up * cos - cells.across * sin
