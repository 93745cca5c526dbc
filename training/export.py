"""Between PyTorch and the ONNX files that the package ships, from which training also resumes."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

_HALF = ".half"  # marks a weight that is stored in 16 bits


def save(
    network: torch.nn.Module,
    inputs: Mapping[str, torch.Tensor],
    outputs: Sequence[str],
    path: Path,
    history: str,
) -> None:
    """For planes of any size. The weights keep their names, and `history` says how they came."""
    planes = [*(name for name, value in inputs.items() if value.shape[-1] > 1), *outputs]
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            file,
            input_names=list(inputs),
            output_names=list(outputs),
            dynamic_axes={name: {2: f"{name}_rows", 3: f"{name}_columns"} for name in planes},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    _halve(model.graph)
    model.doc_string = history
    onnx.checker.check_model(model)
    temporary = path.with_suffix(".part")
    temporary.write_bytes(model.SerializeToString())
    temporary.replace(path)


def load(network: torch.nn.Module, path: Path) -> str:
    """Give the network the file's weights. Returns their history."""
    model = onnx.load(path)
    network.load_state_dict(
        {
            stored.name.removesuffix(_HALF): torch.tensor(numpy_helper.to_array(stored)).float()
            for stored in model.graph.initializer
            if stored.name.endswith((_HALF, ".weight", ".bias"))
        }
    )
    return model.doc_string


def _halve(graph: onnx.GraphProto) -> None:
    """Halves the file. The runtime widens the weights again as it loads them."""
    for stored in graph.initializer:
        name, values = stored.name, numpy_helper.to_array(stored)
        if name.endswith((".weight", ".bias")) and "whiten" not in name:  # that needs its digits
            stored.CopyFrom(numpy_helper.from_array(values.astype(np.float16), name + _HALF))
            graph.node.insert(
                0, helper.make_node("Cast", [name + _HALF], [name], to=TensorProto.FLOAT)
            )
