"""Works out a network's CPU rewrite, which gathers its convolutions and sums into the package's `Stage` operator.

Left to the runtime, each would be a pass of its own over all the features, with changes of layout between them.
"""

from collections import Counter
from itertools import chain
from typing import NamedTuple

import numpy as np
import onnx
from onnx import helper, numpy_helper

from imgrestore.learned.devices import runtime

DOMAIN, CHANNEL_STEP = "imgrestore", 8


class Summand(NamedTuple):
    """As in `_native/loops.hpp`. The tensors are named; `scale` is an operator and a plane."""

    source: str
    convolution: onnx.NodeProto | None = None
    scale: tuple[str, str] | None = None
    is_doubled: bool = False
    is_compressed: bool = False


def _attribute(node, name, usual=None):
    return next((helper.get_attribute_value(each) for each in node.attribute if each.name == name), usual)


def _shapes(model, inputs):
    """Of every tensor, by name. The exporter does not know them all, so the model is run."""
    copy, names = onnx.ModelProto.FromString(model.SerializeToString()), [node.output for node in model.graph.node]
    del copy.graph.output[:]
    copy.graph.output.extend(onnx.ValueInfoProto(name=name) for name in chain(*names))
    feed = {each.name: np.ones((1, *inputs[each.name]), np.float32) for each in model.graph.input}
    session = runtime().InferenceSession(copy.SerializeToString(), providers=["CPUExecutionProvider"])
    values = dict(zip(chain(*names), session.run(None, feed), strict=True))
    weights = {each.name: tuple(each.dims) for each in model.graph.initializer}
    return {name: value.shape for name, value in (values | feed).items()} | weights


def _with_larger_operators(graph, shapes):
    """The node that makes each tensor, where one node stands for a row of residual blocks, or for `compressed`."""
    makers = {name: node for node in graph.node for name in node.output}

    def back_through(name, *operators):
        nodes = []
        for operator in operators:
            nodes.append(makers.get(nodes[-1].input[0] if nodes else name))
            if nodes[-1] is None or nodes[-1].op_type != operator:
                return None
        return nodes

    for node in graph.node:
        operator, inputs, larger = node.op_type, list(node.input), None
        if operator == "Conv" and _attribute(node, "pads") == [1] * 4 and _attribute(node, "strides") == [1, 1]:
            # With few inputs, Winograd's transforms would cost more than they save.
            larger = len(inputs) == 2 and shapes[inputs[0]][1] > CHANNEL_STEP and ("Layers", inputs)
        elif operator == "Add" and (block := back_through(inputs[1], "Layers", "Relu", "Layers")):
            earlier = back_through(inputs[0], "Layers")
            before = earlier[0].input if earlier and len(earlier[0].input) > 2 else inputs[:1]
            larger = block[2].input[0] == inputs[0] and ("Layers", [*before, block[2].input[1], block[0].input[1]])
        elif operator == "Div" and back_through(inputs[1], "Sqrt", "Sqrt", "Add"):
            larger = "Compress", inputs[:1]
        elif operator == "DepthToSpace" and _attribute(node, "blocksize") == 2:
            larger = "Interleave", inputs
        if larger:
            makers[node.output[0]] = helper.make_node(*larger, node.output, domain=DOMAIN)
    return makers


class _Rewriting:
    """Builds the new graph backwards from its outputs, so that each tensor is made in the layouts that are wanted."""

    def __init__(self, graph, shapes):
        self.shapes, self.makers, self.nodes, self.made = shapes, _with_larger_operators(graph, shapes), [], {}
        self.uses = Counter(each.name for each in graph.output)
        for node in reversed(graph.node):
            if any(self.uses[name] for name in node.output):
                self.uses.update(self.makers[node.output[0]].input)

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

    def _layers(self, names):
        """From filters of (outputs, inputs, 3, 3) to one bank of (layers, 3, 3, inputs, outputs)."""
        lacking = [-count % CHANNEL_STEP for count in self.shapes[names[0]][:2]]
        filters = (self._add("Unsqueeze", self.planes(name), self._constant([0])) for name in names)
        bank = self._padded(self._add("Concat", *filters, axis=0), [0] * 5, [0, *lacking, 0, 0])
        return self._add("Transpose", bank, perm=[0, 3, 4, 2, 1])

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
        lacking = 0 if node else channels - self.shapes[summand.source][1]
        source = self._padded(source, [0, 0, *pads[:2]], [0, lacking, *pads[2:]])
        return row, (source, self._filters(summand, channels) if node else "", scale)

    def _stage(self, name, *, as_planes):
        if (name, as_planes) not in self.made:
            node, summed, layers = self.makers[name], name, ""
            if as_planes and self.uses[name] > 1 and self.shapes[name][1] % CHANNEL_STEP == 0:
                summands = [Summand(name)]
            elif node.op_type == "Layers":
                summed, layers = node.input[0], self._layers(node.input[1:])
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


def fused(model, inputs):
    """The same function with the same weights. `inputs` gives an example of each input's shape."""
    rewriting = _Rewriting(model.graph, _shapes(model, inputs))
    for output in model.graph.output:
        rewriting.planes(output.name)
    result = onnx.ModelProto.FromString(model.SerializeToString())
    del result.graph.node[:]
    result.graph.node.extend(rewriting.nodes)
    result.opset_import.append(helper.make_opsetid(DOMAIN, 1))
    return result
