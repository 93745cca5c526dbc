"""Between PyTorch and the ONNX file that the package ships, from which training also resumes."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from training.model import CHOICES, Network

INPUTS, OUTPUTS = ("luminance", "members", "flags"), ("change", "blurred", "shape", "error")
_HALF = ".half"  # marks a weight that is stored in 16 bits


def export(network: Network, path: Path) -> None:
    """For any size that is a multiple of 16. The weights keep their names."""
    plain = Network().eval()
    plain.load_state_dict(network.state_dict())
    inputs = torch.rand(1, 1, 64, 80), torch.rand(1, CHOICES, 64, 80), torch.zeros(1, 2, 1, 1)
    axes = {name: {2: f"{name}_rows", 3: f"{name}_columns"} for name in (*INPUTS[:2], *OUTPUTS)}
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            plain,
            inputs,
            file,
            input_names=INPUTS,
            output_names=OUTPUTS,
            dynamic_axes=axes,
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    _halve(model.graph)
    onnx.checker.check_model(model)
    temporary = path.with_suffix(".part")
    temporary.write_bytes(model.SerializeToString())
    temporary.replace(path)


def load(path: Path) -> Network:
    network = Network()
    network.load_state_dict(
        {
            stored.name.removesuffix(_HALF): torch.tensor(numpy_helper.to_array(stored)).float()
            for stored in onnx.load(path).graph.initializer
            if stored.name.endswith(_HALF)
        }
    )
    return network


def _halve(graph: onnx.GraphProto) -> None:
    """Halves the file. The runtime widens the weights again as it loads them."""
    for stored in graph.initializer:
        name, values = stored.name, numpy_helper.to_array(stored)
        if name.endswith((".weight", ".bias")):
            stored.CopyFrom(numpy_helper.from_array(values.astype(np.float16), name + _HALF))
            graph.node.insert(
                0, helper.make_node("Cast", [name + _HALF], [name], to=TensorProto.FLOAT)
            )
