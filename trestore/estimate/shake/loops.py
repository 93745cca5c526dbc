"""The loops over pixels of the E and M steps, fused. Planes are float32 and periodic."""

import numpy as np

from trestore.compiled import compiled


@compiled
def variances(scene: np.ndarray, shared: float, floor: float, out: np.ndarray) -> None:
    """Half the squared gradient, a share of it taken from the 3 × 3 around, plus a floor."""
    rows, columns = scene.shape
    energy, sums = np.empty_like(scene), np.empty(columns + 2, np.float32)
    own, each, least = np.float32((1 - shared) / 2), np.float32(shared / 18), np.float32(floor)
    for i in range(rows):
        here, below, row = scene[i], scene[(i + 1) % rows], energy[i]
        for j in range(columns - 1):
            row[j] = (below[j] - here[j]) ** 2 + (here[j + 1] - here[j]) ** 2
        row[-1] = (below[-1] - here[-1]) ** 2 + (here[0] - here[-1]) ** 2
    for i in range(rows):
        above, here, below, row = energy[i - 1], energy[i], energy[(i + 1) % rows], out[i]
        for j in range(columns):
            sums[j + 1] = above[j] + here[j] + below[j]
        sums[0], sums[-1] = sums[-2], sums[1]
        for j in range(columns):
            row[j] = own * here[j] + each * (sums[j] + sums[j + 1] + sums[j + 2]) + least


@compiled
def split(x: np.ndarray, dual: np.ndarray, keep: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """ADMM's step z = keep (Dx + u) + pull, u += Dx − z, in place. Returns Dᵀ(z − u)."""
    rows, columns = x.shape
    out, across = np.empty_like(x), np.empty(columns + 1, np.float32)
    above, slope = np.zeros((2, columns), np.float32)
    for i in range(rows):
        here, below, share, row = x[i], x[(i + 1) % rows], keep[i], out[i]
        for j in range(columns - 1):
            slope[j] = here[j + 1] - here[j]
        slope[-1] = here[0] - here[-1]
        u, target = dual[1, i], pull[1, i]
        for j in range(columns):
            both = u[j] + slope[j]
            z = both * share[j] + target[j]
            u[j], across[j + 1] = both - z, z + z - both
        across[0] = across[-1]
        u, target = dual[0, i], pull[0, i]
        for j in range(columns):
            both = u[j] + below[j] - here[j]
            z = both * share[j] + target[j]
            u[j], slope[j] = both - z, z + z - both
        for j in range(columns):
            row[j] = above[j] - slope[j] + across[j] - across[j + 1]
            above[j] = slope[j]
    for j in range(columns):
        out[0, j] += above[j]
    return out
