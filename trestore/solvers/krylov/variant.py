"""The paper's methods are one idea with three switches."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Variant:
    """`inner` is what one inner product spans, `regularised` chooses Tikhonov or least squares for
    the small problem, and `nested` lets the lateral slices share a subspace.

    Golub-Kahan's subspace knows nothing of L, and never leaves the range of Aᵀ. A `generalised`
    solve goes on from there along the gradient of the Tikhonov functional, and so reaches its
    minimum (the generalised Krylov subspace of Lampe, Reichel and Voss, 2012).
    """

    name: str
    regularised: bool = True
    inner: Literal["face", "slice", "all"] = "face"
    nested: bool = False
    process: Literal["arnoldi", "golub-kahan"] = "arnoldi"
    generalised: bool = False
