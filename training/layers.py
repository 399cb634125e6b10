"""The layers that the package's own loops run: in training, and as its operators in the exported files."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from imgrestore._native import loops
from imgrestore._native.loops import Finish

DOMAIN = "imgrestore"
CHANNEL_STEP = 8


def _array(tensor):
    return None if tensor is None else tensor.detach().contiguous().numpy()


def _convolved(maps, filters, finish=Finish.plain, other=None):
    result = maps.new_empty((*maps.shape[:3], filters.shape[3]))
    loops.convolve(_array(maps), _array(filters), finish, _array(other), result.numpy())
    return result


def _channels_last(features):
    return features.permute(0, 2, 3, 1).contiguous()


class _Layers(torch.autograd.Function):
    """Filters are (layers, 3, 3, inputs, outputs). One is a plain convolution, and each pair a residual block."""

    @staticmethod
    def forward(context, features, filters):
        maps = [_channels_last(features)]
        if len(filters) == 1:
            maps.append(_convolved(maps[0], filters[0]))
        for first, second in zip(filters[::2], filters[1::2], strict=False):
            maps.append(_convolved(maps[-1], first, Finish.rectified))
            maps.append(_convolved(maps[-1], second, Finish.added, maps[-2]))
        context.save_for_backward(filters, *maps[:-1])
        # Not a view, which could not be changed in place.
        return maps[-1].permute(0, 3, 1, 2).detach()

    @staticmethod
    def backward(context, gradient):
        filters, *maps = context.saved_tensors
        adjoints, of_filters = filters.flip(1, 2).transpose(3, 4), filters.new_empty(filters.shape)
        gradient = later = _channels_last(gradient)
        for layer in reversed(range(len(filters))):
            loops.filter_gradient(_array(maps[layer]), _array(gradient), of_filters[layer].numpy())
            finish = (Finish.gated, maps[layer]) if layer % 2 else (Finish.added, later) if len(filters) > 1 else ()
            later, gradient = gradient, _convolved(gradient, adjoints[layer], *finish)
        return gradient.permute(0, 3, 1, 2), of_filters

    @staticmethod
    def symbolic(graph, features, filters):
        shape = [None, filters.type().varyingSizes()[4], None, None]
        return graph.op(f"{DOMAIN}::Layers", features, filters).setType(features.type().with_sizes(shape))


class _Compress(torch.autograd.Function):
    @staticmethod
    def forward(context, features):
        maps = _channels_last(features)
        values, slopes = torch.empty_like(maps), torch.empty_like(maps)
        loops.compress(*(_array(each).ravel() for each in (maps, values, slopes)))
        context.save_for_backward(slopes.permute(0, 3, 1, 2))
        return values.permute(0, 3, 1, 2).detach()

    @staticmethod
    def backward(context, gradient):
        return context.saved_tensors[0] * gradient

    @staticmethod
    def symbolic(graph, features):
        return graph.op(f"{DOMAIN}::Compress", features).setType(features.type())


def compressed(features):
    """`x (1 + x^2 / 4)^(-1/4)`: nearly linear up to two, and like a square root beyond."""
    return _Compress.apply(features)


class _Interleave(torch.autograd.Function):
    @staticmethod
    def forward(context, phases, planes):
        return functional.pixel_shuffle(phases, 2)

    @staticmethod
    def backward(context, gradient):
        return functional.pixel_unshuffle(gradient, 2), None

    @staticmethod
    def symbolic(graph, phases, planes):
        return graph.op(f"{DOMAIN}::Interleave", phases).setType(phases.type().with_sizes([None, planes, None, None]))


def pixel_shuffle(phases):
    """Planes of twice the size, each from four phases."""
    return _Interleave.apply(phases, int(phases.shape[1]) // 4)


def pixel_unshuffle(planes, scale):
    """As a convolution, which the runtime does several times faster than the reordering."""
    count = int(planes.shape[1]) * scale**2
    choices = np.eye(count, dtype=np.float32).reshape(count, -1, scale, scale)
    return functional.conv2d(planes, torch.from_numpy(choices), None, scale)


def _filters(*weights):
    return torch.stack([weight.permute(2, 3, 1, 0) for weight in weights])


class _Convolution(nn.Conv2d):
    def forward(self, features):
        inputs, outputs = (-count % CHANNEL_STEP for count in (self.in_channels, self.out_channels))
        if inputs:
            features = functional.pad(features, (0, 0, 0, 0, 0, inputs))
        result = _Layers.apply(features, functional.pad(_filters(self.weight), (0, outputs, 0, inputs)))
        return result[:, : self.out_channels] if outputs else result


def conv(inputs, outputs, size=3, stride=1, gain=1.0):
    # With few inputs, the transforms would cost more than they save.
    kind = _Convolution if (size, stride) == (3, 1) and inputs > CHANNEL_STEP else nn.Conv2d
    layer = kind(inputs, outputs, size, stride, (size - stride) // 2, bias=False)
    nn.init.normal_(layer.weight, std=gain / (inputs * size**2) ** 0.5)
    return layer


class Blocks(nn.ModuleList):
    """Residual blocks in a row: `x + second(relu(first(x)))`."""

    def forward(self, features):
        return _Layers.apply(features, _filters(*(layer.weight for block in self for layer in block.values())))


def blocks(width, count):
    return Blocks(
        nn.ModuleDict({"first": conv(width, width, gain=1.2), "second": conv(width, width, gain=0.3)})
        for _ in range(count)
    )
