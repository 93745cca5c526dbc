"""The work of one step on each voxel. NumPy would take longer over it than over the transforms.

Arrays are planes × rows × columns, and wrap round. `noise` and `weight` have one row for every
`cell` rows of the others.
"""

import numpy as np

from trestore.compiled import compiled

#: Deviations of the floor's noise that are added to the counts, as read noise is.
SHIFT = np.float32(3)
#: Planes are usually about two pixels apart, so differences between them count for a quarter.
ACROSS_PLANES = np.float32(0.25)
_ONE, _HALF, _LEAST = np.float32(1), np.float32(0.5), np.float32(1e-3)


@compiled
def compare(
    data: np.ndarray, model: np.ndarray, noise: np.ndarray, gain: float, cell: int, out: np.ndarray
) -> None:
    """`out` = data / model − 1 for shifted counts; `model` becomes the misfit in deviations."""
    for z in range(data.shape[0]):
        for y in range(data.shape[1]):
            seen, fitted, floor, ratio = data[z, y], model[z, y], noise[z, y // cell], out[z, y]
            for x in range(len(seen)):
                light, misfit = max(fitted[x], np.float32(0)), seen[x] - fitted[x]
                ratio[x] = max(misfit / (light + SHIFT * floor[x]), np.float32(-2))
                fitted[x] = misfit / np.sqrt(floor[x] * floor[x] + gain * light)


@compiled
def roughness(light: np.ndarray, noise: np.ndarray, gain: float, cell: int) -> np.ndarray:
    """The squared gradient over the variance of the noise, summed over each `cell` rows."""
    planes, rows, columns = light.shape
    sums = np.zeros(noise.shape, np.float32)
    for z in range(planes):
        for y in range(rows):
            here, under, below = light[z, y], light[z - 1, y], light[z, y - 1]
            floor, out = noise[z, y // cell], sums[z, y // cell]
            for x in range(1, columns):
                a, b, c = here[x] - under[x], here[x] - below[x], here[x] - here[x - 1]
                squares = ACROSS_PLANES * a * a + b * b + c * c
                out[x] += squares / (floor[x] * floor[x] + gain * here[x])
    return sums


@compiled
def resist(
    light: np.ndarray,
    noise: np.ndarray,
    weight: np.ndarray,
    gain: float,
    dim: float,
    least: float,
    cell: int,
    out: np.ndarray,
) -> None:
    """Each voxel's resistance to the flow of light, for a penalty of `weight` + `dim` / SNR²."""
    for z in range(light.shape[0]):
        for y in range(light.shape[1]):
            here, floor, local = light[z, y], noise[z, y // cell], weight[z, y // cell]
            row = out[z, y]
            for x in range(len(here)):
                counts = here[x] + SHIFT * floor[x]
                pull = local[x] * here[x] + dim * (floor[x] * floor[x] + gain * here[x]) / counts
                row[x] = _HALF * max(counts / pull, least)


@compiled
def diffuse(
    light: np.ndarray, resistance: np.ndarray, reach: np.ndarray, growth: np.ndarray
) -> None:
    """`growth` becomes the factor for a plain step, from 1 + growth · reach + inflow / light.

    Where light flows freely the step is shortened, so that no eigenvalue exceeds 1.
    """
    planes, rows, columns = light.shape
    inflow, freedom = np.empty(columns, np.float32), np.empty(columns, np.float32)
    flow, ease = np.empty(columns + 1, np.float32), np.empty(columns + 1, np.float32)
    for z in range(planes):
        for y in range(rows):
            here, mine = light[z, y], resistance[z, y]
            for x in range(columns - 1):
                ease[x + 1] = _ONE / (mine[x + 1] + mine[x])
                flow[x + 1] = ease[x + 1] * (here[x + 1] - here[x])
            ease[0] = ease[columns] = _ONE / (mine[0] + mine[-1])
            flow[0] = flow[columns] = ease[0] * (here[0] - here[-1])
            for x in range(columns):
                inflow[x], freedom[x] = flow[x + 1] - flow[x], ease[x + 1] + ease[x]
            for side in range(4 if planes > 1 else 2):
                step, share = 2 * (side % 2) - 1, _ONE if side < 2 else ACROSS_PLANES
                at = (z, (y + step) % rows) if side < 2 else ((z + step) % planes, y)
                there, theirs = light[at], resistance[at]
                for x in range(columns):
                    conductance = share / (mine[x] + theirs[x])
                    inflow[x] += conductance * (there[x] - here[x])
                    freedom[x] += conductance
            out, scale = growth[z, y], reach[z, y]
            for x in range(columns):
                pull = out[x] * scale[x] + inflow[x] / here[x]
                out[x] = max(_ONE + pull / (_ONE + freedom[x] + freedom[x]), _LEAST)


@compiled
def advance(
    light: np.ndarray, speed: np.ndarray, growth: np.ndarray, momentum: float, stride: float
) -> None:
    """A heavy-ball step on √light, for flat arrays. No root may more than halve or double."""
    for i in range(len(light)):
        root = np.sqrt(light[i])
        move = momentum * speed[i] + stride * root * (np.sqrt(growth[i]) - _ONE)
        speed[i] = move = min(max(move, -_HALF * root), root)
        root = max(root + move, _LEAST)
        light[i] = root * root
