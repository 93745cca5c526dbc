"""A camera's path during the exposure: a turn and two shifts, each a polynomial in time.

The turn is about the picture's centre, and is counted in the pixels that it moves the corners. At
(v, u) half-diagonals from the centre, a point moves by (down + turn · u, across − turn · v), and
its kernel is the line that a pen draws along that track (after Whyte, Sivic, Zisserman and Ponce,
2010). Every instant gives the same light, so no haze and no lone bright tap can be fitted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

_INSTANTS_A_PIXEL, _FEWEST_INSTANTS = 1.3, 24


def levers(places: np.ndarray) -> np.ndarray:
    """2 × places × 3: how each place moves, down and across, with the turn and the shifts."""
    (v, u), one = places.T, np.ones(len(places))
    return np.array([[u, one, 0 * one], [-v, 0 * one, one]]).mT


@dataclass(frozen=True, eq=False)
class Path:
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

    def paced(self, haste: float) -> Path:
        """The same line, begun at 1 + `haste` times the speed and ended at 1 − `haste` times."""
        times = np.linspace(-1, 1, 4 * _FEWEST_INSTANTS)
        poses = legendre.legvander(times + haste * (1 - times**2) / 2, len(self.terms))[:, 1:]
        return Path(legendre.legfit(times, poses @ self.terms, len(self.terms))[1:])

    def tracks(self, places: np.ndarray) -> np.ndarray:
        """2 × places × instants."""
        return levers(places) @ (self.basis @ self.terms).T

    def reach(self, places: np.ndarray) -> float:
        """The farthest that any of the places moves along an axis."""
        return float(np.abs(self.tracks(places)).max())

    def window(self, places: np.ndarray, pen: float) -> int:
        """The odd side that holds these places' kernels."""
        return 2 * int(self.reach(places) + 3 * pen + 1) + 1

    def spots(self, places: np.ndarray, window: int, pen: float) -> tuple[np.ndarray, np.ndarray]:
        """2 × places × instants × window: the pen's two profiles, and their change as it moves."""
        away = np.arange(window) - window // 2 - self.tracks(places)[..., None]
        away = (away / pen).astype(np.float32)
        profiles = np.exp(-np.minimum(away**2, 40) / 2)
        profiles /= profiles.sum(-1, keepdims=True)
        return profiles, profiles * away / np.float32(pen)

    def kernels(self, places: np.ndarray, window: int, pen: float) -> np.ndarray:
        down, across = self.spots(places, window, pen)[0]
        return down.mT @ across / len(self.basis)

    def slope(self, places: np.ndarray, pen: float, slopes: np.ndarray) -> np.ndarray:
        """The gradient in `terms`, from the gradients in these places' kernels."""
        (down, across), (d_down, d_across) = self.spots(places, slopes.shape[-1], pen)
        pulls = np.vecdot(np.array([d_down, down]) @ slopes, np.array([across, d_across]))
        return np.einsum("atj,atp->jp", pulls @ self.basis, levers(places)) / len(self.basis)

    def _polynomials(self, instants: int) -> np.ndarray:
        times = (2 * np.arange(instants) + 1) / instants - 1
        return legendre.legvander(times, len(self.terms))[:, 1:]
