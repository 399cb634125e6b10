"""The U-Net that the restoring networks share.

A network divides what it sees by a local measure of its size, so its answer follows the picture's units; the filters
that read a picture sum to zero, so it ignores an offset.
"""

import torch
from torch import nn
from torch.nn import functional

from .layers import blocks, compressed, conv

WIDTHS = (32, 64, 80)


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


def local_energy(luma):
    """The mean squared gradient over eight pixels, at half size."""
    padded = functional.pad(luma, (4, 4, 4, 4), "replicate")
    slopes = (padded[:, :, 1:-1, 2:] - padded[:, :, 1:-1, :-2]).square()
    slopes = slopes + (padded[:, :, 2:, 1:-1] - padded[:, :, :-2, 1:-1]).square()
    return functional.avg_pool2d(functional.avg_pool2d(slopes, 2), 4, 1)


class UNet(nn.Module):
    """Works at a half, a quarter and an eighth of the picture's size.

    `planes` are at full size, and `hints`, in the same units, at half size. It returns a correction to the first three
    planes, their four phases stacked as channels. Inside, everything is measured in the size that the correction is
    expected to have: the first hint, and `share` of the local contrast. Faint and bold patches then teach it equally.
    """

    def __init__(self, planes, hints, share, widths=WIDTHS, down=(1, 1, 2), up=(2, 1)):
        super().__init__()
        fine, middle, coarse = widths
        self.share = share
        self.filters = nn.ModuleList(
            [Differences(planes, fine, 6, 2), Differences(3, middle, 4, 2), Differences(3, coarse, 4, 2)]
        )
        self.condition = nn.ModuleList(conv(hints, width, 1, gain=0.5) for width in widths)
        self.descend = nn.ModuleList([conv(fine, middle, 2, 2, 0.7), conv(middle, coarse, 2, 2, 0.7)])
        self.encode = nn.ModuleList(map(blocks, widths, down))
        self.ascend = nn.ModuleList([conv(middle, fine, 1, gain=0.3), conv(coarse, middle, 1, gain=0.3)])
        self.decode = nn.ModuleList(map(blocks, widths, up))
        self.answer = conv(fine, 12, gain=0.1)

    def features(self, planes, hints, scale, extras=(None, None, None)):
        """Those of the finest level and of the coarsest. `extras` are added to each level's first."""
        levels = []
        for level, extra in enumerate(extras):
            inverse = 1 / scale
            features = compressed(self.filters[level](planes) * inverse) + self.condition[level](hints * inverse)
            if level:
                features = features + self.descend[level - 1](levels[-1])
            levels.append(self.encode[level](features if extra is None else features + extra))
            if level < 2:
                planes, hints, scale = (functional.avg_pool2d(each, 2) for each in (planes[:, :3], hints, scale))
        features = levels[2]
        for level in (1, 0):
            risen = functional.interpolate(self.ascend[level](features), scale_factor=2.0)
            features = self.decode[level](levels[level] + risen)
        return features, levels[2]

    def forward(self, planes, hints):
        unit = (hints[:, :1].square() + self.share**2 * local_energy(planes[:, :1]) + 1e-14).sqrt()
        return (self.answer(self.features(planes, hints, unit)[0]) * unit,)


class JpegPrior(UNet):
    """Of its hints, the plain facts keep their size at bold edges, where the others fade.

    Under a tone curve, blur hides dark detail more than bright. So it compares the contrast with the height above the
    curve's foot, which one hint places; that hint is zero without a curve.
    """

    AS_BYTES = ("encode.2.", "encode.1.")
    FACTS, FOOT = slice(4, 15), slice(15, 16)

    def __init__(self, hints):
        super().__init__(6, hints, share=0.12, up=(1, 1))

    def forward(self, planes, hints):
        energy, level, foot = local_energy(planes[:, :1]) + 1e-14, hints[:, :1], hints[:, self.FOOT]
        unit, contrast = (level.square() + self.share**2 * energy).sqrt(), energy.sqrt()
        height = (functional.avg_pool2d(planes[:, :1], 2) + foot).relu()
        depth = 3 * foot.abs().sign() * contrast / (contrast + height)
        facts = hints[:, self.FACTS] * (unit / (level + 1e-12)), depth * unit
        hints = torch.cat([hints[:, : self.FACTS.start], *facts, hints[:, self.FOOT.stop :]], 1)
        return (self.answer(self.features(planes, hints, unit)[0]) * unit,)
