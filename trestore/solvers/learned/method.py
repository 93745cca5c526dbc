"""The method's entry in the table. It takes whole pictures, from `restore/solve/learned.py`."""

from trestore.solvers.solver import BaseSolver, Settings


class Solver(BaseSolver):
    takes_curve = True

    def copies(self, slices: int, settings: Settings) -> float:
        return 20 * slices
