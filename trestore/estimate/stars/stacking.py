"""From stamps of stars to one kernel, or to a grid of them."""

import numpy as np
from scipy import ndimage

from trestore.estimate.stars.stamps import Stars, degree_for, polynomial

_WORTHWHILE = 0.06  # the least drift, as a share of the kernel's norm, that is worth a grid
_EXPLAINED = 0.7  # the most that may be left of the stars' scatter, for a drift to be believed


def stack(stars: Stars, frame: tuple[int, ...], uniform: bool) -> tuple[np.ndarray, float]:
    """rows × columns × height × width kernels, 1 × 1 if they do not vary; and the stars' scatter.

    Each tap is a polynomial in the star's place. The scatter is a share of the kernel's norm.
    """
    places = stars.places / np.subtract(frame, 1)
    (mean,), (error,), scatter = _fit(stars, polynomial(places, 0))
    kernel = _smooth_wings(mean, error)
    effective = stars.weights.sum() ** 2 / np.sum(stars.weights**2)  # faint stars tell little
    degree = 0 if uniform else degree_for(round(effective))
    if degree:
        terms = polynomial(places, degree)
        taps, errors, rest = _fit(stars, terms)
        drift = np.tensordot(terms, taps, 1) - mean
        size = np.sqrt(np.mean(drift**2) / np.mean(mean**2))
        if size > _WORTHWHILE and rest < _EXPLAINED * scatter:
            taps[0] -= mean
            count = 2 * degree + 1
            nodes = np.indices((count, count)).reshape(2, -1).T / (count - 1)
            changes = np.tensordot(polynomial(nodes, degree), list(map(_shrunk, taps, errors)), 1)
            return _normalised(kernel + changes.reshape(count, count, *mean.shape)), rest
    return _normalised(kernel[None, None]), scatter


def _fit(stars: Stars, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each term's taps and their variances, and the misfit of a star that was left out."""
    values = stars.stamps.reshape(len(stars), -1)
    weights = np.broadcast_to(stars.weights[:, None] / stars.weights.max(), values.shape)
    misfits = (values - np.median(values, axis=0)) * np.sqrt(weights)
    products = (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
    for _ in range(4):  # neighbours and cosmic rays spoil some pixels of some stamps
        spread = 1.48 * np.median(np.abs(misfits), axis=0) + 1e-12
        kept = weights / (1 + (misfits / (4 * spread)) ** 4)
        normal = (kept.T @ products).reshape(-1, terms.shape[1], terms.shape[1])
        inverse = np.linalg.inv(normal + 1e-9 * np.eye(terms.shape[1]))
        taps = (inverse @ ((kept * values).T @ terms)[..., None])[..., 0].T
        misfits = (values - terms @ taps) * np.sqrt(weights)
    leverage = weights[:, 0] * (products @ inverse.mean(axis=0).ravel())
    shape = (-1, *stars.stamps.shape[1:])
    core = taps[0] > 0.05 * taps[0].max()
    misses = np.linalg.norm((values - terms @ taps)[:, core], axis=1) / (1 - leverage.clip(0, 0.9))
    order = np.argsort(misses)
    shares = np.cumsum(stars.weights[order])
    scatter = misses[order][np.searchsorted(shares, shares[-1] / 2)] / np.linalg.norm(taps[0])
    variances = np.diagonal(inverse, axis1=1, axis2=2).T * spread**2
    return taps.reshape(shape), variances.reshape(shape), float(scatter)


def _smooth_wings(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The mean round each ellipse, and whatever departs from that by more than the noise."""
    offsets = np.indices(mean.shape).reshape(2, -1) - len(mean) // 2
    core = (mean.ravel() - 0.1 * mean.max()).clip(0)
    shape = (core * offsets) @ offsets.T / core.sum() + 0.05 * np.eye(2)
    shape /= np.sqrt(np.linalg.det(shape))
    radii = np.sqrt((np.linalg.solve(shape, offsets) * offsets).sum(axis=0))
    rings = np.unique(np.rint(8 * np.log1p(radii)), return_inverse=True)[1]
    radius, level = (np.bincount(rings, x) / np.bincount(rings) for x in (radii, mean.ravel()))
    profile = np.interp(radii, radius, level).reshape(mean.shape)
    return profile + _shrunk(mean - profile, variance)


def _shrunk(taps: np.ndarray, variance: np.ndarray) -> np.ndarray:
    power, noise = (ndimage.uniform_filter(x, 3) for x in (taps**2, variance))
    return taps * (1 - 3 * noise / (np.abs(power) + 1e-30)).clip(0, 1)


def _normalised(kernels: np.ndarray) -> np.ndarray:
    kernels = kernels.clip(0)
    return kernels / kernels.sum(axis=(2, 3), keepdims=True)
