"""Kernels as files."""

from pathlib import Path

import numpy as np

from trestore.errors import InputError
from trestore.jobs.sources import Source
from trestore.media.files import write_atomically
from trestore.media.images.budget import Budget
from trestore.media.images.colours import to_rgb
from trestore.media.images.formats.npy import as_planes
from trestore.media.images.levels import rescale
from trestore.media.images.picture import Page, Picture
from trestore.media.images.table import output_format
from trestore.media.images.writing import Writer
from trestore.operators.kernels import from_grid, from_psf
from trestore.restore.regions import shares

_MOST_BYTES = 2**31


def load_kernel(path: Path, memory: float = _MOST_BYTES) -> np.ndarray:
    try:
        budget = _budget(memory)
        picture = Source(str(path.absolute())).read(budget)
        budget.reserve(sum(8 * page.pixels.size for page in picture.pages))  # as floats
        _, width, depth = picture.pages[0].pixels.shape
        if picture.pages[0].colour == "bands" or width == depth:  # or square planes of 3 × 3
            picture = as_planes(picture)
        stacks = picture.stacks()
        if len(stacks) > 1:
            raise InputError("its pages differ in size, channel or time; give one picture or stack")
        return kernel_in([picture.pages[index] for index in stacks[0]])
    except InputError as error:
        raise InputError(f"--psf {path}: {error}") from None


def kernel_in(pages: list[Page]) -> np.ndarray:
    """The light in an image or a stack, as displayed; what is transparent counts as black.

    Colours that differ are kept as a last axis. A stack has one in any case, so that a narrow stack
    is not taken for a colour picture.
    """
    light = np.array(list(map(_light, pages)))
    grey = from_psf(light.mean(axis=3)).kernel
    if (light == light[..., :1]).all():
        return grey[..., None] if len(grey) > 1 else grey[0]
    return light if len(light) > 1 else light[0]


def _light(page: Page) -> np.ndarray:
    if page.colour in ("cmyk", "lab"):
        page = to_rgb(page)
    light = page.pixels.astype(np.float64)
    if page.alpha is not None and not page.premultiplied:
        light *= page.alpha[..., None] / page.opaque
    return light


def load_grid(path: Path, memory: float = _MOST_BYTES) -> np.ndarray:
    try:
        grid = np.load(path, mmap_mode="r")
        _budget(memory).reserve(8 * np.size(grid))
        return np.array(from_grid(grid).grid)
    except InputError as error:
        raise InputError(f"--psf-grid {path}: {error}") from None
    except (OSError, ValueError, EOFError):
        raise InputError(f"--psf-grid {path}: not an array; save it with numpy.save") from None


def load_mask(path: Path, memory: float = _MOST_BYTES) -> np.ndarray:
    try:
        pages = Source(str(path.absolute())).read(_budget(memory)).pages
        if len(pages) > 1:
            raise InputError(f"it has {len(pages)} pages; give one, which serves every page")
    except InputError as error:
        raise InputError(f"--mask {path}: {error}") from None
    return mask_in(pages[0])


def mask_in(page: Page) -> np.ndarray:
    """Each pixel's share of the change: none where it is black or clear."""
    if page.colour in ("cmyk", "lab"):
        page = to_rgb(page)
    light = np.abs(np.nan_to_num(page.pixels).astype(np.float32)).max(axis=2)
    return shares(light if page.alpha is None or page.premultiplied else light * page.alpha)


def _budget(memory: float) -> Budget:
    return Budget(memory=min(memory, _MOST_BYTES))


#: How each option that names a file is read.
LOADERS = {"psf": load_kernel, "psf_grid": load_grid, "mask": load_mask}


def save_kernel(kernel: np.ndarray, target: Path) -> None:
    """In floating point where the format has it, else in 16 bits with the largest tap white."""
    form = output_format(target.suffix)
    if form.types[-1:] == ("uint16",):
        kernel = rescale(kernel, (0, float(kernel.max())), np.uint16)
    pages = [Page.of(plane) for plane in kernel.reshape(-1, *kernel.shape[-2:])]
    write_atomically(target, Writer(Picture(pages), form).encode([page.pixels for page in pages]))
