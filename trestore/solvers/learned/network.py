"""Run the map's network on one tile. `training/map/model.py` defines it."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from trestore.lazy import lazy
from trestore.operators.luminance import luminance
from trestore.solvers.learned import bank, runtime
from trestore.solvers.learned.tiling import STRIDE

CELL = 4  # pixels for each entry of a map
_OPEN = 0.35, 0.65  # the probability of blur at which the gate starts to open, and is open


@dataclass(frozen=True, eq=False)
class Prediction:
    """`change` is to be added to the luminance. `blurred` is a probability, at half its size.

    The rest have an entry for each cell. `width` is the blur's widest standard deviation in
    pixels. `elongation` is 0 for a round blur and near 1 in size for a streak, at twice the
    streak's angle from the rows (x + iy, with y down). Those two hold only under the bank of
    disks. `error` is the mean squared error to expect of the result.
    """

    change: np.ndarray
    blurred: np.ndarray
    width: np.ndarray
    elongation: np.ndarray
    error: np.ndarray

    @lazy
    def opened(self) -> np.ndarray:
        """From exactly 0 where the picture is sharp to 1 where it is blurred."""
        return ((self.blurred - _OPEN[0]) / (_OPEN[1] - _OPEN[0])).clip(0, 1)

    @lazy
    def gate(self) -> np.ndarray:
        """The same at each pixel."""
        return cv2.resize(self.opened, None, fx=2, fy=2)[: len(self.change), : self.change.shape[1]]

    @lazy
    def gated(self) -> np.ndarray:
        return self.gate * self.change


def look(picture: np.ndarray, family: bank.Family) -> Prediction:
    """For rows × columns × channels float32 values in 0..1."""
    rows, columns = picture.shape[:2]
    planes = np.array([[luminance(picture), *bank.deconvolutions(picture, family)]])
    planes = np.pad(planes, [(0, 0), (0, 0), (0, -rows % STRIDE), (0, -columns % STRIDE)], "edge")
    along = np.full((1, 1, 1, 1), family.is_path, np.float32)
    outputs = runtime.run("map", luminance=planes[:, :1], members=planes[:, 1:], along=along)
    change, logit, shape, error = (output[0] for output in outputs)
    cells = np.s_[: -(-rows // CELL), : -(-columns // CELL)]
    return Prediction(
        change[0, :rows, :columns],
        0.5 + 0.5 * np.tanh(logit[0, : -(-rows // 2), : -(-columns // 2)] / 2),
        np.exp(shape[0][cells].clip(-2, 4)),
        (shape[1] + 1j * shape[2])[cells],
        np.exp(error[0][cells].clip(-20, 0)),
    )
