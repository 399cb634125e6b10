"""The recurrent networks for video. `solve/recurrence.py` makes their inputs, and says what each is.

Each serves every scale. Its first outputs give the result at the frame's size, and each later output doubles that.
"""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import avg_pool2d, conv2d, interpolate, pixel_shuffle

from .layers import (
    Blocks,
    Differences,
    UNet,
    colour_energy,
    compressed,
    constant,
    conv,
    doubled,
    local_energy,
    local_mean,
)

_STEP_SHARE, _DIFFERENCE_SHARE = 0.4, 0.35
"""Of the file's step and of the deviation between frames: what they add to the size of the expected correction."""


def _input_shapes(differences, details):
    planes = {"planes": 3, "differences": differences, "validity": 3, "noise": 2}
    shapes = {name: (count, 32, 32) for name, count in planes.items()}
    return shapes | {"details": (details, 64, 64), "levels": (3,), "flags": (2,)}


def _at_half(noise, levels, flags):
    """The noise, levels and flags as planes at half size; and the square of the least correction to expect."""
    noise = avg_pool2d(noise, 2)
    levels, flags = (each[:, :, None, None] + 0 * noise[:, :1] for each in (levels, flags))
    between = torch.maximum(levels[:, 1:2], levels[:, 2:])
    least = (_STEP_SHARE * levels[:, :1]).square() + (_DIFFERENCE_SHARE * between).square() + 1e-12
    return noise, levels, flags, least


def _disagreement(lumas, unit):
    """For each plane of differences at full size: the logarithms of its energy and its local mean's, halved."""
    energy = local_mean(avg_pool2d(lumas.square(), 2), 3)
    mean = local_mean(avg_pool2d(lumas, 2), 3)
    return 0.5 * (torch.cat([energy, 16 * mean.square()], 1) / unit.square() + 0.3).log()


class SequenceRestorer(UNet):
    """A Kalman filter whose gain a few layers set, the restorer's U-Net on what that leaves, and a stage for each
    doubling of the size.

    It returns the cleaned frame and the running mean; the mean's variance; the detail at 2x; and luma's further detail
    at 4x. The history is never larger than 2x.
    """

    exits = (2, 3)

    def __init__(self):
        super().__init__(3, 4, 0.03, (48, 80, 96), (1, 1, 3), (1, 2))
        self.inputs = _input_shapes(9, 2)
        self.compare, self.relate = conv(7, 24, 4, 2), conv(17, 24, 1, gain=0.7)
        self.narrow, self.widen = conv(24, 24, 2, 2), conv(24, 24, 1, gain=0.4)
        self.near, self.far, self.answer_gains = Blocks(24, 1), Blocks(24, 2), conv(24, 2, 1, gain=0.1)
        self.recall, self.from_gains = conv(7, 48, 2, 2, gain=0.05), conv(24, 48, 1, gain=0.03)
        self.answer_steady = conv(48, 2, 1, gain=0.03)

        self.filters_2x, self.recall_2x = Differences(3, 32, 5, 1), conv(11, 32, gain=0.6)
        self.lift_2x, self.refine_2x = conv(48, 128, 1, gain=0.1), Blocks(32, 2)
        self.answer_2x, self.answer_alone = conv(32, 13, 1, gain=0.05), conv(32, 4, 1, gain=0.01)
        self.lift, self.recall_4x = conv(32, 64, 1, gain=0.6), conv(14, 64, gain=0.6)
        self.middle, self.answer_4x = Blocks(64, 3), conv(64, 32, 1, gain=0.02)
        self.neighbours_4x = conv(10, 16, gain=0.7)
        # A pixel unshuffle, as a convolution, which the runtime does several times faster than the reordering.
        self.unshuffle = constant(np.eye(8).reshape(-1, 2, 2, 2))

    def _gains(self, differences, validity, conditioning, unit):
        """The weights of the running mean and of the next frame, and the features that gave them."""
        disagreement = _disagreement(differences[:, ::3], unit)
        # The runtime's quick convolution takes fewer than eight planes, so the next frame shows only its luma.
        features = compressed(self.compare(differences[:, :7]) / unit)
        features = features + self.relate(torch.cat([disagreement, validity, conditioning], 1))
        features = self.near(features + doubled(self.widen(self.far(self.narrow(features)))))
        # The variance that wrong motion adds to the running mean, and to the next frame, beside the noise's.
        strays = (3 * self.answer_gains(features) + disagreement[:, 1:3] + disagreement[:, 4:] - 2).clamp(-8, 8).exp()
        past = validity[:, 1:2] / (1 + validity[:, :1] + strays[:, :1])
        ahead = validity[:, 2:] * (1 - past) / (2 - past + strays[:, 1:])
        return past, ahead, features

    def clean(self, planes, differences, validity, noise, levels, flags):
        """The cleaned frame and the running mean, the mean's variance, and the U-Net's finest features."""
        (noise, levels, flags, least), energy = _at_half(noise, levels, flags), local_energy(planes[:, :1])
        share = (self.share + 0.05 * flags[:, :1]).square()
        unit, sizes = (noise[:, :1].square() + least + share * energy).sqrt(), torch.cat([noise, levels], 1)
        contrast = 0.25 * (energy / unit.square() + 0.1).log()
        conditioning = torch.cat([sizes / unit.clamp(min=0.3 * sizes.amax(1, True)), contrast, flags], 1)
        past, ahead, gauged = self._gains(differences, avg_pool2d(validity, 2), conditioning, unit)

        (last, mean, following), (_, has_last, has_next) = differences.split(3, 1), validity.split(1, 1)
        kept = doubled(past)
        mean = kept * mean
        change = mean + doubled(ahead) * has_next * (following - mean)
        noise, fused = noise * ((1 - past) * (1 - ahead) + 1e-3).sqrt(), planes + change

        unit = (noise[:, :1].square() + 0.5 * least + share * local_energy(fused[:, :1].detach())).sqrt()
        others = torch.cat([(last - change) * has_last, change, (following[:, :1] - change[:, :1]) * has_next], 1)
        extra = compressed(self.recall(others) / unit) + self.from_gains(gauged)
        fine = self.features(fused, torch.cat([noise, 0.3 * flags * unit], 1), unit, (extra, None, None))[0]
        change = change + pixel_shuffle(self.answer(fine) * unit, 2)
        steady = doubled(torch.sigmoid(3 * self.answer_steady(fine) - 2.5)) * has_last
        change = change + torch.cat([steady, steady[:, 1:]], 1) * (last - change)
        return torch.cat([planes + change, planes + mean], 1), (1 - kept).clamp(0, 1), fine

    def twofold(self, cleaned, variance, fine, planes, differences, details, validity, noise, levels):
        """The phases of the detail at 2x; and for `fourfold` the features, the inputs and the unit that gave them."""
        floor = levels[:, :1, None, None].square() + 0.2 * avg_pool2d(noise[:, :1], 2).square() + 1e-12
        unit = doubled((floor + 0.25**2 * colour_energy(cleaned.detach())).sqrt())
        inverse, phases, removed = 1 / unit, conv2d(details, self.unshuffle, None, 2), planes[:, :1] - cleaned[:, :1]
        seen = torch.cat([2 * removed, 2 * (differences[:, :1] + removed), phases, (1 - variance) * unit], 1)
        features = self.filters_2x(cleaned) * inverse + pixel_shuffle(self.lift_2x(fine), 2)
        features = self.refine_2x(features + self.recall_2x(compressed(seen * inverse)))
        luma, chroma, gate = self.answer_2x(features).split([4, 8, 1], 1)
        kept = torch.sigmoid(3 * gate) * validity[:, 1:2]
        # The gate chooses between the history's detail and the frame's own, and the other answer updates either.
        luma = (luma + (1 - kept) * self.answer_alone(features)) * unit + kept * phases[:, :4]
        return torch.cat([luma, chroma * unit], 1), features, seen, unit

    def fourfold(self, detail, features, seen, unit):
        """The phases of what luma lacks after cubic interpolation from 2x to 4x.

        This stage is wider, and looks at the neighbours again, because at 4x most of the gain comes from undoing
        aliasing.
        """
        inverse, luma = 1 / unit, detail[:, :4]
        unused = torch.cat([seen[:, :2], seen[:, 2:6] - luma, seen[:, 6:10] - luma], 1) * inverse
        features = self.lift(features) + self.recall_4x(compressed(torch.cat([unused, luma * inverse], 1)))
        guess, gates = self.answer_4x(self.middle(features)).split(16, 1)
        return pixel_shuffle((guess + 2 * gates * self.neighbours_4x(compressed(unused))) * unit, 2)

    def forward(self, planes, differences, validity, noise, details, levels, flags):
        pictures, variance, fine = self.clean(planes, differences, validity, noise, levels, flags)
        cleaned = pictures[:, :3]
        detail, *stage = self.twofold(cleaned, variance, fine, planes, differences, details, validity, noise, levels)
        finer = self.fourfold(detail, *stage)
        return pictures, variance, pixel_shuffle(detail, 2), pixel_shuffle(finer, 2)


