"""Networks to ONNX files and back. Weights are stored at half precision, but for those that must sum to zero."""

import io
import warnings

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from .layers import DOMAIN
from .networks import Differences

_HALF = ".half"


def save(network, examples, path):
    """`examples` maps each input's name to a tensor; the picture's size stays free."""
    for module in network.modules():
        if isinstance(module, Differences):
            module.project()
    stream = io.BytesIO()
    axes = {
        name: {0: "count", 2: f"{name}_rows", 3: f"{name}_columns"} if tensor.ndim == 4 else {0: "count"}
        for name, tensor in examples.items()
    }
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            tuple(examples.values()),
            stream,
            input_names=list(examples),
            dynamic_axes=axes,
            opset_version=17,
            custom_opsets={DOMAIN: 1},
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(stream.getvalue())
    for tensor in model.graph.initializer:
        if tensor.name.endswith("weight"):
            name = tensor.name
            tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.float16), name + _HALF))
            model.graph.node.insert(0, helper.make_node("Cast", [name + _HALF], [name], to=onnx.TensorProto.FLOAT))
    onnx.save(model, path)


def load_into(network, path):
    """Start from an exported network. Where a layer has more inputs than the stored one, the new ones start at zero."""
    weights = network.state_dict()
    for tensor in onnx.load(path).graph.initializer:
        if (weight := weights.get(tensor.name.removesuffix(_HALF).removeprefix("network."))) is not None:
            stored = torch.from_numpy(numpy_helper.to_array(tensor).astype(np.float32))
            weight[: len(stored)] = 0
            weight[tuple(map(slice, stored.shape))] = stored
