"""Where the light of a stack of kernels lies."""

import numpy as np

_FAINT = 1e-6  # of a kernel's light, beyond each side


def support(kernels: np.ndarray) -> list[tuple[int, int]]:
    """The rows and the columns, from and to, outside which no kernel has more than faint light."""
    light = np.abs(kernels).reshape(-1, *kernels.shape[-2:])
    bounds = []
    for sums in (light.sum(2), light.sum(1)):
        first, last = (int((s.cumsum(1).max(0) > _FAINT).argmax()) for s in (sums, sums[:, ::-1]))
        bounds.append((first, sums.shape[1] - last))
    return bounds


def trimmed(kernels: np.ndarray) -> np.ndarray:
    """The least odd window about the same centre that holds them all."""
    odd = np.pad(
        kernels, [(0, 0)] * (kernels.ndim - 2) + [(0, 1 - n % 2) for n in kernels.shape[-2:]]
    )
    (top, bottom), (left, right), (height, width) = *support(odd), odd.shape[-2:]
    top, left = min(top, height - bottom), min(left, width - right)
    return odd[..., top : height - top, left : width - left]
