"""A camera's trajectory during the exposure: a turn and two shifts, each a polynomial in time.

The turn is about the picture's centre, and is counted in the pixels that it moves the corners. At
(v, u) half-diagonals from the centre, a point moves by (down + turn · u, across − turn · v), and
its kernel is a Gaussian splatted along that track (after Whyte, Sivic, Zisserman, Ponce 2010).
Every instant gives the same light, so no haze and no lone bright tap can be fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

_INSTANTS_A_PIXEL, _FEWEST_INSTANTS = 1.3, 24


def motion_jacobian(places: np.ndarray) -> np.ndarray:
    """2 × places × 3: how each place moves, down and across, with the turn and the shifts."""
    (v, u), one = places.T, np.ones(len(places))
    return np.array([[u, one, 0 * one], [-v, 0 * one, one]]).mT


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`terms` is degrees × 3, for Legendre's polynomials from the first: its mean is 0."""

    terms: np.ndarray

    @cached_property
    def basis(self) -> np.ndarray:
        """instants × degrees, with instants close enough to draw an unbroken line."""
        poses = self._polynomials(_FEWEST_INSTANTS) @ self.terms
        length = np.abs(np.diff(poses, axis=0)).sum()
        return self._polynomials(max(int(_INSTANTS_A_PIXEL * length), _FEWEST_INSTANTS))

    @property
    def turn(self) -> float:
        """From the least turn to the greatest."""
        return float(np.ptp(self.basis @ self.terms[:, 0]))

    def tracks(self, places: np.ndarray) -> np.ndarray:
        """2 × places × instants."""
        return motion_jacobian(places) @ (self.basis @ self.terms).T

    def reach(self, places: np.ndarray) -> float:
        """The farthest that any of the places moves along an axis."""
        return float(np.abs(self.tracks(places)).max())

    def window(self, places: np.ndarray, splat_width: float) -> int:
        """The odd side that holds these places' kernels."""
        return 2 * int(self.reach(places) + 3 * splat_width + 1) + 1

    def spots(
        self, places: np.ndarray, window: int, splat_width: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """2 × places × instants × window: the splat's two profiles, and their derivatives."""
        away = np.arange(window) - window // 2 - self.tracks(places)[..., None]
        away = (away / splat_width).astype(np.float32)
        profiles = np.exp(-np.minimum(away**2, 40) / 2)
        profiles /= profiles.sum(-1, keepdims=True)
        return profiles, profiles * away / np.float32(splat_width)

    def kernels(self, places: np.ndarray, window: int, splat_width: float) -> np.ndarray:
        down, across = self.spots(places, window, splat_width)[0]
        return down.mT @ across / len(self.basis)

    def slope(self, places: np.ndarray, splat_width: float, slopes: np.ndarray) -> np.ndarray:
        """The gradient in `terms`, from the gradients in these places' kernels."""
        (down, across), (d_down, d_across) = self.spots(places, slopes.shape[-1], splat_width)
        pulls = np.vecdot(np.array([d_down, down]) @ slopes, np.array([across, d_across]))
        return np.einsum("atj,atp->jp", pulls @ self.basis, motion_jacobian(places)) / len(
            self.basis
        )

    def _polynomials(self, instants: int) -> np.ndarray:
        times = (2 * np.arange(instants) + 1) / instants - 1
        return legendre.legvander(times, len(self.terms))[:, 1:]
