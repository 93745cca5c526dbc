"""What the choice knows of a finalist from the others of its picture."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean

Features = dict[str, float]

_COMPARED = "network gain", "quick gain", "error under disks", "Wiener gain"
#: The kernels' best evidence, as a kernel and as the network's own result are told it.
_BEST = {
    True: ("spectrum", "phase"),
    False: ("spectrum", "Wiener gain", "network gain", "worst tiles"),
}


def with_rivals(finalists: Sequence[Features]) -> list[Features]:
    kernels = [own for own in finalists if "area" in own]
    spots = [own["area"] for own in kernels if not own["motion"]]

    def best(name: str) -> float:
        return max((own[name] for own in kernels), default=0)

    def added(own: Features) -> Features:
        known = {f"best {name}": best(name) for name in _BEST["area" in own]}
        if "area" in own:
            least = min(other["kernel error"] for other in kernels)
            known |= {f"{name} less the best": own[name] - best(name) for name in _COMPARED}
            known["kernel error less the least"] = own["kernel error"] - least
            known["area less the spots'"] = own["area"] - fmean(spots or [own["area"]])
        return known

    return [own | added(own) for own in finalists]
