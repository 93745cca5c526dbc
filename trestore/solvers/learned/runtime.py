"""The networks' sessions in ONNX Runtime. Nothing else imports it."""

from __future__ import annotations

import os
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from trestore.errors import TrestoreError

WEIGHTS = Path(__file__).with_name("weights")
_lock = threading.Lock()


def run(name: str, **inputs: np.ndarray) -> list[np.ndarray]:
    """The outputs of the network in the file `name`.onnx."""
    with _lock:
        session = _session(name)
    return session.run(None, inputs)


@cache
def _session(name: str) -> Any:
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
    path = str(WEIGHTS / f"{name}.onnx")
    return onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
