"""Networks to ONNX files of standard operators, and their weights back from such files."""

import copy
import io
import warnings

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from imgrestore.learned.rewrite import KEY, label, recorded

from .fusion import fused
from .networks.layers import Block, project

_HALF = ".half"
_CONDITIONED = ("condition.", "hear.weight", "weigh.weight", "relate.weight")


def _halve_weights(graph):
    """Stores them in 16 bits, but for those that must sum to zero. A runtime widens them once, as it loads the file."""
    for tensor in graph.initializer:
        if (name := tensor.name).endswith("weight"):
            tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.float16), name + _HALF))
            graph.node.insert(0, helper.make_node("Cast", [name + _HALF], [name], to=onnx.TensorProto.FLOAT))


def _shorten_names(graph):
    """The exporter's names of nodes and of what passes between them would be a tenth of a file."""
    kept, names = {"", *(each.name for each in (*graph.input, *graph.output, *graph.initializer))}, {}
    for node in graph.node:
        node.name = ""
        for ports in (node.input, node.output):
            ports[:] = [name if name in kept else names.setdefault(name, f"t{len(names)}") for name in ports]


def _pad_channels(graph):
    """ONNX Runtime's WebGPU provider (0.5) convolves 6, 9, 15, ... channels wrongly, so they get more, of zeros."""
    shapes = {each.name.removesuffix(_HALF): each.dims for each in graph.initializer}
    for index, node in reversed(list(enumerate(graph.node))):
        _, count, side, _ = shapes.get(node.input[1], [0] * 4) if node.op_type == "Conv" else [0] * 4
        if count > 3 and count % 3 == 0 and count % 4 and side > 1:
            pads = helper.make_node("Constant", [], [f"pads{index}"], value_ints=[0] * 5 + [-count % 4, 0, 0])
            for port, name in enumerate(node.input[:2]):
                node.input[port] = f"padded{index}.{port}"
                graph.node.insert(index, helper.make_node("Pad", [name, *pads.output], [node.input[port]]))
            graph.node.insert(index, pads)


def _with_first_outputs(model, count):
    """A copy without the nodes and inputs that its first outputs do not need. It keeps all the weights."""
    model = copy.deepcopy(model)
    graph = model.graph
    del graph.output[count or len(graph.output) :]
    needed = {each.name for each in graph.output}
    for index, node in reversed(list(enumerate(graph.node))):
        if needed.isdisjoint(node.output):
            del graph.node[index]
        else:
            needed.update(node.input)
    for unused in [each for each in graph.input if each.name not in needed]:
        graph.input.remove(unused)
    return model


def save(network, path):
    """For one picture of any size.

    `network.inputs` gives each input's shape. `network.exits`, if there is one, holds the numbers of first outputs that
    can be had without the rest.
    """
    project(network.eval().requires_grad_(False))
    examples = {name: torch.ones(1, *shape) for name, shape in network.inputs.items()}
    axes = {name: {2: f"{name}_rows", 3: f"{name}_columns"} for name, each in examples.items() if each.ndim == 4}
    options = {"opset_version": 17, "dynamo": False}
    with warnings.catch_warnings(action="ignore"):
        inputs, stream = tuple(examples.values()), io.BytesIO()
        torch.onnx.export(network, inputs, stream, input_names=list(examples), dynamic_axes=axes, **options)
    whole, graphs = onnx.load_from_string(stream.getvalue()), {}
    _halve_weights(whole.graph)
    _shorten_names(whole.graph)
    for count in (*getattr(network, "exits", ()), None):
        model = _with_first_outputs(whole, count)
        graphs[label(count, for_cpu=True)] = fused(model, network.inputs).SerializeToString()
        _pad_channels(model.graph)
        graphs[label(count, for_cpu=False)] = model.SerializeToString()
    weights = onnx.GraphProto(initializer=model.graph.initializer).SerializeToString()
    helper.set_model_props(model, {KEY: recorded(graphs.pop(label(None, for_cpu=False)), graphs, weights)})
    onnx.save(model, path)


def load_into(network, paths):
    """Starts from the files' layers that have the same names and shapes. Of two such layers, the first file's counts.

    A layer that reads the conditioning may have gained inputs, which start with no weight. A residual block
    that no file has starts as the identity.
    """
    weights = network.state_dict()
    for block in network.modules() if paths else ():
        if isinstance(block, Block):
            block.second.weight.detach().zero_()
    for path in reversed(paths):
        shared = 0
        for tensor in onnx.load(path).graph.initializer:
            name, values = tensor.name.removesuffix(_HALF), torch.tensor(numpy_helper.to_array(tensor))
            if name in weights:
                part = weights[name][:, : values.shape[1]] if name.startswith(_CONDITIONED) else weights[name]
                if part.shape == values.shape:
                    weights[name].zero_()
                    shared += part.copy_(values).numel()
        if not shared:
            raise SystemExit(f"{path} holds another network: none of its layers fits this one")
        print(f"{path} fits {shared / sum(map(torch.numel, weights.values())):.0%} of the weights")


def mix_in(network, path, share):
    """Moves the weights this share of the way to those of the run's start or an earlier export (Izmailov, 2018)."""
    other = copy.deepcopy(network)
    load_into(other, [path])
    for ours, theirs in zip(network.parameters(), other.parameters(), strict=True):
        ours.detach().lerp_(theirs.detach(), share)
