"""Plausible values for hidden pixels, from the others alone: a start for whatever fits them."""

import numpy as np

from trestore.operators.boxes import boxes, grown

_RIM = 4  # pixels into a hole that follow the slopes around it
_STEPS = 12


def inpainted(planes: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Floating-point channels × rows × columns `planes`, continued smoothly where `hidden`."""
    filled = np.where(hidden, 0, planes)
    if hidden.all() or not hidden.any():
        return filled
    rim = hidden & grown(~hidden, _RIM)
    if np.count_nonzero(rim) < np.count_nonzero(hidden):  # a deep hole needs the whole picture
        filled = _spread(filled, ~hidden)
    for core, box, inner in boxes(rim, 128, 2 * _RIM):
        start = np.where(rim[box], _spread(filled[:, *box], ~rim[box]), filled[:, *box])
        filled[:, *core] = _unbent(start, rim[box])[:, *inner]
    return filled


def _spread(planes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Unknown pixels take the mean of the nearest known ones, found on a pyramid."""
    if known.all() or not known.any():
        return planes
    counts = _halved(known.astype(planes.dtype))
    coarse = _spread(_halved(planes * known) / np.maximum(counts, 1), counts > 0)
    for axis in (-2, -1):
        doubled = np.repeat(coarse, 2, axis).swapaxes(0, axis)
        doubled[1:-1] = (doubled[:-2] + doubled[2:]) / 4 + doubled[1:-1] / 2
        coarse = doubled[: planes.shape[axis]].swapaxes(0, axis)
    return np.where(known, planes, coarse)


def _halved(x: np.ndarray) -> np.ndarray:
    """The sums of 2 × 2 blocks."""
    for axis in (-2, -1):
        lines = x.swapaxes(0, axis)
        sums = lines[::2].copy(order="K")
        sums[: len(lines) // 2] += lines[1::2]
        x = sums.swapaxes(0, axis)
    return x


def _unbent(x: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Conjugate gradients on ‖Δx‖² over the free pixels, which takes out the kink at a rim."""
    scale = float(np.ptp(x)) or 1.0
    residual = direction = free * -_laplacian(_laplacian(x / scale))
    size = float(np.vdot(residual, residual))
    for _ in range(_STEPS):
        if size < 1e-14:
            break
        bent = _laplacian(direction)
        length = size / float(np.vdot(bent, bent))
        x += scale * length * direction
        residual = residual - length * (free * _laplacian(bent))
        size, before = float(np.vdot(residual, residual)), size
        direction = residual + size / before * direction
    return x


def _laplacian(x: np.ndarray) -> np.ndarray:
    result = np.zeros_like(x)
    for lines, out in ((x, result), (x.mT, result.mT)):
        slopes = np.diff(lines, axis=-2)
        out[..., :-1, :] += slopes
        out[..., 1:, :] -= slopes
    return result
