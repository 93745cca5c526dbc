"""What each step needs of memory, in bytes, known from the picture's size before the work.

The constants are resident sizes that were measured on Linux, rounded up.
"""

import math
from dataclasses import replace

import numpy as np

from trestore.errors import TrestoreError
from trestore.restore.machine import free_memory
from trestore.restore.options import Options
from trestore.solvers.methods import find_method
from trestore.solvers.solver import BaseSolver, Settings

OVERHEAD = 150e6  # the interpreter and its libraries
_LIBRARIES, _NETWORK = 130e6, 600.0  # Numba and the ONNX runtime; the network, for each pixel
_COPIES = 8  # arrays the size of one channel that any problem holds
# The side of the least tile, and its kernel's. A search should not be spent on a blur that cannot
# then be removed, so a found one is taken to be wide.
_GIVEN_TILE, _FOUND_TILE = (240, 16), (640, 64)


def estimation_need(pixels: int, options: Options) -> float:
    """Beside the overhead and the picture: to find the blur, or the tone curve of a given one."""
    planes = 23.0 * pixels  # the luminance, and what is derived from all of it
    if options.gives_blur:
        return planes if options.shapes_curve else 0.0
    if options.estimate == "stars":
        return planes + 50.0 * min(pixels, 1_000_000)
    # The network's map, of one tile at a time, takes more than any search.
    return planes + _LIBRARIES + _NETWORK * min(pixels, 700**2)


def network_need(size: tuple[int, ...]) -> float:
    """Its runtime and the change that it makes. The allocator keeps most of what came before."""
    return _LIBRARIES + (44.0 + 12.0) * math.prod(size) + _noise_need(math.prod(size))


def network_tile_need(size: tuple[int, ...], side: int) -> float:
    """Of one tile with a core of `side`."""
    return _NETWORK * math.prod(min(n, side + 112) + 16 for n in size)


def solver_need(solver: BaseSolver, pixels: int) -> float:
    """Its libraries, or what measuring the noise took and the allocator keeps."""
    return max(solver.overhead, _noise_need(pixels))


def _noise_need(pixels: int) -> float:
    return 60.0 * min(pixels, 1_000_000)


def screening_need(channels: int, dtype: np.dtype) -> float:
    """For each pixel: planes of brightness, and the samples with stand-ins or at another scale."""
    scaled = 0 if dtype.kind == "u" and dtype.itemsize <= 2 else max(dtype.itemsize, 4)
    return 20.0 + channels * (dtype.itemsize + scaled)


def frame_need(shape: tuple[int, ...], dtype: np.dtype, working: int = 4) -> float:
    """The input and two masks; the result in `working` bytes or more, and again as it is stored."""
    return math.prod(shape[:-1]) * (
        2 + shape[-1] * (2 * dtype.itemsize + max(dtype.itemsize, working))
    )


def tile_need(solver: BaseSolver, slices: int, settings: Settings, working: int) -> float:
    """For each pixel of a tile's grid."""
    return (solver.copies(slices, settings) + _COPIES) * working


def least_need(shape: tuple[int, ...], dtype: np.dtype, options: Options) -> float:
    """For the costliest step on a frame, channels last.

    A very wide kernel needs wider tiles, so solving may still ask for more.
    """
    pixels, picture = math.prod(shape[:-1]), math.prod(shape) * dtype.itemsize
    search, held = picture + (estimation_need(pixels, options) if len(shape) == 3 else 0.0), 0.0
    if options.simulate:  # the truth stays, and a channel is blurred whole, in double precision
        dtype, held = np.dtype(float), picture + 32.0 * pixels
    name = options.method
    if options.automatic:
        name = "tikhonov" if options.paper or options.specific else "patch"
    solver = find_method(name).solver
    tile = tile_need(solver, shape[-1], Settings(max_steps=options.max_steps), 4)
    side, taps = _GIVEN_TILE if options.gives_blur else _FOUND_TILE
    if _is_whole(options):
        tile *= pixels
    else:
        tile *= math.prod(min(n, side) + min(n, taps) for n in shape[-3:-1])
    return OVERHEAD + max(
        search, held + frame_need(shape, dtype) + solver_need(solver, pixels) + tile
    )


def check_memory(need: float, options: Options) -> None:
    """Refuse work whose whole `need` is more than the options allow, or than there is."""
    there_is = min(options.max_memory or math.inf, free_memory() + OVERHEAD)
    if need > there_is:
        raise refusal(need, there_is, options)


def refusal(need: float, there_is: float, options: Options) -> TrestoreError:
    limited = options.max_memory and options.max_memory < need
    other = ", or drop --paper and --boundary so that it can be tiled" * _is_whole(options)
    return TrestoreError(
        f"this needs about {math.ceil(need / 2**20)} MiB of memory, "
        f"{math.ceil((need - there_is) / 2**20)} MiB more than is left for it; "
        f"{'raise --max-memory' if limited else 'free some memory'}, crop the picture{other}"
    )


def set_aside(options: Options, held: float) -> Options:
    """With the limit on memory lowered by what the caller holds meanwhile."""
    if not options.max_memory:
        return options
    return replace(options, max_memory=max(int(options.max_memory - held), 1))


def _is_whole(options: Options) -> bool:
    return options.paper or options.boundary not in (None, "open")
