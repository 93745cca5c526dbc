"""`compare --vary`: one method under several values of one option."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from trestore.errors import InputError, OptionError
from trestore.restore.options import GIVING, SEARCH, Options, flag

VARIED = ("strength", "sigma", "disk", "length", "angle")
MOST_VALUES = 24
_OF_MOTION = ("length", "angle")


@dataclass(frozen=True)
class Sweep:
    """The `values` of "blur" are the options that give each, once the picture has been searched."""

    name: str
    values: tuple[float | str, ...] = ()

    def first(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The option to add to those `given`, so that they are checked together."""
        if given.get(self.name) is not None:
            raise OptionError(f"--vary {self.name} and {flag(self.name)} conflict; give only one")
        return {} if self.name in (*_OF_MOTION, "blur") else {self.name: self.values[0]}

    def base(self, options: Options) -> Options:
        """The options under which the blur is found, once. Usage errors are raised here."""
        if options.simulate and self.name != "strength":
            raise OptionError(
                f"--vary {self.name} would change the blur that --simulate applies, too; run "
                "`trestore blur` first, then compare its output with --reference"
            )
        if self.name == "blur":
            for name in filter(options.given, (*GIVING, *SEARCH, "paper")):
                raise OptionError(f"--vary blur tries every kind of blur; drop {flag(name)}")
            if len(options.regions) > 1:
                raise OptionError("--vary blur is of one blur; give one --region at a time")
            return options
        if self.name not in _OF_MOTION or options.motion:
            return self.trials(options)[0]
        if options.estimate not in (None, "auto", "motion") or len(options.regions) > 1:
            raise OptionError(
                f"--vary {self.name} is of one straight motion; give it with --motion"
            )
        self.trials(options, (1, 0))
        return replace(options, estimate="motion")

    def trials(self, options: Options, found: tuple[float, ...] | None = None) -> list[Options]:
        """`found` is the length and angle of a motion that was not given."""
        if self.name not in _OF_MOTION:
            return [replace(options, **{self.name: value}) for value in self.values]  # type: ignore[arg-type]
        if not (motion := options.motion or found):
            raise InputError(
                "no straight motion was found in the picture; give it with --motion LENGTH,ANGLE"
            )
        if not options.motion:
            options = replace(options, estimate=None, uniform=False)
        pairs: list[Any] = [
            (v, motion[1]) if self.name == "length" else (motion[0], v) for v in self.values
        ]
        return [replace(options, motion=pair) for pair in pairs]


def trial_name(report: Mapping[str, Any]) -> str:
    """What tells a row of `compare` from the others."""
    for name, value in report.get("vary", {}).items():
        return (value or "automatic") if name == "blur" else f"{name} {value:g}"
    return report["method"]
