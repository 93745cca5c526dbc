"""The loops over pixels of `descent`. Planes are float32, and a scene's grid is periodic."""

import numpy as np

from trestore.compiled import compiled


@compiled
def misfit(
    light: np.ndarray, roots: np.ndarray, clipped: np.ndarray, out: np.ndarray, slopes: np.ndarray
) -> None:
    """r = √light − roots, or 0 where a clipped pixel may be that bright: r², and r / √light."""
    least, zero = np.float32(1e-4), np.float32(0)
    for i in range(len(roots)):
        row, datum, free, square, slope = light[i], roots[i], clipped[i], out[i], slopes[i]
        for j in range(len(datum)):
            root = np.sqrt(max(row[j], least))
            r = root - datum[j]
            r = min(r, zero) if free[j] else r
            square[j], slope[j] = r * r, r / root


@compiled
def conductances(z: np.ndarray, weights: np.ndarray, shape: np.ndarray, out: np.ndarray) -> None:
    """φ′(s) / s for slopes s, where φ is quadratic below shape[0] and flattens above shape[1]."""
    rows, columns = z.shape
    floor, per_knee, one = shape[0] ** 2, np.float32(1) / shape[1], np.float32(1)
    ahead = np.empty(columns, np.float32)
    for i in range(rows):
        here, below, weight, row = z[i], z[(i + 1) % rows], weights[i], out[i]
        for j in range(columns - 1):
            ahead[j] = here[j + 1]
        ahead[-1] = here[0]
        for j in range(columns):
            s = np.sqrt((below[j] - here[j]) ** 2 + (ahead[j] - here[j]) ** 2 + floor)
            row[j] = weight[j] / (s * (one + s * per_knee))


@compiled
def advance(
    z: np.ndarray,
    last: np.ndarray,
    pull: np.ndarray,
    seen: np.ndarray,
    links: np.ndarray,
    momentum: float,
    floor: np.ndarray,
    out: np.ndarray,
) -> None:
    """A Jacobi step from z, into `last`; `out` goes on past it. `links` are the conductances."""
    rows, columns = z.shape
    line, flow = np.empty((2, columns + 2), np.float32)
    left, right, two, tiny = line[:-2], line[2:], np.float32(2), np.float32(1e-4)
    middle, own = line[1:-1], flow[1:-1]
    for i in range(rows):
        above, here, below, upper, link = z[i - 1], z[i], z[(i + 1) % rows], links[i - 1], links[i]
        for j in range(columns):
            middle[j], own[j] = here[j], link[j]
        line[0], line[-1], flow[0] = here[-1], here[0], link[-1]
        before, data, count, least, row = last[i], pull[i], seen[i], floor[i], out[i]
        for j in range(columns):
            x = here[j]
            slope = x * data[j] + link[j] * (x + x - below[j] - right[j])
            slope += upper[j] * (x - above[j]) + flow[j] * (x - left[j])
            curvature = count[j] + two * (two * link[j] + upper[j] + flow[j]) + tiny
            new = max(x - slope / curvature, least[j])
            row[j], before[j] = max(new + momentum * (new - before[j]), least[j]), new


@compiled
def interpolated(values: np.ndarray, table: np.ndarray, per_unit: float) -> np.ndarray:
    """A table that starts at 0 and has so many entries `per_unit`, held at its ends."""
    out, last, zero = np.empty_like(values), np.float32(len(table) - 2), np.float32(0)
    for i in range(len(values)):
        place = min(values[i] * per_unit, last) if values[i] > zero else zero
        entry = int(place)
        out[i] = table[entry] + (place - np.float32(entry)) * (table[entry + 1] - table[entry])
    return out
