"""The options that commands share, and the way from their values to `Options`."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from trestore.cli.parameters import Box, Numbers, Size, Word
from trestore.errors import OptionError
from trestore.jobs.request import ImageRequest, reading_memory
from trestore.jobs.sources import Source
from trestore.media.images.table import FORMAT_WORDS
from trestore.media.limits import MAX_PIXELS
from trestore.restore.options import CHOICES, Options, flag
from trestore.solvers.methods import METHODS


def _value(kind: Any, metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text, **more}


def _switch(text: str) -> dict[str, Any]:
    return {"is_flag": True, "help": text}


def _choice(name: str, text: str) -> dict[str, Any]:
    return {"type": Word(CHOICES[name]), "help": text}


_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_TABLE = {
    "method": _value(str, "NAME", f"auto (default), {', '.join(METHODS)}.", default="auto"),
    "sigma": _value(Numbers(), "S|SY,SX", "Gaussian blur, in pixels; SZ,SY,SX for a volume."),
    "band": _value(int, "N", "Gaussian taps from the centre outwards [enough for 4 sigma]."),
    "disk": _value(float, "R", "Defocus: the radius in pixels."),
    "motion": _value(
        Numbers(), "LENGTH,ANGLE", "Straight motion: pixels, degrees anticlockwise from horizontal."
    ),
    "psf": _value(_FILE, "FILE", "Any kernel, as an image or .npy: the picture of a point."),
    "centre_psf": _switch("Move the kernel's centre of weight to its centre."),
    "psf_grid": _value(_FILE, "FILE.npy", "Blur that varies: rows x columns x height x width."),
    "optics": _choice("optics", "Restore a stack as a volume, with this microscope's PSF."),
    "na": _value(float, "X", "Numerical aperture [from the file]."),
    "wavelength": _value(float, "NM", "Emission wavelength [from the file]."),
    "immersion": _value(float, "N", "Refractive index of the immersion [from the file]."),
    "voxel": _value(Numbers(), "Z,XY", "Voxel size in nanometres [from the file]."),
    "mask": _value(_FILE, "FILE", "An image: black stays as it is, and grey is blended."),
    "region": _value(
        Box(),
        "X,Y,W,H",
        "Restore only this box, in pixels from the top left; may be repeated.",
        multiple=True,
    ),
    "all_in_focus": _switch("Also restore what is far out of focus, which is otherwise left soft."),
    "uniform": _switch("Estimate one kernel for the whole picture or shot."),
    "estimate": _choice("estimate", "What to look for when no blur is given [auto]."),
    "kernel_size": _value(int, "N", "Width of the kernel for --estimate shake."),
    "boundary": _choice("boundary", "What lies beyond the frame [open: the scene goes on]."),
    "noise_level": _value(float, "R", "Norm of the noise over norm of the blurred picture."),
    "noise_std": _value(
        float, "S", "Noise deviation: a fraction of full scale, or in a float file's own units."
    ),
    "strength": _value(float, "X", "1 is automatic, less is smoother, more is crisper."),
    "amount": _value(float, "X", "The share of the change that is kept, from 0 to 1 [1]."),
    "eta": _value(float, "X", "Discrepancy factor, at least 1."),
    "reg": _choice("reg", "Regulariser. L1 and L2 act down the columns, grad both ways."),
    "rule": _choice("rule", "How mu is chosen."),
    "mu": _value(float, "X", "A fixed mu; the penalty's weight is 1/mu."),
    "max_steps": _value(int, "N", "Most Krylov steps to take."),
    "nonnegative": _switch("Allow no negative values (tv, patch)."),
    "linear_light": {
        "default": None,
        "help": "Undo the sRGB curve first, or do not [auto decides from the picture].",
    },
    "paper": _switch("The paper's set-up exactly: its blur tensor, stopping rule and PSNR."),
    "simulate": _switch("INPUT is sharp: blur it, add noise, restore, and score against it."),
    "seed": _value(int, "N", "Seed of the simulated noise."),
    "max_memory": _value(Size(1024, "2G"), "SIZE", "Memory to stay within, such as 2G."),
    "reference": _value(_FILE, "FILE", "Score against this sharp original."),
    "max_pixels": _value(
        Size(1000, "500M"),
        "N",
        f"Refuse pictures with more pixels [{MAX_PIXELS // 10**6}M].",
        default=MAX_PIXELS,
    ),
    "jobs": _value(click.IntRange(1, 1024), "N", "Work on N pieces at once."),
    "scheduler": _value(str, "ADDRESS", "Spread the work over this Dask cluster."),
    "float": _switch("Write float32 in the input's units, unclipped."),
    "format": {
        "type": Word(FORMAT_WORDS),
        "help": "Format of the outputs that -o does not name; same keeps a JPEG's own quality.",
    },
    "quality": _value(
        click.IntRange(1, 100), "Q", "Quality of a JPEG, WebP, AVIF, JPEG XL or PDF."
    ),
    "skip_unchanged": _switch("Write nothing for a picture from which nothing was removed."),
    "recursive": _switch("Take folders with their subfolders."),
    "skip_existing": _switch("Leave an input alone if its output exists."),
    "json": _switch("Report as one line of JSON for each input."),
    "quiet": _switch("No text report, progress or warnings; errors only."),
}

#: The ways to give a blur.
BLUR = ("sigma", "band", "disk", "motion", "psf")
#: The fields of `Options` that are read from files.
FILES = ("psf", "psf_grid", "mask")
#: Every option that is a field of `Options`.
RESTORE = tuple(name for name in _TABLE if name in {field.name for field in fields(Options)})
#: How still pictures are written.
WRITING = ("format", "quality", "float", "skip_unchanged")
#: What a command that restores files takes beside those.
RUN = tuple(name for name in _TABLE if name not in (*RESTORE, *WRITING, "recursive"))


def with_options(*names: str) -> Callable[[Callable], Callable]:
    """A decorator that adds the named options; their values arrive under the same names."""

    def decorate(command: Callable) -> Callable:
        for name in reversed(names):
            spelling = flag(name) + ("/--no-linear-light" if name == "linear_light" else "")
            command = click.option(spelling, name, **_TABLE[name])(command)
        return command

    return decorate


def build_options(values: Mapping[str, Any]) -> Options:
    """Check a command's values and make `Options` of them."""
    given = {name: values[name] for name in RESTORE if values.get(name, ()) != ()}
    options = Options(**given)  # with the kernel's path for the kernel: usage errors come first
    if options.simulate and values.get("reference"):
        raise OptionError("--simulate scores against INPUT, so --reference conflicts; drop one")
    if options.simulate and values.get("skip_unchanged"):
        raise OptionError("--simulate always changes the picture; drop --skip-unchanged")
    if values.get("jobs") and values.get("scheduler") is not None:
        raise OptionError("--jobs and --scheduler conflict: the cluster's workers set the pace")
    files = {name: given[name] for name in FILES if given.get(name)}
    if not files:
        return options
    from trestore.jobs.kernels import LOADERS

    memory = reading_memory(options)
    loaded: dict[str, Any] = {name: LOADERS[name](path, memory) for name, path in files.items()}
    return replace(options, **loaded)


def build_request(values: Mapping[str, Any]) -> ImageRequest:
    """`build_options`, with what the image jobs need besides."""
    options, path = build_options(values), values.get("reference")
    reference = Source(str(path)).rereadable() if path else None
    floating, skip = bool(values.get("float")), bool(values.get("skip_unchanged"))
    return ImageRequest(
        options, reference, values["max_pixels"], as_float=floating, skip_unchanged=skip
    )
