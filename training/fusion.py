"""Gathers an exported graph's convolutions and sums into the package's `Stage` operator.

Left to the runtime, each would be a pass of its own over all the features, with changes of layout between them.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import onnx
from onnx import helper, numpy_helper

from imgrestore.learned.networks import session_of

from .layers import CHANNEL_STEP, DOMAIN

_TOLERANCE = 1e-3
"""Of an output's largest value."""


class Summand(NamedTuple):
    """As in `_native/loops.hpp`. The tensors are named; `scale` is an operator and a plane."""

    source: str
    convolution: onnx.NodeProto | None = None
    scale: tuple[str, str] | None = None
    is_doubled: bool = False
    is_compressed: bool = False


def _attribute(node, name, usual=None):
    return next((helper.get_attribute_value(each) for each in node.attribute if each.name == name), usual)


def _all_values(model, feed):
    """Every tensor by name. The exporter does not know all their shapes."""
    copy = onnx.ModelProto.FromString(model.SerializeToString())
    names = [name for node in copy.graph.node for name in node.output]
    del copy.graph.output[:]
    copy.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names)
    values = dict(zip(names, session_of(copy.SerializeToString()).run(None, feed), strict=True))
    return values | feed | {each.name: numpy_helper.to_array(each) for each in model.graph.initializer}