class QuickSequenceRestorer(nn.Module):
    """A few layers at half size, which blend the frame with the last result. It does not look ahead.

    It returns the cleaned frame, its variance, and luma's detail at 2x.
    """

    exits = (2,)

    def __init__(self, width=32):
        super().__init__()
        self.inputs = _input_shapes(3, 1)
        self.fine_filters, self.relate = Differences(3, width, 6, 2), conv(12, width, 1, gain=0.2)
        self.compare, self.recall = conv(3, width, 4, 2, gain=0.6), conv(1, width, 8, 4, gain=0.4)
        self.sink, self.far, self.rise = conv(width, width, 2, 2), Blocks(width, 1), conv(width, width, 1, gain=0.3)
        self.refine, self.answer = Blocks(width, 2), conv(width, 47, 1, gain=0.07)

    def forward(self, planes, differences, validity, noise, details, levels, flags):
        (noise, levels, flags, least), validity = _at_half(noise, levels, flags), avg_pool2d(validity, 2)
        share = 0.06 + 0.19 * flags[:, 1:]
        unit = (3 * least + 0.6 * noise[:, :1].square() + share.square() * local_energy(planes[:, :1])).sqrt()
        sizes = compressed(torch.cat([noise, levels], 1) / unit)
        conditioning = torch.cat([_disagreement(differences[:, :1], unit), validity, sizes, flags], 1)
        seen = self.fine_filters(planes) + self.compare(differences) + self.recall(details)
        features = seen / unit + self.relate(conditioning)
        far = interpolate(self.rise(self.far(self.sink(features))), scale_factor=2.0)
        gates, change, guess, update = self.answer(self.refine(features + far)).split([3, 12, 16, 16], 1)
        shares = torch.sigmoid(3 * gates) * validity[:, 1:2]
        cleaned = planes + pixel_shuffle(change * unit, 2)
        cleaned = cleaned + interpolate(shares[:, [0, 1, 1]], scale_factor=2.0) * differences
        kept = shares[:, :1] + flags[:, 1:] * (shares[:, 2:] - shares[:, :1])
        variance = interpolate(1 - kept * (1 - 0.6 * validity[:, :1]), scale_factor=2.0)
        detail = pixel_shuffle(((1 - kept) * guess + update) * unit, 4)
        return cleaned, variance, detail + interpolate(kept, scale_factor=4.0) * details
