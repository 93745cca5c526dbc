"""The method's entry in the table. Where one kernel is known, `patch` goes first."""

from trestore.errors import OptionError
from trestore.operators.kernels import Blur
from trestore.solvers.priors import patch


class Solver(patch.Solver):
    def check(self, blur: Blur) -> list[str]:
        if blur.kernel.ndim != 2:
            raise OptionError("learned is for pictures; for a volume use photon, tv or tikhonov")
        return []
