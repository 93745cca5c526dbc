"""What the user asked for, checked once. Free of NumPy, so that usage errors are instant."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from trestore.errors import OptionError
from trestore.solvers.methods import METHODS, SPECIFIC_OPTIONS, find_method

if TYPE_CHECKING:
    import numpy as np

CHOICES = {
    "estimate": ("auto", "gaussian", "disk", "motion", "shake", "stars"),
    "optics": ("widefield", "confocal"),
    "boundary": ("open", "reflect", "periodic", "zero"),
    "reg": ("I", "L1", "L2", "grad"),
    "rule": ("discrepancy", "gcv"),
}

# name: (least, most, whole numbers only)
_RANGES = {
    "band": (1, 2000, True),
    "disk": (1e-3, 1000, False),
    "na": (0.01, 2, False),
    "wavelength": (100, 5000, False),
    "immersion": (1, 2.5, False),
    "kernel_size": (3, 255, True),
    "noise_level": (0, 100, False),
    "noise_std": (0, 1e100, False),
    "eta": (1, 1000, False),
    "mu": (1e-30, 1e30, False),
    "strength": (0.01, 100, False),
    "amount": (0, 1, False),
    "max_steps": (1, 1000, True),
    "seed": (0, 2**63, True),
    "max_memory": (1, 2**63, True),
    "threads": (1, 4096, True),
}

#: The options that give a blur, and those that steer the search for one.
GIVING = ("psf_grid", "psf", "optics", "disk", "motion", "sigma")
SEARCH = ("estimate", "kernel_size", "uniform", "all_in_focus")

_OPTICS = ("na", "wavelength", "immersion", "voxel")
_SOLVERS_OWN = ("boundary", "noise_level", "noise_std")

# Each option on the left rules out those on the right.
_CONFLICTS = {
    "sigma": ("disk", "motion", "psf", "estimate"),
    "disk": ("motion", "psf", "estimate", "band"),
    "motion": ("psf", "estimate", "band"),
    "psf": ("estimate", "band"),
    "psf_grid": ("sigma", "disk", "motion", "psf", "estimate", "band", "paper", "volume"),
    "optics": ("sigma", "disk", "motion", "psf", "psf_grid", "estimate", "band", "paper"),
    "uniform": ("sigma", "disk", "motion", "psf", "psf_grid", "optics", "simulate"),
    "volume": ("disk", "motion", "estimate", "paper"),
    "mask": ("paper",),
    "region": ("paper", "simulate", "psf_grid", "boundary"),
    "all_in_focus": ("sigma", "disk", "motion", "psf", "psf_grid", "optics", "simulate", "uniform"),
    "noise_level": ("noise_std",),
    "mu": ("rule", "eta", "strength"),
    "paper": ("disk", "motion", "psf", "estimate", "boundary", "strength", "linear_light"),
}


@dataclass(frozen=True, eq=False)
class Options:
    """The keywords of `trestore.deblur`, which are the command's options. None is "not given"."""

    method: str = "auto"
    sigma: float | tuple[float, ...] | None = None
    band: int | None = None
    disk: float | None = None
    motion: tuple[float, float] | None = None
    psf: np.ndarray | None = None
    centre_psf: bool = False
    psf_grid: np.ndarray | None = None
    optics: str | None = None
    na: float | None = None
    wavelength: float | None = None  # nanometres
    immersion: float | None = None
    voxel: tuple[float, float] | None = None  # nanometres: between planes, and between pixels
    volume: bool = False
    mask: np.ndarray | None = (
        None  # 0 where a pixel is left out, and up to 1 its share of the change
    )
    region: Sequence[int] | Sequence[Sequence[int]] | None = None  # X, Y, W, H; or several
    estimate: str | None = None
    uniform: bool = False
    all_in_focus: bool = False
    kernel_size: int | None = None
    boundary: str | None = None
    noise_level: float | None = None
    noise_std: float | None = None
    eta: float | None = None
    reg: str | None = None
    rule: str | None = None
    mu: float | None = None
    strength: float | None = None
    amount: float | None = None  # the share of the change that is kept
    max_steps: int | None = None
    nonnegative: bool = False
    linear_light: bool | None = None  # None: as the picture shows, under `auto`
    paper: bool = False
    simulate: bool = False
    seed: int | None = None
    max_memory: int | None = None  # bytes
    threads: int | None = None  # None: one for each core

    def __post_init__(self) -> None:
        self._check_values()
        self._check_combinations()
        self._check_method()

    def given(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and value is not False

    @property
    def noise_given(self) -> bool:
        return self.given("noise_level") or self.given("noise_std")

    @property
    def gives_blur(self) -> bool:
        return self.simulate or any(map(self.given, GIVING))

    @property
    def automatic(self) -> bool:
        return str(self.method).lower() == "auto"

    @property
    def regions(self) -> list[tuple[int, ...]]:
        given: Any = list(self.region) if isinstance(self.region, Iterable) else []
        return [
            tuple(box)
            for box in (given if all(isinstance(b, Iterable) for b in given) else [given])
        ]

    @property
    def learned(self) -> bool:
        return str(self.method).lower() == "learned"

    @property
    def allows_network(self) -> bool:
        """Whether `auto` may use the network, which honours none of the solvers' own options."""
        named = self.uniform or self.estimate not in (None, "auto")
        return self.automatic and not (named or self.specific or any(map(self.given, _SOLVERS_OWN)))

    @property
    def three_dimensional(self) -> bool:
        """Whether an array is to be taken as a volume, by the library."""
        taps: tuple[int, ...] = getattr(self.psf, "shape", ())
        widths = self.sigma if isinstance(self.sigma, Sized) else ()
        deep = len(taps) == 3 and taps[-1] > 4  # not a colour kernel
        return self.volume or self.given("optics") or len(widths) == 3 or deep

    @property
    def stacks_pages(self) -> bool:
        """Whether the blur is one that makes the pages of a file a volume."""
        return self.three_dimensional or getattr(self.psf, "ndim", 0) == 4

    @property
    def finds_curve(self) -> bool:
        """Whether the tone curve is to be chosen from the picture."""
        return self.shapes_curve and self.linear_light is None

    @property
    def shapes_curve(self) -> bool:
        """Whether the picture says how a curve, if it has one, differs from sRGB."""
        fixed = self.linear_light is False or self.paper or self.simulate
        return (self.automatic or self.learned) and not fixed

    @property
    def specific(self) -> list[str]:
        """The given options that not every method honours."""
        return sorted(filter(self.given, SPECIFIC_OPTIONS))

    def _check_values(self) -> None:
        for name, choices in CHOICES.items():
            if self.given(name) and getattr(self, name) not in choices:
                raise OptionError(
                    f"{flag(name)} is {getattr(self, name)!r}; choose from {', '.join(choices)}"
                )
        for name, limits in _RANGES.items():
            if self.given(name):
                _check_range(flag(name), getattr(self, name), *limits)
        if self.sigma is not None:
            widths = (self.sigma,) * 2 if isinstance(self.sigma, Real) else self.sigma
            for width in _several("--sigma takes S, SY,SX or SZ,SY,SX", widths, 3):
                _check_range("--sigma", width, 1e-3, 250)
        if self.voxel is not None:
            for size in _several("--voxel takes Z,XY in nanometres", self.voxel):
                _check_range("a size in --voxel, in nanometres,", size, 1, 1e6)
        if self.motion is not None:
            length, angle = _several("--motion takes LENGTH,ANGLE", self.motion)
            _check_range("the length in --motion", length, 1e-3, 2000)
            _check_range("the angle in --motion", angle, -360, 360)
        if self.region is not None:
            for box in self.regions or [()]:
                if len(box) != 4:
                    raise OptionError(
                        f"--region takes X,Y,W,H in pixels, not {box or self.region!r}"
                    )
                for name, value in zip("XYWH", box, strict=True):
                    _check_range(f"{name} in --region", value, name in "WH", 2**31, True)

    def _check_combinations(self) -> None:
        for name, others in _CONFLICTS.items():
            for other in others:
                if self.given(name) and self.given(other):
                    raise OptionError(f"{flag(name)} and {flag(other)} conflict; give only one")
        needs = {
            "band": ("--sigma", self.given("sigma") or self.simulate),
            "kernel_size": ("--estimate shake", self.estimate == "shake"),
            "centre_psf": ("--psf", self.given("psf")),
            **dict.fromkeys(_OPTICS, ("--optics", self.given("optics"))),
            "seed": ("--simulate", self.simulate),
            "eta": ("--rule discrepancy", self.rule != "gcv"),
        }
        for name, (partner, present) in needs.items():
            if self.given(name) and not present:
                raise OptionError(f"{flag(name)} only applies with {partner}; add it or drop both")
        if self.learned and self.estimate == "stars":
            raise OptionError("stars are never restored by the network; drop --method learned")
        if self.simulate and self.given("estimate"):
            raise OptionError(
                "--simulate restores with the blur it applied, so --estimate would be ignored; "
                "run `trestore blur` first, then restore its output with --reference"
            )

    def _check_method(self) -> None:
        if self.all_in_focus and not (self.learned or self.allows_network):
            raise OptionError(
                "--all-in-focus needs the network, which a named method or blur, a stated noise "
                "and the solvers' own options rule out; drop those, or drop it"
            )
        for name in filter(self.given, _SOLVERS_OWN * self.learned):
            raise OptionError(f"learned would ignore {flag(name)}; drop it, or use --method auto")
        if self.automatic:
            if not any(method.honours.issuperset(self.specific) for method in METHODS.values()):
                both = " and ".join(map(flag, self.specific))
                raise OptionError(f"no method honours {both} together; drop one")
            return
        method = find_method(self.method)
        for name in self.specific:
            if name not in method.honours:
                raise OptionError(
                    f"{method.name} would ignore {flag(name)}; drop it, or use --method auto"
                )


def check_quick(options: Options) -> None:
    """The verdict alone depends only on which pixels are looked at."""
    heeded = ("method", "region", "mask", "threads", "max_memory")
    ignored = [f.name for f in fields(options) if f.name not in heeded and options.given(f.name)]
    ignored += ["linear_light"] * (options.linear_light is False)
    for name in ignored + ["method"] * (not options.automatic):
        raise OptionError(
            f"--quick gives only the verdict, and would ignore {flag(name)}; drop one"
        )


def conflicts(name: str) -> set[str]:
    """The options that cannot be given together with this one."""
    return {*_CONFLICTS.get(name, ()), *(key for key, own in _CONFLICTS.items() if name in own)}


def numeric_keyword(option: str, word: str) -> dict[str, Any]:
    """The keyword for an option of one or more numbers, such as --motion 9,30."""
    numbers = tuple(map(float, word.split(",")))
    return {option.removeprefix("--"): numbers if numbers[1:] else numbers[0]}


def flag(name: str) -> str:
    """The command-line spelling of a keyword."""
    return "--" + name.replace("_", "-")


def _several(usage: str, value: Any, most: int = 2) -> tuple[Any, ...]:
    values = tuple(value) if isinstance(value, Iterable) else ()
    if not 2 <= len(values) <= most:
        raise OptionError(f"{usage}, not {value!r}")
    return values


def _check_range(label: str, value: Any, least: float, most: float, whole: bool = False) -> None:
    numeric = isinstance(value, Integral if whole else Real)
    if not (numeric and math.isfinite(value) and least <= value <= most):
        kind = "a whole number" if whole else "a number"
        raise OptionError(f"{label} must be {kind} from {least:g} to {most:g}, not {value!r}")
