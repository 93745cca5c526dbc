"""What `estimate_blur` hands back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trestore.operators.kernels import Blur


@dataclass(frozen=True, eq=False)
class Estimate:
    """A blur and the verdict; the fields are named as the keys of `estimate --json`.

    `kernel` is the blur, or the centre's if it varies. A quick estimate has only the verdict.
    """

    verdict: str
    blur_width: float
    blurred_share: float
    sharpest_width: float
    blur: dict[str, Any] | None = None
    kernel: np.ndarray | None = field(default=None, repr=False)
    linear_light: bool = False
    learned: bool = False
    noise_std: float | None = None
    warnings: list[str] = field(default_factory=list)
    _blur: Blur | None = field(default=None, repr=False)
    _keywords: dict[str, Any] = field(default_factory=dict, repr=False)
