"""Real Fourier transforms of float32 planes with even sides, laid out as SciPy's.

The search for a kernel is little else than these, and OpenCV's take half the time.
"""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np
from scipy import fft


def even_size(n: int, up: bool = True) -> int:
    """The nearest even length above `n`, or below it, that transforms quickly."""
    half = fft.next_fast_len(-(-n // 2), True) if up else fft.prev_fast_len(n // 2, True)
    return 2 * int(half)


def forward(plane: np.ndarray) -> np.ndarray:
    """The half spectrum, as `rfft2` gives it."""
    rows, columns = plane.shape
    parts = np.empty((rows, columns + 2), np.float32)
    # OpenCV packs the first and last columns, which are Hermitian, into one real column each.
    cv2.dft(plane, parts[:, 1:-1])
    packed, spectrum = parts[:, [1, -2]], parts.view(np.complex64)
    ends, half = spectrum[:, :: columns // 2], rows // 2
    ends[0], ends[half] = packed[0], packed[-1]
    ends[1:half] = packed[1:-1:2] + 1j * packed[2::2]
    ends[:half:-1] = ends[1:half].conj()
    return spectrum


def inverse(spectrum: np.ndarray) -> np.ndarray:
    """The plane with this half spectrum, which is overwritten."""
    half, parts = len(spectrum) // 2, spectrum.view(np.float32)
    ends = spectrum[: half + 1, :: spectrum.shape[1] - 1].copy()
    packed = parts[:, 1 : -1 : parts.shape[1] - 3]
    packed[0], packed[1::2], packed[2::2] = ends[0].real, ends[1:].real, ends[1:half].imag
    return cv2.idft(parts[:, 1:-1], flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)


def transfer(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The half spectrum of a kernel, centred at `shape // 2`, that is no larger than the grid."""
    wrapped = np.zeros(shape, np.float32)
    wrapped[about_origin(kernel.shape)] = kernel
    return forward(wrapped)


@lru_cache(maxsize=256)
def about_origin(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The index of a window of this shape around the origin of a periodic grid."""
    return np.ix_(*(np.arange(n) - n // 2 for n in shape))


def power(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.real**2 + spectrum.imag**2


def directions(shape: tuple[int, int], count: int) -> np.ndarray:
    """Which of `count` sectors of half a turn each frequency of a half spectrum lies in."""
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    angle = np.arctan2(down, across, dtype=np.float32)
    return np.rint(angle * (count / np.pi)).astype(np.intp) % count
