"""The loops over pixels of the E and M steps, fused. Planes are float32 and periodic."""

import numba
import numpy as np

from trestore.compiled import compiled


@compiled
def edge_energy(scene: np.ndarray) -> np.ndarray:
    """|Dx|² at each pixel."""
    rows, columns = scene.shape
    energy = np.empty_like(scene)
    for i in range(rows):
        here, below, row = scene[i], scene[(i + 1) % rows], energy[i]
        for j in range(columns - 1):
            row[j] = (below[j] - here[j]) ** 2 + (here[j + 1] - here[j]) ** 2
        row[-1] = (below[-1] - here[-1]) ** 2 + (here[0] - here[-1]) ** 2
    return energy


@compiled
def shrinkage(
    energy: np.ndarray, shared: float, floor: float, typical: float
) -> tuple[np.ndarray, np.ndarray]:
    """keep = v / (v + typical) and √v (1 − keep), for the gradients' variance v.

    That is half the `energy`, a share of it taken from the 3 × 3 around, plus a floor.
    """
    rows, columns = energy.shape
    keep, spread = np.empty_like(energy), np.empty_like(energy)
    sums, usual = np.empty(columns + 2, np.float32), np.float32(typical)
    own, each, least = np.float32((1 - shared) / 2), np.float32(shared / 18), np.float32(floor)
    for i in range(rows):
        above, here, below = energy[i - 1], energy[i], energy[(i + 1) % rows]
        for j in range(columns):
            sums[j + 1] = above[j] + here[j] + below[j]
        sums[0], sums[-1] = sums[-2], sums[1]
        kept, rest = keep[i], spread[i]
        for j in range(columns):
            variance = own * here[j] + each * (sums[j] + sums[j + 1] + sums[j + 2]) + least
            share = np.float32(1) / (variance + usual)
            kept[j], rest[j] = variance * share, np.sqrt(variance) * usual * share
    return keep, spread


@compiled
def split(
    x: np.ndarray,
    dual: np.ndarray,
    keep: np.ndarray,
    spread: np.ndarray,
    targets: np.ndarray | None,
) -> np.ndarray:
    """ADMM's step z = keep (Dx + u) + spread · targets, u += Dx − z, in place; and Dᵀ(z − u)."""
    rows, columns = x.shape
    out, across = np.empty_like(x), np.empty(columns + 1, np.float32)
    above, slope = np.zeros((2, columns), np.float32)
    for i in range(rows):
        here, below, share, row = x[i], x[(i + 1) % rows], keep[i], out[i]
        for j in range(columns - 1):
            slope[j] = here[j + 1] - here[j]
        slope[-1] = here[0] - here[-1]
        u = dual[1, i]
        for j in range(columns):
            both = u[j] + slope[j]
            z = both * share[j]
            if targets is not None:
                z += spread[i, j] * targets[1, i, j]
            u[j], across[j + 1] = both - z, z + z - both
        across[0] = across[-1]
        u = dual[0, i]
        for j in range(columns):
            both = u[j] + below[j] - here[j]
            z = both * share[j]
            if targets is not None:
                z += spread[i, j] * targets[0, i, j]
            u[j], slope[j] = both - z, z + z - both
        for j in range(columns):
            row[j] = above[j] - slope[j] + across[j] - across[j + 1]
            above[j] = slope[j]
    for j in range(columns):
        out[0, j] += above[j]
    return out


@compiled
def hold(
    x: np.ndarray,
    dual: np.ndarray,
    keep: np.ndarray,
    mean: np.ndarray,
    weight: float,
    out: np.ndarray,
) -> None:
    """ADMM's step z = keep (x + u) + mean, u += x − z, in place; `out` gains weight (z − u)."""
    scale = np.float32(weight)
    for i in range(len(x)):
        here, u, share, offset, row = x[i], dual[i], keep[i], mean[i], out[i]
        for j in range(len(row)):
            both = here[j] + u[j]
            z = share[j] * both + offset[j]
            u[j] = both - z
            row[j] += scale * (z + z - both)


