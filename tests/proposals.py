"""Estimates of every kind without the search, for tests of what is done with one."""

from dataclasses import replace

import numpy as np

from trestore.estimate.finding import Finding, Removal
from trestore.operators import kernels
from trestore.operators.kernels import Blur

_HOOK = np.array([[0, 0, 1, 0, 0], [0, 0, 2, 0, 0], [0, 0, 5, 3, 1], [0] * 5, [0] * 5])
_GRID = np.array([[_HOOK, _HOOK.T], [_HOOK[::-1], _HOOK[:, ::-1]]])
BLURS = {
    "none": kernels.no_blur(),
    "gentle": kernels.gaussian((1.1, 1.3)),
    "gated": kernels.disk(2),
    "in light": replace(kernels.motion(4.5, 30), linear=True),
    "own curve": replace(kernels.disk(2), linear=True, toe=0.45),
    "shake": kernels.from_psf(_HOOK, "shake"),
    "varying": kernels.from_grid(_GRID, "roll"),
    "learned": kernels.disk(2),
    "local": Blur("local", kernels.disk(2).kernel, {"width": 1.0}, reach=4.0),
}


def propose(monkeypatch, *kinds):
    """Have searches give these in turn. Returns the list of their requests."""
    requests = []

    def find_blur(planes, request, *_):
        requests.append(request)
        kind = kinds[(len(requests) - 1) % len(kinds)]
        removal = Removal(learned=kind in ("learned", "local"), gated=kind == "gated")
        verdict = {"verdict": "blurred", "blur_width": 1.0, "blurred_share": 1.0}
        return Finding(BLURS[kind], removal, True, verdict=verdict, width_map=np.ones((2, 2)))

    monkeypatch.setattr("trestore.estimate.blur.find_blur", find_blur)
    return requests
