"""How wide the same stars are before and after a restoration."""

import numpy as np

from trestore.estimate.stars.estimator import stars_of
from trestore.operators.widths import fwhm
from trestore.solvers.photon.signs import brightness, star_binning

_MEASURED = 60


def star_widths(
    before: np.ndarray, after: np.ndarray, ceiling: float | None
) -> tuple[float, float] | None:
    """The median FWHM in pixels, in each rows × columns × channels picture; None without stars."""
    binning = star_binning(before)
    stars = stars_of(before, ceiling, binning)[0] if binning else None
    if not stars:
        return None
    reach = stars.stamps.shape[1] // 3
    places = np.rint(stars.places[np.argsort(-stars.weights)[:_MEASURED]]).astype(int)

    def width(picture: np.ndarray, row: int, column: int) -> float:
        stamp = brightness(
            picture[row - reach : row + reach + 1, column - reach : column + reach + 1]
        )
        stamp -= np.median([stamp[0], stamp[-1], stamp[:, 0], stamp[:, -1]])
        return float(fwhm(stamp).mean()) if stamp.max() > 0 else np.nan

    widths = np.array([[width(p, *place) for p in (before, after)] for place in places])
    widths = widths[np.isfinite(widths).all(axis=1)]
    return tuple(np.median(widths, axis=0).tolist()) if len(widths) else None
