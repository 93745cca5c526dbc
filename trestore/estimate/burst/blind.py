"""Every frame's kernel from the frames alone: multichannel blind deconvolution.

At each frequency the spectra of aligned frames are Y = K X + noise, with one X for all. The best X
leaves the residual tr C − KᴴC K / KᴴK, where C is the frames' cross-spectral matrix over many tiles
(Harikumar and Bresler 1999; Šroubek and Milanfar 2012). The mean of its logarithm is the negative
log-likelihood under noise of any colour. A blur that all frames share cancels, and is not found.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, optimize

from trestore.operators.regularisers import penalty_symbol
from trestore.operators.tone import from_linear, to_linear

#: Kernels reach this far from their centres, and their spectra are taken on a grid of this side.
REACH, GRID = 18, 64

_TILE, _TILES = 2 * GRID, 80
_RADIUS = np.hypot(fft.fftfreq(GRID)[:, None], fft.rfftfreq(GRID))
_USED = (_RADIUS > 0.01) & (_RADIUS < 0.33)
_STEPS = 400
_STARTS = (100, 0.02), (0.4, 0.001)  # the spread and floor of the taps' roots: a blob, and a point
_LIGHT = 1.02  # a camera's blur acts on light, so that may fit a little worse
_COMPACT = 0.04  # the weight of a kernel's mean radius, which settles what all frames share
_FAINT = 0.07  # of a smoothed kernel's peak
_COHERENT = 0.2  # the squared coherence from which a frequency counts in full
_OFFSETS = np.indices((2 * REACH + 1,) * 2) - REACH


def impulses(count: int) -> np.ndarray:
    return np.tile(np.pad([[np.float32(1)]], REACH), (count, 1, 1))


def blind_kernels(planes: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """A kernel for each plane. `valid` is how far each pixel can be trusted in all of them."""
    cross = _cross_spectra(planes, valid)
    power, count = np.einsum("fii->f", cross).real + 1e-30, len(planes)
    cross = _without_noise_bias(cross / power[:, None, None])
    # With few tiles, wide kernels could fit the noise.
    scarcity = max(3 * _TILE**2 / max(float(valid.sum()), 1), 1)
    moments = _COMPACT * min(scarcity, 10) * np.hypot(*_OFFSETS) / count

    def cost(roots: np.ndarray) -> tuple[float, np.ndarray]:
        roots = roots.reshape(count, *moments.shape)
        sums = (roots**2).sum(axis=(1, 2), keepdims=True)
        kernels = roots**2 / sums  # so they stay positive and sum to 1
        transfers = fft.rfft2(kernels, (GRID, GRID))[:, _USED].T
        seen = (cross @ transfers[..., None])[..., 0]
        gain = (np.abs(transfers) ** 2).sum(axis=1) + 1e-4 * count
        explained = np.vecdot(transfers, seen).real / gain
        left = 1 - explained + 1e-4
        slopes = np.zeros((count, GRID, GRID), complex)
        slopes[..., : GRID // 2 + 1][:, _USED] = (
            (transfers * explained[:, None] - seen) * (2 / (gain * left * len(left)))[:, None]
        ).T
        slope = fft.ifft2(slopes, norm="forward").real[:, : len(moments), : len(moments)] + moments
        slope -= (slope * kernels).sum(axis=(1, 2), keepdims=True)
        return np.log(left).mean() + (moments * kernels).sum(), (2 * roots * slope / sums).ravel()

    # Frames that are alike fit any kernel that they share, and a wide start would hardly shrink.
    squares, options = (_OFFSETS**2).sum(axis=0), {"maxiter": _STEPS, "gtol": 0, "ftol": 1e-8}
    starts = (np.exp(-squares / spread) + floor for spread, floor in _STARTS)
    fits = (
        optimize.minimize(
            cost, np.tile(start.ravel(), count), jac=True, method="L-BFGS-B", options=options
        )
        for start in starts
    )
    roots = min(fits, key=lambda fit: fit.fun).x
    return _centred(pruned(roots.reshape(count, *moments.shape) ** 2))


def pruned(kernels: np.ndarray) -> np.ndarray:
    """Without the faint, scattered taps that fit noise, and scaled to sum 1."""
    flat = kernels.reshape(-1, *kernels.shape[-2:]).astype(np.float32)
    near = np.array([cv2.GaussianBlur(kernel, (5, 5), 1) for kernel in flat])
    flat = flat * (near / (_FAINT * near.max(axis=(1, 2), keepdims=True) + 1e-20) - 1).clip(0, 1)
    sums = flat.sum(axis=(1, 2), keepdims=True)
    return np.where(sums > 0, flat / (sums + 1e-30), impulses(1)).reshape(kernels.shape)


def radii(kernels: np.ndarray) -> np.ndarray:
    """How far each kernel reaches: the half-length of a line that spreads as far."""
    return np.sqrt(3 * (kernels * (_OFFSETS**2).sum(axis=0)).sum(axis=(1, 2)))


def _cross_spectra(planes: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """frequencies × planes × planes. Each tile counts about alike, so that no lamp decides."""
    more = [(max(_TILE - n, 0) // 2, (max(_TILE - n, 0) + 1) // 2) for n in valid.shape]
    valid = np.pad(cv2.blur(valid, (15, 15), borderType=cv2.BORDER_CONSTANT) ** 2, more)
    stride = max(int(np.sqrt(valid.size / _TILES)), _TILE // 3)
    tops, lefts = (
        np.linspace(0, n - _TILE, (n - _TILE) // stride + 1, dtype=int) for n in valid.shape
    )
    taper = np.hanning(_TILE + 2)[1:-1].astype(np.float32)
    spectra = []
    for plane in planes:
        detail = np.pad(cv2.Laplacian(plane, -1), more) * valid
        tiles = sliding_window_view(detail, (_TILE, _TILE))[np.ix_(tops, lefts)]
        transforms = fft.rfft2(tiles * np.outer(taper, taper))[..., ::2, ::2]
        spectra.append(transforms[..., _USED].reshape(-1, _USED.sum()))
    y = np.array(spectra) / penalty_symbol("grad", (GRID, GRID))[_USED] ** 0.5
    energy = (np.abs(y) ** 2).mean(axis=(0, 2))
    y /= np.sqrt(energy + energy.mean() + 1e-30)[:, None]
    return y.transpose(2, 0, 1) @ y.transpose(2, 1, 0).conj()


def _without_noise_bias(cross: np.ndarray) -> np.ndarray:
    """Shrunk to the identity where frames do not cohere, lest the noisiest seem the sharpest."""
    count, rings = cross.shape[1], np.rint(GRID * _RADIUS[_USED]).astype(int)
    powers = np.einsum("fii->fi", cross).real + 1e-20
    squares = np.abs(cross) ** 2 / (powers[:, :, None] * powers[:, None])
    coherence = (squares.sum(axis=(1, 2)) - count) / max(count * (count - 1), 1)
    mean = np.bincount(rings, coherence)[rings] / np.bincount(rings)[rings]
    kept = ((mean / _COHERENT).clip(0, 1) ** 2)[:, None, None]
    return kept * cross + (1 - kept) * np.eye(count) / count


def _centred(kernels: np.ndarray) -> np.ndarray:
    """All moved alike, by whole taps, so that the first has its centre of weight at its centre."""
    down, across = np.rint((_OFFSETS * kernels[0]).sum(axis=(1, 2))).astype(int) + REACH
    padded = np.pad(kernels, [(0, 0), (REACH, REACH), (REACH, REACH)])
    return pruned(padded[:, down : down + 2 * REACH + 1, across : across + 2 * REACH + 1])


def acts_on_light(planes: np.ndarray, valid: np.ndarray, kernels: np.ndarray) -> bool:
    """Whether planes, under each other's kernels, are about as alike in light as when stored.

    All are smoothed too. Then sharp frames tell it as well: how they are sampled does not change
    the sum of their light.
    """
    misfits = []
    for white in (1.0, None):
        light = [cv2.GaussianBlur(plane, (0, 0), 1) for plane in to_linear(planes, white)]
        pairs = [(n, n - 1) for n in range(1, len(planes))]
        crossed = [
            [from_linear(cv2.filter2D(light[a], -1, np.flip(kernels[b])), white) for a, b in both]
            for both in (pairs, [pair[::-1] for pair in pairs])
        ]
        # What is left of a difference in exposure is smooth.
        errors = [d - cv2.GaussianBlur(d, (0, 0), 8) for d in np.array(crossed[0]) - crossed[1]]
        misfits.append(float((np.abs(errors) * valid).sum()))
    return misfits[0] <= _LIGHT * misfits[1]
