"""`compare --vary`: one method under several values of one option."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from trestore.errors import InputError, OptionError
from trestore.restore.options import Options, flag

VARIED = ("strength", "sigma", "disk", "length", "angle")
MOST_VALUES = 24
_OF_MOTION = ("length", "angle")


@dataclass(frozen=True)
class Sweep:
    name: str
    values: tuple[float, ...]

    def first(self, given: Mapping[str, Any]) -> dict[str, float]:
        """The option to add to those `given`, so that they are checked together."""
        if given.get(self.name) is not None:
            raise OptionError(f"--vary {self.name} and {flag(self.name)} conflict; give only one")
        return {} if self.name in _OF_MOTION else {self.name: self.values[0]}

    def base(self, options: Options) -> Options:
        """The options under which the blur is found, once. Usage errors are raised here."""
        if options.simulate and self.name != "strength":
            raise OptionError(
                f"--vary {self.name} would change the blur that --simulate applies, too; run "
                "`trestore blur` first, then compare its output with --reference"
            )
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
        pairs = [(v, motion[1]) if self.name == "length" else (motion[0], v) for v in self.values]
        return [replace(options, motion=pair) for pair in pairs]


def trial_name(report: Mapping[str, Any]) -> str:
    """What tells a row of `compare` from the others."""
    varied = (f"{name} {value:g}" for name, value in report.get("vary", {}).items())
    return next(varied, report["method"])
