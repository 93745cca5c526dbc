"""Small pictures of single stars: centred, free of sky, and alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, spatial

from trestore.solvers.photon.signs import features

_MOST = 600
_REACH = 7.5  # of a stamp, in deviations of the Gaussian that fits the core
_HOT = 1.25  # its 3 × 3 pixels hold less than this times the peak: a hot pixel, or a cosmic ray
_SMOOTHING = 0.7  # pixels; without it, the moments of a narrow star collapse
_ALIKE = 0.12  # the most that a star's width may differ from the usual one at its place
_PRECISION = 0.005  # of its flux: beyond this, a brighter star is no better an image of the kernel


@dataclass(frozen=True)
class Stars:
    """Stamps divided by the flux of their cores. `places` are rows and columns in the frame."""

    stamps: np.ndarray
    places: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.stamps)


def find_stars(plane: np.ndarray, binning: int, coarse: np.ndarray) -> tuple[Stars, float]:
    """The unclipped stars of `plane`, and the share of its bright points that they are.

    `coarse` is the plane after `binning`. Both are NaN where a pixel is missing or clipped.
    """
    found = features(coarse)
    places = found.places[found.bright][:_MOST] * binning + binning // 2
    stamps, places = _cut(plane, places, 7 * binning)
    stamps = _less_sky(stamps)[0]
    smooth = ndimage.gaussian_filter(stamps, _SMOOTHING, axes=(1, 2))
    centres, shapes, fluxes = _cores(smooth, 1.5 * binning)
    middles = stamps[:, 6 * binning : -6 * binning, 6 * binning : -6 * binning]
    spread = middles.sum(axis=(1, 2)) > _HOT * middles.max(axis=(1, 2), initial=0)
    real = spread & (fluxes > 0) & (np.abs(centres) < 2 * binning).all(axis=1)
    places, shapes, fluxes = (places + centres)[real], shapes[real], fluxes[real]
    if len(places) < 3:
        return Stars(stamps[:0], places[:0], fluxes[:0]), 0.0
    alike = _alike(shapes, places / plane.shape)
    width = float(np.sqrt(np.median(np.linalg.eigvalsh(shapes[alike])[:, 1])))
    reach = min(max(round(_REACH * width), 6), min(plane.shape) // 4)
    wanted = alike & _alone(places, fluxes, 0.7 * reach)
    stars = _centred(plane, places[wanted if wanted.sum() >= 3 else alike], reach, width)
    return stars, float(alike.mean())


def _cut(plane: np.ndarray, places: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The stamps that are whole, and their places."""
    middles = np.rint(places).astype(int)
    inside = ((middles >= reach) & (middles < np.subtract(plane.shape, reach))).all(axis=1)
    if not inside.any():
        return np.empty((0, 2 * reach + 1, 2 * reach + 1)), places[inside]
    stamps = sliding_window_view(plane, (2 * reach + 1,) * 2)[*(middles[inside] - reach).T]
    whole = np.isfinite(stamps).all(axis=(1, 2))
    return stamps[whole].astype(np.float64), places[inside][whole]


def _offsets(stamps: np.ndarray) -> np.ndarray:
    """2 × side × side: each pixel's place from the middle."""
    return np.indices(stamps.shape[1:]) - stamps.shape[1] // 2


