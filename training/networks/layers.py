"""The layers that the networks share, and their U-Net."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from torch.nn.functional import avg_pool2d


def conv(inputs, outputs, size=3, stride=1, gain=1.0):
    layer = nn.Conv2d(inputs, outputs, size, stride, (size - stride) // 2, bias=False)
    nn.init.normal_(layer.weight, std=gain / (inputs * size**2) ** 0.5)
    return layer


class Block(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.first, self.second = conv(width, width, gain=1.2), conv(width, width, gain=0.3)

    def forward(self, features):
        return features + self.second(self.first(features).relu_())


class Blocks(nn.Sequential):
    def __init__(self, width, count):
        super().__init__(*(Block(width) for _ in range(count)))

    def forward(self, features):
        # Under mixed precision, the sums then have half the bits too.
        return super().forward(features.bfloat16() if torch.is_autocast_enabled(features.device.type) else features)


def _with_edge_repeated(planes, margin):
    if not torch.compiler.is_compiling():
        return functional.pad(planes, (margin,) * 4, "replicate")
    # torch.compile fails on that padding with channels last, and after a pixel shuffle.
    for axis in (2, 3):
        first, last = planes.narrow(axis, 0, 1), planes.narrow(axis, -1, 1)
        planes = torch.cat([first] * margin + [planes] + [last] * margin, axis)
    return planes


def exact_conv(planes, filters, stride=1, margin=0):
    """In full precision, which a picture's own values need. Its edge is repeated over the margin."""
    with torch.autocast(planes.device.type, enabled=False):
        return functional.conv2d(_with_edge_repeated(planes, margin) if margin else planes, filters, None, stride)


def constant(values):
    """A tensor that moves to the device with its network, and is not trained or saved in checkpoints."""
    return nn.Buffer(torch.tensor(np.array(values), dtype=torch.float32), persistent=False)


class Differences(nn.Module):
    """Filters that sum to zero in each plane. `project` keeps them so."""

    def __init__(self, inputs, outputs, size, stride):
        super().__init__()
        self.exact = nn.Parameter(torch.randn(outputs, inputs, size, size) / (inputs * size**2) ** 0.5)
        self.stride, self.margin = stride, (size - stride) // 2
        project(self)

    def forward(self, planes):
        return exact_conv(planes, self.exact, self.stride, self.margin)


@torch.no_grad()
def project(network):
    for module in network.modules():
        if isinstance(module, Differences):
            module.exact -= module.exact.mean((2, 3), keepdim=True)


def cubic(planes, scale):
    """Cubic interpolation to `scale` times the size. With `antialias`, PyTorch uses the package's kernel."""
    return planes if scale == 1 else functional.interpolate(planes, None, scale, "bicubic", antialias=True)


class CubicPhases(nn.Module):
    """`pixel_unshuffle(cubic(planes, scale), scale)` as one convolution, which is much faster."""

    def __init__(self, scale, planes=3):
        super().__init__()
        impulses = functional.pad(torch.eye(planes)[:, :, None, None], (4,) * 4)
        responses = functional.pixel_unshuffle(cubic(impulses, scale), scale)[:, :, 2:-2, 2:-2]
        self.filters = constant(responses.flip(2, 3).transpose(0, 1).contiguous().numpy())

    def forward(self, planes):
        return exact_conv(planes, self.filters, margin=2)


def compressed(features):
    """`x (1 + x^2 / 4)^(-1/4)`: nearly linear up to two, and like a square root beyond."""
    return features / (features * features * 0.25 + 1).sqrt().sqrt()


def _repeated(planes):
    """Each pixel twice along both axes."""
    if not torch.compiler.is_compiling():
        return functional.interpolate(planes, scale_factor=2.0)
    # torch.compile makes a slow scatter of that function's gradient, and then frees a buffer too early.
    return planes[:, :, :, None, :, None].expand(-1, -1, -1, 2, -1, 2).flatten(4).flatten(2, 3)


