"""The table of methods. Plain data, so that the command line can list them without NumPy."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from trestore.errors import OptionError

if TYPE_CHECKING:
    from trestore.solvers.solver import BaseSolver

_LEAST_SQUARES = frozenset({"eta", "max_steps", "paper"})
_DIRECT = frozenset({"eta", "reg", "rule", "mu"})
_TIKHONOV = _LEAST_SQUARES | _DIRECT
_PRIOR = frozenset({"nonnegative"})

#: Options that some methods would ignore.
SPECIFIC_OPTIONS = _TIKHONOV | _PRIOR


@dataclass(frozen=True)
class Method:
    """A name, the module whose `Solver` does the work, and the specific options that it honours."""

    name: str
    module: str
    honours: frozenset[str]
    switches: dict[str, Any] = field(default_factory=dict, compare=False)

    @property
    def solver(self) -> BaseSolver:
        return import_module(f"trestore.solvers.{self.module}").Solver(**self.switches)

    @property
    def joint(self) -> bool:
        return self.solver.joint


def _krylov(name: str, regularised: bool = True, **switches: Any) -> Method:
    honours = _TIKHONOV if regularised else _LEAST_SQUARES
    return Method(
        name, "krylov.method", honours, {"name": name, "regularised": regularised, **switches}
    )


METHODS = {
    method.name: method
    for method in (
        _krylov("tAT"),
        _krylov("nested-tAT", nested=True),
        _krylov("G-tAT", inner="slice"),
        _krylov("GG-tAT", inner="all"),
        _krylov("tGMRES", regularised=False),
        _krylov("G-tGMRES", regularised=False, inner="slice"),
        _krylov("GG-tGMRES", regularised=False, inner="all"),
        # On the Kronecker matrix, the flattened baselines are the global methods exactly.
        _krylov("AT", inner="slice"),
        _krylov("GMRES", regularised=False, inner="slice"),
        _krylov("GAT", inner="all"),
        _krylov("G-GMRES", regularised=False, inner="all"),
        _krylov("tGKT", process="golub-kahan"),
        Method("tikhonov", "tikhonov", _DIRECT),
        Method("tv", "priors.tv", _PRIOR),
        Method("patch", "priors.patch", _PRIOR),
        Method("photon", "photon.method", _PRIOR | {"max_steps"}),
        Method("learned", "learned.method", frozenset()),
    )
}

#: `auto` takes the first of these that honours the options given and suits the samples.
FOR_PICTURES = ("photon", "patch", "tv", "tAT", "tikhonov", "G-tAT")
FOR_CLIPS = ("tAT", "tGKT", "tikhonov", "tv", "G-tAT")


def find_method(name: str) -> Method:
    """Look a method up in any letter case; the paper's `nested_tAT_p` spellings work too."""
    key = str(name).lower().replace("_", "-").removesuffix("-p")
    for method in METHODS.values():
        if method.name.lower() == key:
            return method
    raise OptionError(f"unknown method {name!r}; choose from auto, {', '.join(METHODS)}")
