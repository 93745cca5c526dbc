"""Run the network on one tile. `training/model.py` defines it."""

from __future__ import annotations

import os
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from trestore.errors import TrestoreError
from trestore.lazy import lazy
from trestore.solvers.learned.bank import MEMBERS

WEIGHTS = Path(__file__).with_name("weights.onnx")
CELL = 4  # pixels for each entry of a map
STRIDE = 16  # of the coarsest features: tiles agree only if they start at multiples of this
_OPEN = 0.35, 0.65  # the probability of blur at which the gate starts to open, and is open
_lock = threading.Lock()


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
    def gate(self) -> np.ndarray:
        """At each pixel, from exactly 0 where it is sharp to 1 where it is blurred."""
        share = ((self.blurred - _OPEN[0]) / (_OPEN[1] - _OPEN[0])).clip(0, 1)
        return cv2.resize(share, None, fx=2, fy=2)[: len(self.change), : self.change.shape[1]]

    @lazy
    def gated(self) -> np.ndarray:
        return self.gate * self.change


def predict(
    luminance: np.ndarray, members: np.ndarray, along_path: bool, solved: np.ndarray | None = None
) -> Prediction:
    """`members` are the bank's, and `solved` is a solver's result less the luminance."""
    rows, columns = luminance.shape
    planes = np.zeros((MEMBERS + 2, rows + -rows % STRIDE, columns + -columns % STRIDE), np.float32)
    planes[0, :rows, :columns], planes[1:-1, :rows, :columns] = luminance, members
    planes[-1, :rows, :columns] = 0 if solved is None else solved
    planes[:, rows:], planes[:, :, columns:] = (
        planes[:, rows - 1, None],
        planes[..., columns - 1, None],
    )
    planes[:, rows:, columns:] = planes[:, rows - 1, columns - 1, None, None]
    flags = np.array([along_path, solved is not None], np.float32).reshape(1, 2, 1, 1)
    with _lock:
        session = _session()
    inputs = {"luminance": planes[None, :1], "members": planes[None, 1:], "flags": flags}
    change, logit, shape, error = (output[0] for output in session.run(None, inputs))
    cells = np.s_[: -(-rows // CELL), : -(-columns // CELL)]
    return Prediction(
        change[0, :rows, :columns],
        0.5 + 0.5 * np.tanh(logit[0, : -(-rows // 2), : -(-columns // 2)] / 2),
        np.exp(shape[0][cells].clip(-2, 4)),
        (shape[1] + 1j * shape[2])[cells],
        np.exp(error[0][cells].clip(-20, 0)),
    )


@cache
def _session() -> Any:
    """On one thread, so that the result is always the same; tiles are what threads share."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # it is read as the library loads, and never again
    try:
        import onnxruntime
    except ImportError as error:
        raise TrestoreError(
            f"finding a blur and --method learned need ONNX Runtime, which did not load ({error}); "
            "install onnxruntime on a platform that the README lists, or give the blur with "
            "--sigma, --disk, --motion or --psf"
        ) from None

    onnxruntime.disable_telemetry_events()  # in case the caller's program has loaded it first
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False  # an arena never gives its memory back
    options.enable_mem_pattern = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(str(WEIGHTS), options, ["CPUExecutionProvider"])
