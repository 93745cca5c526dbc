"""Run the network on one tile. `training/model.py` defines it, and `docs/network.md` describes it."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trestore.solvers.learned.bank import MEMBERS

WEIGHTS = Path(__file__).with_name("weights.onnx")
CELL = 4  # pixels for each entry of a map
STRIDE = 16  # of the coarsest features: tiles agree only if they start at multiples of this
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
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False  # an arena never gives its memory back
    options.enable_mem_pattern = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(str(WEIGHTS), options, ["CPUExecutionProvider"])
