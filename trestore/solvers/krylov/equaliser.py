"""The right preconditioner that evens out a blur's gain: e = 1 / √(|h|² + damping · |L|² / μ).

A blur can have the same gain for coarse detail as for fine, while Tikhonov's solution restores one
and damps the other. No polynomial in A treats both rightly, so K(A, b) nears that solution slowly
or not at all. In the unknown x / e, the solution is a smooth function of the gain |h| e alone.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

DAMPING = 3  # above 1, so that e does not peak where a zero of h moves from place to place
_HOP = 32  # rows between filters. Each reads 2 hops either way, and is faded out over 1
_ROUGH = np.complex64  # it only proposes directions, which the process then measures exactly


def equaliser(gain: np.ndarray, penalty: np.ndarray, mu: float) -> np.ndarray:
    """e, from |h|² and |L|²."""
    return 1 / np.sqrt(gain + DAMPING / mu * penalty)


class Equaliser:
    """e² for banded faces. `blur` and `penalty` are the bands of A and of LᵀL.

    Over a few dozen rows a face is nearly Toeplitz, with a symbol h, and has a filter of its own.
    """

    def __init__(self, blur: np.ndarray, penalty: np.ndarray, mu: float) -> None:
        m = blur.shape[2]
        nodes = np.arange(-(-m // _HOP) + 1) * _HOP
        inner = min(len(blur) // 2, (m - 1) // 2)  # beyond this, light is reflected
        h = _symbols(blur[..., np.clip(nodes, inner, m - 1 - inner)])
        charge = np.abs(_symbols(penalty[..., [m // 2]]))
        self._filters = equaliser(h.real**2 + h.imag**2, charge, mu) ** 2
        self._margins = 2 * _HOP, nodes[-1] + 2 * _HOP - m
        self._rise = (np.arange(_HOP) / _HOP).astype(charge.dtype)

    def forward(self, x: np.ndarray) -> np.ndarray:
        margins = [(0, 0)] * (x.ndim - 1) + [self._margins]
        wide = np.pad(x.astype(_ROUGH, copy=False), margins, "symmetric")
        spectra = fft.fft(sliding_window_view(wide, 4 * _HOP, -1)[..., ::_HOP, :])
        spectra *= self._filters
        parts = fft.ifft(spectra, overwrite_x=True)
        below, above = parts[..., :-1, 2 * _HOP : 3 * _HOP], parts[..., 1:, _HOP : 2 * _HOP]
        blended = below + self._rise * (above - below)
        return blended.reshape(*x.shape[:-1], -1)[..., : x.shape[-1]].astype(x.dtype)

    adjoint = forward  # nearly so, which is all that a preconditioner needs


def _symbols(bands: np.ndarray) -> np.ndarray:
    """Faces × columns × frequencies: what each column would do if its face were Toeplitz."""
    taps = np.zeros((*bands.shape[1:], 4 * _HOP), _ROUGH)
    for offset, band in enumerate(bands, -(len(bands) // 2)):
        taps[..., offset % (4 * _HOP)] += band
    return fft.fft(taps, overwrite_x=True)
