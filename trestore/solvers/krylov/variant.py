"""The paper's methods are one idea with three switches."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Variant:
    """`inner` is what one inner product spans, `regularised` chooses Tikhonov or least squares for
    the small problem, and `nested` lets the lateral slices share a subspace."""

    name: str
    regularised: bool = True
    inner: Literal["face", "slice", "all"] = "face"
    nested: bool = False
    process: Literal["arnoldi", "golub-kahan"] = "arnoldi"
