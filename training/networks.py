"""The architectures.

No layer has a bias, so a network's answer scales with its input; the filters that read a picture sum to zero, so it
ignores an offset. Only layers that ONNX Runtime keeps in its blocked memory layout are used.
"""

import torch
from torch import nn
from torch.nn import functional

WIDTHS = (32, 64, 80)


def conv(inputs, outputs, size=3, stride=1, gain=1.0):
    layer = nn.Conv2d(inputs, outputs, size, stride, (size - stride) // 2, bias=False)
    nn.init.normal_(layer.weight, std=gain / (inputs * size**2) ** 0.5)
    return layer


class Differences(nn.Module):
    """Filters that sum to zero in each plane. The training loop calls `project` to keep them so."""

    def __init__(self, inputs, outputs, size, stride):
        super().__init__()
        self.exact = nn.Parameter(torch.randn(outputs, inputs, size, size) / (inputs * size**2) ** 0.5)
        self.stride, self.margin = stride, (size - stride) // 2
        self.project()

    @torch.no_grad()
    def project(self):
        self.exact -= self.exact.mean((2, 3), keepdim=True)

    def forward(self, planes):
        return functional.conv2d(functional.pad(planes, (self.margin,) * 4, "replicate"), self.exact, None, self.stride)


class Block(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.first, self.second = conv(width, width, gain=1.2), conv(width, width, gain=0.3)

    def forward(self, features):
        return features + self.second(functional.relu(self.first(features), inplace=True))


def blocks(width, count):
    return nn.Sequential(*(Block(width) for _ in range(count)))


class UNet(nn.Module):
    """Works at a half, a quarter and an eighth of the picture's size.

    `planes` are at full size, and `hints`, in the same units, at half size. It returns a correction to the first three
    planes, its four phases stacked as channels, and `readings` maps at an eighth of the size.
    """

    def __init__(self, planes, hints, readings=0):
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.see = nn.ModuleList(
            [Differences(planes, fine, 6, 2), Differences(3, middle, 4, 2), Differences(3, coarse, 4, 2)]
        )
        self.hear = nn.ModuleList(conv(hints, width, 1, gain=0.5) for width in WIDTHS)
        self.descend = nn.ModuleList([conv(fine, middle, 2, 2), conv(middle, coarse, 2, 2)])
        self.encode = nn.ModuleList([blocks(fine, 1), blocks(middle, 1), blocks(coarse, 2)])
        self.ascend = nn.ModuleList([conv(middle, fine, 1, gain=0.5), conv(coarse, middle, 1, gain=0.5)])
        self.decode = nn.ModuleList([blocks(fine, 2), blocks(middle, 1)])
        self.answer = conv(fine, 12, gain=0.02)
        self.read = nn.Sequential(conv(coarse, 32), nn.ReLU(), conv(32, readings, 1, gain=0.1)) if readings else None

    def forward(self, planes, hints):
        levels = []
        for level in range(3):
            features = self.see[level](planes) + self.hear[level](hints)
            if level:
                features = features + self.descend[level - 1](levels[-1])
            levels.append(self.encode[level](features))
            planes, hints = functional.avg_pool2d(planes[:, :3], 2), functional.avg_pool2d(hints, 2)
        features = levels[2]
        for level in (1, 0):
            risen = functional.interpolate(self.ascend[level](features), scale_factor=2.0)
            features = self.decode[level](levels[level] + risen)
        correction = self.answer(features)
        return (correction,) if self.read is None else (correction, self.read(levels[2]))
