"""Hot pixels, bad rows and overlays: a few places far crisper than anything else in the picture.

Crispness is the fourth difference, which any blur all but removes. Where it is large, and large
for the contrast around it, the pixel is a suspect. A sharp scene, or a sharp subject before a soft
background, has such pixels of every strength. Faults stand apart from the rest.
"""

import numpy as np

_NOISE = 9.0  # times the median crispness: 13 deviations of white noise
_FAINT = 0.02  # of the picture's range
_ABRUPT = 0.3  # of the contrast in 3 × 3 pixels: a step has 0.5, and a spike 1 along both axes
_SPIKE = 0.7
_CLEAR = 2.0  # times the least crispness that is looked at
_APART = 3.0  # times the crispest of the rest
_REST = 0.98  # the quantile of blocks that counts as their crispest
_BLOCK = 12
_MOST = 0.25  # of the blocks


def find_crisp(planes: np.ndarray) -> np.ndarray | None:
    """The suspects in float32 planes × rows × columns; None if there are none."""
    if min(planes.shape[1:]) < 8:
        return None
    some = planes[:, :: planes.size // 150_000 + 1]
    low, high = np.quantile(some[..., ::3], [0.002, 0.998])
    down, across = (_fourth(planes, axis) for axis in (1, 2))
    crispness = np.maximum(down, across)
    typical = np.median(crispness[:, 2 :: planes.size // 150_000 + 1, 2::3])
    least = max(_NOISE * float(typical), _FAINT * float(high - low), 1e-5 * abs(float(high)))
    places = np.flatnonzero(crispness > least)
    if not 0 < len(places) < _MOST * planes.size / 2:
        return None

    width, values = planes.shape[2], planes.ravel()
    offsets = (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).reshape(-1, 1)
    contrast = np.ptp(values.take(places + offsets, mode="clip"), axis=0)
    spikes = np.minimum(down.flat[places], across.flat[places]) > _SPIKE * contrast
    abrupt = crispness.flat[places] > _ABRUPT * contrast
    # A sensor has hot pixels of every strength, but a scene has no spikes without edges.
    edges = abrupt & ~np.isin(places, places[spikes] + offsets)
    strengths = crispness.flat[places]
    guilty = np.zeros_like(edges)
    if edges.any():
        guilty[edges] = _apart(places[edges], strengths[edges], planes.shape, least)
    scene = strengths[edges & ~guilty]
    if len(scene) > (1 - _REST) * planes.size / _BLOCK**2:
        spikes &= strengths > _APART * np.quantile(scene, 0.9)
    places = places[guilty | spikes]
    if not len(places):
        return None
    suspects = np.zeros(planes.shape, bool)
    suspects.flat[places] = True
    return suspects


def _fourth(planes: np.ndarray, axis: int) -> np.ndarray:
    """|1, −4, 6, −4, 1| / 6 along an axis, and 0 where that does not fit."""
    result = np.empty_like(planes)
    lines, out = planes.swapaxes(0, axis), result.swapaxes(0, axis)
    out[:2] = out[-2:] = 0
    inner = np.add(lines[1:-3], lines[3:-1], out=out[2:-2])
    inner *= -4
    inner += lines[:-4]
    inner += lines[4:]
    inner *= 1 / 6
    inner += lines[2:-2]
    return np.abs(result, out=result)


def _apart(
    places: np.ndarray, strengths: np.ndarray, shape: tuple[int, ...], least: float
) -> np.ndarray:
    """Which of these crisp pixels belong to things that stand apart from the rest."""
    from scipy import ndimage

    plane, row, column = np.unravel_index(places, shape)
    where = plane, row // _BLOCK, column // _BLOCK
    blocks = np.zeros((shape[0], shape[1] // _BLOCK + 1, shape[2] // _BLOCK + 1), np.float32)
    np.maximum.at(blocks, where, strengths)
    # Crisp blocks that touch are one thing: a caption with its fainter letters, or a whole row.
    things, count = ndimage.label(blocks, np.pad(np.ones((1, 3, 3)), [(1, 1), (0, 0), (0, 0)]))
    peaks = np.zeros(count + 1, np.float32)
    np.maximum.at(peaks, things[where], strengths)
    peak, threshold, bar = peaks[things], 0.0, _CLEAR * least
    while bar > threshold and (peak <= bar).any():
        threshold, bar = bar, _APART * float(np.quantile(blocks[peak <= bar], _REST))
    guilty = peak > threshold
    return guilty[where] & (guilty.mean() < _MOST)
