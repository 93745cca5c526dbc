"""The table of methods. Plain data, so that the command line can list them without NumPy."""

from dataclasses import dataclass
from typing import Literal

from trestore.errors import OptionError

_LEAST_SQUARES = frozenset({"eta", "max_steps", "paper"})
_DIRECT = frozenset({"eta", "reg", "rule", "mu"})
_TIKHONOV = _LEAST_SQUARES | _DIRECT
_PRIOR = frozenset({"nonnegative"})

#: Options that some methods would ignore.
SPECIFIC_OPTIONS = _TIKHONOV | _PRIOR


@dataclass(frozen=True)
class Method:
    """A way to restore, and the method-specific options it honours.

    The paper's methods are one idea with three switches: `inner`, what one inner product spans;
    `regularised`, Tikhonov or least squares on the small problem; `nested`, whether the lateral
    slices share a subspace.
    """

    name: str
    solver: Literal["arnoldi", "golub-kahan", "tikhonov", "tv", "patch"]
    honours: frozenset[str]
    inner: Literal["face", "slice", "all"] = "face"
    nested: bool = False

    @property
    def krylov(self) -> bool:
        return self.solver in ("arnoldi", "golub-kahan")

    @property
    def regularised(self) -> bool:
        return "mu" in self.honours

    @property
    def joint(self) -> bool:
        """Whether frames that are restored together affect each other."""
        return self.nested or self.inner == "all"


METHODS = {
    method.name: method
    for method in (
        Method("tAT", "arnoldi", _TIKHONOV),
        Method("nested-tAT", "arnoldi", _TIKHONOV, nested=True),
        Method("G-tAT", "arnoldi", _TIKHONOV, "slice"),
        Method("GG-tAT", "arnoldi", _TIKHONOV, "all"),
        Method("tGMRES", "arnoldi", _LEAST_SQUARES),
        Method("G-tGMRES", "arnoldi", _LEAST_SQUARES, "slice"),
        Method("GG-tGMRES", "arnoldi", _LEAST_SQUARES, "all"),
        # On the Kronecker matrix, the flattened baselines are the global methods exactly.
        Method("AT", "arnoldi", _TIKHONOV, "slice"),
        Method("GMRES", "arnoldi", _LEAST_SQUARES, "slice"),
        Method("GAT", "arnoldi", _TIKHONOV, "all"),
        Method("G-GMRES", "arnoldi", _LEAST_SQUARES, "all"),
        Method("tGKT", "golub-kahan", _TIKHONOV),
        Method("tikhonov", "tikhonov", _DIRECT),
        Method("tv", "tv", _PRIOR),
        Method("patch", "patch", _PRIOR),
    )
}


def find_method(name: str) -> Method:
    """Look a method up in any letter case; the paper's `nested_tAT_p` spellings work too."""
    key = str(name).lower().replace("_", "-").removesuffix("-p")
    for method in METHODS.values():
        if method.name.lower() == key:
            return method
    raise OptionError(f"unknown method {name!r}; choose from auto, {', '.join(METHODS)}")