def doubled(planes):
    """Bilinear interpolation to twice the size."""
    if not torch.compiler.is_compiling():
        return functional.interpolate(planes, scale_factor=2.0, mode="bilinear")
    # The same values, without the slow scatter that torch.compile makes of that function's gradient.
    return avg_pool2d(avg_pool2d(_with_edge_repeated(_repeated(planes), 1), 2, 1), 2, 1)


def local_mean(planes, side):
    return avg_pool2d(planes, side, 1, side // 2, count_include_pad=False)


def local_energy(plane):
    """The mean squared gradient over 8x8 pixels, at half size.

    Central differences miss patterns that repeat every two pixels, so a share of the second differences is added.
    """
    padded = _with_edge_repeated(plane, 4)
    centre, energy = padded[:, :, 1:-1, 1:-1], 0
    for before, after in (
        (padded[:, :, 1:-1, :-2], padded[:, :, 1:-1, 2:]),
        (padded[:, :, :-2, 1:-1], padded[:, :, 2:, 1:-1]),
    ):
        energy = energy + (after - before).square() + 0.125 * (after + before - 2 * centre).square()
    return avg_pool2d(avg_pool2d(energy, 2), 4, 1)


def colour_energy(planes):
    return local_energy(planes[:, :1]) + local_energy(planes[:, 1:2] - planes[:, 2:])


class UNet(nn.Module):
    """Works at a half, a quarter and an eighth of the picture's size.

    `planes` are at full size, and `conditioning`, in the same units, at half size. It returns a correction to the first
    three planes, their four phases stacked as channels. Inside, everything is measured in a `unit`, the size that the
    correction is expected to have: the first conditioning plane, and `share` of the local contrast. Patches of low and
    high contrast then teach it equally.
    """

    def __init__(self, planes, conditioning, share, widths=(32, 64, 80), down=(1, 1, 2), up=(2, 1)):
        super().__init__()
        fine, middle, coarse = widths
        self.share, self.inputs = share, {"planes": (planes, 32, 32), "conditioning": (conditioning, 16, 16)}
        self.filters = nn.ModuleList(
            [Differences(planes, fine, 6, 2), Differences(3, middle, 4, 2), Differences(3, coarse, 4, 2)]
        )
        self.condition = nn.ModuleList(conv(conditioning, width, 1, gain=0.5) for width in widths)
        self.descend = nn.ModuleList([conv(fine, middle, 2, 2, 0.7), conv(middle, coarse, 2, 2, 0.7)])
        self.encode = nn.ModuleList(map(Blocks, widths, down))
        self.ascend = nn.ModuleList([conv(middle, fine, 1, gain=0.3), conv(coarse, middle, 1, gain=0.3)])
        self.decode = nn.ModuleList(map(Blocks, widths, up))
        self.answer = conv(fine, 12, gain=0.1)

    def features(self, planes, conditioning, unit, extras=(None, None, None)):
        """Those of the finest level and of the coarsest. `extras` are added to each level's first."""
        levels = []
        for level, extra in enumerate(extras):
            inverse = 1 / unit
            features = compressed(self.filters[level](planes) * inverse) + self.condition[level](conditioning * inverse)
            if level:
                features = features + self.descend[level - 1](levels[-1])
            levels.append(self.encode[level](features if extra is None else features + extra))
            if level < 2:
                planes, conditioning, unit = (avg_pool2d(each, 2) for each in (planes[:, :3], conditioning, unit))
        features = levels[2]
        for level in (1, 0):
            features = self.decode[level](levels[level] + _repeated(self.ascend[level](features)))
        return features, levels[2]

    def forward(self, planes, conditioning):
        unit = (conditioning[:, :1].square() + self.share**2 * local_energy(planes[:, :1]) + 1e-14).sqrt()
        return self.answer(self.features(planes, conditioning, unit)[0]) * unit