def _less_sky(stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Less the plane through their rims, whatever other stars lie there; and the rims' scatter."""
    down, across = _offsets(stamps)
    rim = np.hypot(down, across) > stamps.shape[1] // 2 - 0.5
    terms = np.stack([np.ones_like(down), down, across], axis=-1)
    values, design = stamps[:, rim], terms[rim]
    misfits = values - np.median(values, axis=1, keepdims=True)
    for _ in range(3):
        scatter = 1.48 * np.median(np.abs(misfits), axis=1, keepdims=True)
        kept = (np.abs(misfits) <= 3 * scatter).astype(float)
        normal = np.einsum("np,pi,pj->nij", kept, design, design) + 1e-9 * np.eye(3)
        planes = np.linalg.solve(normal, ((kept * values) @ design)[..., None])[..., 0]
        misfits = values - planes @ design.T
    return stamps - np.tensordot(planes, terms, (1, 2)), scatter[:, 0]


def _cores(stamps: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre, covariance and flux of the Gaussian that fits each best (adaptive moments)."""
    offsets = _offsets(stamps).reshape(2, -1).T
    values = stamps.reshape(len(stamps), len(offsets))
    centres, shapes = np.zeros((len(stamps), 2)), np.tile(width**2 * np.eye(2), (len(stamps), 1, 1))
    for _ in range(8):
        apart = offsets - centres[:, None]
        light = values * np.exp(-0.5 * (apart @ np.linalg.inv(shapes) * apart).sum(axis=2))
        fluxes = 2 * light.sum(axis=1)
        light *= 2 / np.where(fluxes > 0, fluxes, np.inf)[:, None]
        moves = (light[..., None] * apart).sum(axis=1)
        spreads = (light[..., None] * apart).mT @ apart - moves[..., None] * moves[:, None]
        sizes, axes = np.linalg.eigh(2 * spreads)
        shapes = axes * sizes.clip(0.1, len(offsets) / 9)[:, None] @ axes.mT
        centres = (centres + 1.5 * moves).clip(offsets[0], offsets[-1])
    return centres, shapes, fluxes


def _alike(shapes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Those with the usual shape, which may drift over the frame.

    Galaxies, pairs and saturated stars are all wider than stars, so the search starts narrow.
    """
    sizes, axes = np.linalg.eigh(shapes)
    logs = (axes * np.log(sizes)[:, None] / 2 @ axes.mT).reshape(-1, 4)
    distances = np.linalg.norm(logs[:, None] - logs, axis=2) / np.sqrt(2)
    widths = logs[:, 0] + logs[:, 3]
    votes = (distances < _ALIKE / 2).sum(axis=1) * (widths <= np.quantile(widths, 0.6))
    alike = distances[votes.argmax()] < _ALIKE
    for _ in range(6):
        terms = polynomial(places, degree_for(int(alike.sum())))
        usual = terms @ np.linalg.lstsq(terms[alike], logs[alike])[0]
        misfits = np.linalg.norm(logs - usual, axis=1) / np.sqrt(2)
        alike = misfits <= max(_ALIKE, misfits.min())
    return alike


def degree_for(count: int) -> int:
    """The degree of a drift over the frame that so many stars can show."""
    return 2 if count >= 30 else 1 if count >= 12 else 0


def polynomial(places: np.ndarray, degree: int) -> np.ndarray:
    """places × terms, for places from 0 to 1 down and across the frame."""
    down, across = (2 * places - 1).T
    powers = [(i, total - i) for total in range(degree + 1) for i in range(total + 1)]
    return np.stack([down**i * across**j for i, j in powers], axis=1)


def _alone(places: np.ndarray, fluxes: np.ndarray, distance: float) -> np.ndarray:
    alone = np.ones(len(places), bool)
    pairs = spatial.KDTree(places).query_pairs(distance, output_type="ndarray")
    for mine, theirs in (pairs.T, pairs.T[::-1]):
        alone[mine[fluxes[theirs] > 0.03 * fluxes[mine]]] = False
    return alone


def _centred(plane: np.ndarray, places: np.ndarray, reach: int, width: float) -> Stars:
    stamps, places = _cut(plane, places, reach)
    stamps, scatter = _less_sky(stamps)
    for stamp, shift in zip(stamps, np.rint(places) - places, strict=True):
        stamp[...] = ndimage.shift(
            stamp, shift, mode="nearest"
        )  # a sinc would ring on narrow stars
    # An aperture wide enough that a star's share of light in it hardly depends on its width.
    aperture = np.hypot(*_offsets(stamps)) <= 3.5 * width
    fluxes = stamps[:, aperture].sum(axis=1)
    lit = fluxes > 0
    errors = scatter[lit] * np.sqrt(aperture.sum()) / fluxes[lit]
    # A star that is too narrow for the pixels can hardly be shifted, so centred ones count most.
    aliased = np.hypot(*(places - np.rint(places))[lit].T) * np.exp(
        -(np.pi**2 * max(width**2 - _SMOOTHING**2, 0)) / 2
    )
    weights = 1 / (errors**2 + aliased**2 + _PRECISION**2)
    return Stars(stamps[lit] / fluxes[lit, None, None], places[lit], weights)