@compiled
def blend(
    split: np.ndarray,
    data: np.ndarray,
    gain: float,
    blur: np.ndarray,
    laplacian: np.ndarray,
    penalty: float,
) -> None:
    """ADMM's step x = (gain K̄ data + penalty · split) / (|K|² + penalty |D|²), into `split`."""
    x, y, k, bends = _floats(split), _floats(data), _floats(blur), laplacian.ravel()
    scale, weight = np.float32(gain), np.float32(penalty)
    for n in range(len(bends)):
        a, b, c, d = k[2 * n], k[2 * n + 1], y[2 * n], y[2 * n + 1]
        share = np.float32(1) / (a * a + b * b + weight * bends[n])
        x[2 * n] = (scale * (a * c + b * d) + weight * x[2 * n]) * share
        x[2 * n + 1] = (scale * (a * d - b * c) + weight * x[2 * n + 1]) * share


@compiled
def compare(
    pixels: np.ndarray, known: np.ndarray, blurred: np.ndarray, completed: np.ndarray
) -> np.ndarray:
    """The squared misfit of the known pixels. `completed` gets those, and elsewhere `blurred`."""
    squares = np.empty_like(pixels)
    for i in range(len(pixels)):
        seen, given, made, whole, row = known[i], pixels[i], blurred[i], completed[i], squares[i]
        for j in range(len(row)):
            misfit = np.float32(seen[j]) * (given[j] - made[j])
            whole[j], row[j] = made[j] + misfit, misfit * misfit
    return squares


@compiled
def weighted_laplacian(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Dᵀ (weight · Dx)."""
    rows, columns = x.shape
    out, across = np.empty_like(x), np.empty(columns + 1, np.float32)
    for i in range(rows):
        above, here, below, row = x[i - 1], x[i], x[(i + 1) % rows], out[i]
        upper, own = weight[i - 1], weight[i]
        for j in range(columns - 1):
            across[j + 1] = own[j] * (here[j + 1] - here[j])
        across[0] = across[-1] = own[-1] * (here[0] - here[-1])
        for j in range(columns):
            down = upper[j] * (here[j] - above[j]) - own[j] * (below[j] - here[j])
            row[j] = down + across[j] - across[j + 1]
    return out


@compiled
def normal_spectra(
    residual: np.ndarray,
    scene: np.ndarray,
    error: np.ndarray,
    blur: np.ndarray,
    laplacian: np.ndarray,
    weight: np.ndarray,
    shares: tuple[float, float, float],
) -> np.ndarray:
    """The spectrum of A, for the `shares` of scene, error and smoothness. b's replaces `residual`.

    A = |D|² (weight (s₀ |X|² + s₁ error) + s₂), and b = weight (X̄ residual + s₀ |D|² |X|² K).
    """
    auto = np.empty_like(scene)
    r, x, k, out = _floats(residual), _floats(scene), _floats(blur), _floats(auto)
    errors, bends, weights = error.ravel(), laplacian.ravel(), weight.ravel()
    sure, unsure, smooth = np.float32(shares[0]), np.float32(shares[1]), np.float32(shares[2])
    for n in range(len(bends)):
        a, b, c, d = x[2 * n], x[2 * n + 1], r[2 * n], r[2 * n + 1]
        energy = sure * bends[n] * (a * a + b * b)
        r[2 * n] = weights[n] * (a * c + b * d + energy * k[2 * n])
        r[2 * n + 1] = weights[n] * (a * d - b * c + energy * k[2 * n + 1])
        out[2 * n] = weights[n] * energy + bends[n] * (weights[n] * unsure * errors[n] + smooth)
        out[2 * n + 1] = 0
    return auto


@numba.njit(inline="always")
def _floats(spectrum: np.ndarray) -> np.ndarray:
    """Real and imaginary parts in turn. Loops over complex numbers are not vectorised."""
    return spectrum.reshape(-1).view(np.float32)
