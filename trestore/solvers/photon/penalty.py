"""How hard to smooth each neighbourhood, judged from how rough it has turned out.

Under a penalty w ‖∇x‖², the evidence is greatest where w = γ σ² / ‖∇x‖², with γ the share of the
unknowns that the data determine (MacKay, 1992). Empty sky gets a large w, and a star none.
"""

import numpy as np

from trestore.operators.grid import transfer_function
from trestore.solvers.photon.loops import ACROSS_PLANES

# By the number of axes. A neighbourhood holds few samples, and too little smoothing costs more than
# too much. In a volume, the haze of far brighter planes adds its noise, and real ones turn grainy.
_STIFFNESS = {2: 2.0, 3: 5.0}
_WEIGHTS = np.geomspace(10, 1e-7, 25)


class Penalty:
    def __init__(self, kernel: np.ndarray, stiffness: float) -> None:
        self._stiffness = _STIFFNESS[kernel.ndim] * stiffness
        shape = (16, 48, 48) if kernel.ndim == 3 else (96, 96)
        gain = np.abs(transfer_function(kernel, shape)) ** 2
        waves = np.ogrid[*map(slice, gain.shape)]
        shares = (ACROSS_PLANES, 1, 1)[-kernel.ndim :]
        gradient = sum(
            4 * share * np.sin(np.pi * wave / n) ** 2
            for share, wave, n in zip(shares, waves, shape, strict=True)
        )
        self._roughness = np.log([np.mean(gain / (gain + w * gradient)) / w for w in _WEIGHTS])

    def weight(self, roughness: np.ndarray) -> np.ndarray:
        """w for a mean squared gradient, in units of the noise's variance."""
        logs = np.log(np.maximum(roughness / self._stiffness, 1e-12))
        return np.exp(np.interp(logs, self._roughness, np.log(_WEIGHTS))).astype(np.float32)