class _Rewriting:
    """Builds the new graph backwards from its outputs, so that each tensor is made in the layouts that are wanted."""

    def __init__(self, graph, values):
        self.graph, self.nodes, self.made = graph, [], {}
        self.shapes = {name: np.shape(value) for name, value in values.items()}
        self.makers = {name: node for node in graph.node for name in node.output}
        self.uses = Counter([*(name for node in graph.node for name in node.input), *(e.name for e in graph.output)])

    def _add(self, operator, *inputs, output=None, **attributes):
        output = output or f"fused{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def _constant(self, values, dtype=np.int64):
        key = str(values), dtype
        if key not in self.made:
            self.made[key] = self._add("Constant", value=numpy_helper.from_array(np.array(values, dtype)))
        return self.made[key]

    def _padded(self, name, before, after):
        return self._add("Pad", name, self._constant([*before, *after])) if any([*before, *after]) else name

    def _summands(self, name):
        """A tensor that is used again is made once, for all its users."""
        return self._parts(name) if self.uses[name] == 1 else [Summand(name)]

    def _parts(self, name):
        whole, node, shape = [Summand(name)], self.makers.get(name), self.shapes[name]
        if node is None or len(shape) != 4 or not node.input:
            return whole
        operator, (first, *others) = node.op_type, node.input
        if operator == "Conv":
            is_worth_it = shape[1] >= CHANNEL_STEP or self._is_fused(first)
            return [Summand(first, node)] if is_worth_it and not others[1:] else whole
        if shape[1] % CHANNEL_STEP:
            return whole
        if operator == "Resize":
            repeats = _attribute(node, "mode") == b"nearest" and shape[2] == 2 * self.shapes[first][2]
            return [Summand(first, is_doubled=True)] if repeats else whole
        if operator == "Interleave":
            parts = self._summands(first)
            fit = all(each.convolution and each == Summand(*each[:2]) and self._side(each) == 1 for each in parts)
            return [each._replace(is_doubled=True) for each in parts] if fit else whole
        if operator not in ("Add", "Mul", "Div", "Compress") or self.shapes[first] != shape:
            return whole
        parts = self._summands(first)
        if operator == "Add":
            return parts + self._summands(others[0]) if self.shapes[others[0]] == shape else whole
        if any(each.is_compressed for each in parts):
            return whole
        if operator == "Compress":
            return [parts[0]._replace(is_compressed=True)] if len(parts) == 1 else whole
        if self.shapes[others[0]] != (1, 1, *shape[2:]) or any(each.scale for each in parts):
            return whole
        return [each._replace(scale=(operator, others[0])) for each in parts]

    def _side(self, summand):
        return self.shapes[summand.convolution.input[1]][2]

    def _is_fused(self, name):
        """Whether a stage makes it: a convolution does, or a sum that holds one."""
        if name in self.makers and self.makers[name].op_type == "Layers":
            return True
        parts = self._parts(name)
        return any(each.convolution or (each.source != name and self._is_fused(each.source)) for each in parts)

    def _filters(self, summand, channels):
        """From (outputs, inputs, side, side), whose outputs hold the phases of each channel in turn."""
        name, phases = summand.convolution.input[1], 4 if summand.is_doubled else 1
        outputs, *rest = self.shapes[name]
        filters = self._padded(self.planes(name), [0] * 4, [phases * channels - outputs, 0, 0, 0])
        filters = self._add("Reshape", filters, self._constant([channels, phases, *rest]))
        return self._add("Transpose", filters, perm=[1, 3, 4, 2, 0])

    def _inputs(self, summand, channels):
        """A summand's row of the plan, and its three inputs."""
        node, source = summand.convolution, summand.source
        pads = _attribute(node, "pads", [0] * 4) if node else [0] * 4
        are_planes = any(pads) or self.shapes[source][1] % CHANNEL_STEP > 0 or not self._is_fused(source)
        source = self.planes(source) if are_planes else self._stage(source, as_planes=False)
        scale = self.planes(summand.scale[1]) if summand.scale else ""
        if summand.scale and summand.scale[0] == "Div":
            scale = self._add("Reciprocal", scale)
        row = are_planes, _attribute(node, "strides")[0] if node else 1, summand.is_doubled, summand.is_compressed
        source = self._padded(source, [0, 0, *pads[:2]], [0, 0, *pads[2:]])
        return row, (source, self._filters(summand, channels) if node else "", scale)

    def _stage(self, name, *, as_planes):
        if (name, as_planes) not in self.made:
            node, summed, layers = self.makers[name], name, ""
            if as_planes and self.uses[name] > 1 and self.shapes[name][1] % CHANNEL_STEP == 0:
                summands = [Summand(name)]
            elif node.op_type == "Layers":
                summed, layers = node.input[0], self.planes(node.input[1])
                summands = self._summands(summed)
            else:
                summands = self._parts(name)
            channels = self.shapes[summed][1] + -self.shapes[summed][1] % CHANNEL_STEP
            rows, inputs = zip(*(self._inputs(each, channels) for each in summands), strict=True)
            plan = self._constant([(as_planes, self.shapes[name][1], channels, 0), *rows], np.float32)
            self.made[name, as_planes] = self._add(
                "Stage", plan, layers, *sum(inputs, ()), output=name if as_planes else None, domain=DOMAIN
            )
        return self.made[name, as_planes]

    def planes(self, name):
        """Makes a tensor under its own name and in its own layout."""
        node = self.makers.get(name)
        if node is not None and self._is_fused(name):
            return self._stage(name, as_planes=True)
        if node is not None and node.output[0] not in self.made:
            self.made[node.output[0]] = [self.planes(each) for each in node.input]
            self.nodes.append(node)
        return name


def fused(model, examples):
    """The same function, for one picture at a time. `examples` give the inputs' shapes."""
    random = np.random.default_rng(0)
    feed = {each.name: random.random(examples[each.name].shape, np.float32) for each in model.graph.input}
    values = _all_values(model, feed)
    rewriting, result = _Rewriting(model.graph, values), onnx.ModelProto.FromString(model.SerializeToString())
    for output in model.graph.output:
        rewriting.planes(output.name)
    del result.graph.node[:], result.graph.value_info[:]
    result.graph.node.extend(rewriting.nodes)
    for output, found in zip(model.graph.output, session_of(result.SerializeToString()).run(None, feed), strict=True):
        np.testing.assert_allclose(found, values[output.name], atol=_TOLERANCE * np.abs(found).max())
    return result
