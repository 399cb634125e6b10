"""Networks to ONNX files and back.

Weights are stored at half precision, but for those that must sum to zero. A U-Net's coarsest level has the most, and
is the least sensitive, so it has bytes.
"""

import io
import warnings

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from .fusion import fused
from .layers import DOMAIN
from .networks import Differences

_STORED, _STEPS = ".stored", ".steps"
_COARSEST = ("encode.2.",)
_LEAST_SHARED = 0.75
"""Of a file's weights, for a network to start from it."""


def _store(graph, tensor, as_bytes):
    """In fewer bits, with the nodes that restore it. The runtime runs those once, as it loads the file."""
    name, weight = tensor.name, numpy_helper.to_array(tensor)
    if any(part in name for part in as_bytes) and weight.ndim == 4:
        steps = np.abs(weight).max(axis=(1, 2, 3), keepdims=True) / 127
        stored, whole = np.rint(weight / steps).astype(np.int8), name + ".whole"
        graph.initializer.append(numpy_helper.from_array(steps, name + _STEPS))
        graph.node.insert(0, helper.make_node("Mul", [whole, name + _STEPS], [name]))
    else:
        stored, whole = weight.astype(np.float16), name
    tensor.CopyFrom(numpy_helper.from_array(stored, name + _STORED))
    graph.node.insert(0, helper.make_node("Cast", [name + _STORED], [whole], to=onnx.TensorProto.FLOAT))


def _shorten_names(graph):
    """The exporter's names of nodes and of what passes between them would be a tenth of a file."""
    kept, names = {"", *(each.name for each in (*graph.input, *graph.output, *graph.initializer))}, {}
    for node in graph.node:
        node.name = ""
        for ports in (node.input, node.output):
            ports[:] = [name if name in kept else names.setdefault(name, f"t{len(names)}") for name in ports]
    del graph.value_info[:]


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
    model = fused(onnx.load_from_string(stream.getvalue()), examples)
    for tensor in [each for each in model.graph.initializer if each.name.endswith("weight")]:
        _store(model.graph, tensor, getattr(network, "AS_BYTES", _COARSEST))
    _shorten_names(model.graph)
    onnx.save(model, path)


def _fits(name, stored, weight):
    """Further hints follow the old ones. In any other layer, a new number of inputs may change what they all mean."""
    inputs = stored.shape[1] if name.startswith("condition.") and weight.ndim == 4 else None
    return stored.shape == (weight[:, :inputs] if inputs else weight).shape


def load_into(network, path):
    """Start from an exported network's layers of the same names and shapes. Returns those names.

    Hints that the network has gained start with no weight.
    """
    stored = {each.name: numpy_helper.to_array(each) for each in onnx.load(path).graph.initializer}
    stored = {name.removeprefix("network.").removesuffix(_STORED): array for name, array in stored.items()}
    weights = network.state_dict()
    shared = {name for name, weight in weights.items() if name in stored and _fits(name, stored[name], weight)}
    if sum(stored[name].size for name in shared) < _LEAST_SHARED * sum(array.size for array in stored.values()):
        raise SystemExit(f"{path} holds another network: too few of its layers fit this one")
    for name in shared:
        values = torch.from_numpy(stored[name].astype(np.float32) * stored.get(name + _STEPS, 1))
        weights[name].zero_()[tuple(map(slice, values.shape))] = values
    return shared
