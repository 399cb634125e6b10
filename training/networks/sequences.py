"""The networks for sequences. `solve/recurrence.py` makes their inputs, and says what each is."""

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
from .restorers import Enlarger

_STEP_SHARE, _DIFFERENCE_SHARE = 0.4, 0.35
"""Of the file's step and of the deviation between frames: what they add to the size of the expected correction."""


def _at_half(noise, levels):
    """The noise's maps and the levels, together at half size; and the square of the least correction to expect."""
    noise = avg_pool2d(noise, 2)
    levels = levels[:, :, None, None] + 0 * noise[:, :1]
    between = torch.maximum(levels[:, 1:2], levels[:, 2:])
    least = (_STEP_SHARE * levels[:, :1]).square() + (_DIFFERENCE_SHARE * between).square() + 1e-12
    return noise, levels, least


def _disagreement(lumas, unit):
    """For each plane of differences at full size: the logarithms of its energy and its local mean's, halved."""
    energy = local_mean(avg_pool2d(lumas.square(), 2), 3)
    mean = local_mean(avg_pool2d(lumas, 2), 3)
    return 0.5 * (torch.cat([energy, 16 * mean.square()], 1) / unit.square() + 0.3).log()


class SequenceDenoiser(UNet):
    """A Kalman filter whose gain a small network sets, and then the picture denoiser's U-Net on what that leaves."""

    def __init__(self):
        # One block fewer at the finest level pays for the filter.
        super().__init__(3, 4, 0.03, (48, 80, 96), (1, 1, 3), (1, 2))
        self.compare, self.relate = conv(7, 24, 4, 2), conv(15, 24, 1, gain=0.7)
        self.narrow, self.widen = conv(24, 24, 2, 2), conv(24, 24, 1, gain=0.4)
        self.near, self.far, self.answer_gains = Blocks(24, 1), Blocks(24, 2), conv(24, 2, 1, gain=0.1)
        self.recall, self.from_gains = conv(7, 48, 2, 2, gain=0.05), conv(24, 48, 1, gain=0.03)
        self.answer_steady = conv(48, 2, 1, gain=0.03)

    def _gains(self, misses, known, hints, unit, energy):
        disagreement = _disagreement(misses[:, ::3], unit)
        contrast = 0.25 * (energy / unit.square() + 0.1).log()
        told = torch.cat([disagreement, known, hints / unit.clamp(min=0.3 * hints.amax(1, True)), contrast], 1)
        # The runtime's quick convolution takes fewer than eight planes, so the next frame shows only its luma.
        features = compressed(self.compare(misses[:, :7]) / unit) + self.relate(told)
        features = self.near(features + doubled(self.widen(self.far(self.narrow(features)))))
        # The variance that wrong motion adds to the running mean, and to the next frame, beside the noise's.
        strays = (3 * self.answer_gains(features) + disagreement[:, 1:3] + disagreement[:, 4:] - 2).clamp(-8, 8).exp()
        past = known[:, 1:2] / (1 + known[:, :1] + strays[:, :1])
        ahead = known[:, 2:] * (1 - past) / (2 - past + strays[:, 1:])
        return past, ahead, features

    def forward(self, planes, misses, details, facts, noise, levels):
        (noise, levels, least), energy = _at_half(noise, levels), local_energy(planes[:, :1])
        unit, known = (noise[:, :1].square() + least + self.share**2 * energy).sqrt(), avg_pool2d(facts, 2)
        past, ahead, gauged = self._gains(misses, known, torch.cat([noise, levels], 1), unit, energy)
        (last, mean, following), (_, has_last, has_next) = misses.split(3, 1), facts.split(1, 1)
        kept = doubled(past)
        mean = kept * mean
        change = mean + doubled(ahead) * has_next * (following - mean)
        noise, fused = noise * ((1 - past) * (1 - ahead) + 1e-3).sqrt(), planes + change
        unit = (noise[:, :1].square() + 0.5 * least + self.share**2 * local_energy(fused[:, :1].detach())).sqrt()
        others = torch.cat([(last - change) * has_last, change, (following[:, :1] - change[:, :1]) * has_next], 1)
        extra = compressed(self.recall(others) / unit) + self.from_gains(gauged)
        fine = self.features(fused, torch.cat([noise, 0 * noise], 1), unit, (extra, None, None))[0]
        change = change + pixel_shuffle(self.answer(fine) * unit, 2)
        steady = doubled(torch.sigmoid(3 * self.answer_steady(fine) - 2.5)) * has_last
        change = change + torch.cat([steady, steady[:, 1:]], 1) * (last - change)
        return torch.cat([planes + change, planes + mean], 1), (1 - kept).clamp(0, 1)


class SequenceEnlarger(Enlarger):
    """The picture enlarger, with the history and the next frame beside its own features.

    Gates choose between its own guess at the detail and the history's.
    """

    def __init__(self, scale=2):
        super().__init__(depth=1)
        del self.cosines, self.from_cosines
        self.scale, self.shyness = scale, constant(np.reshape([2, 1.5, 2, 2, 0], (5, 1, 1)))
        self.compare, self.relate = conv(6 + 2 * scale**2, 32, gain=0.2), conv(12, 48, 1, gain=0.1)
        self.sink, self.answer_gates = conv(32, 48, 2, 2, gain=0.3), conv(32, 5 + scale**2, 1, gain=0.03)
        # A pixel unshuffle, as a convolution, which the runtime does several times faster than the reordering.
        self.unshuffle = constant(np.eye(2 * scale**2).reshape(-1, 2, scale, scale))

    def _answers(self, features, seen):
        """The phases of the detail that the frame alone suggests; and the gates, followed by an update to luma's."""
        return self.answer(features), self.answer_gates(features)

    def forward(self, planes, misses, details, facts, noise, levels):
        (noise, levels, least), energy, scale = _at_half(noise, levels), colour_energy(planes), self.scale
        coarse_unit = (6 * least + 0.3 * noise[:, :1].square() + self.share**2 * energy).sqrt()
        unit, phases = doubled(coarse_unit), conv2d(details, self.unshuffle, None, scale)
        inverse, hints = 1 / unit, torch.cat([levels[:, :1], noise], 1)
        seen = compressed(torch.cat([2 * misses, phases], 1) * inverse)
        compared, told = self.compare(seen), compressed(torch.cat([noise, levels], 1) / coarse_unit)
        told = torch.cat([_disagreement(misses[:, ::3], coarse_unit), avg_pool2d(facts, 2), told], 1)
        hints, extra = 4 * coarse_unit * hints / (hints + 4 * coarse_unit), self.sink(compared) + self.relate(told)
        fine = self.features(planes, hints, coarse_unit, (extra, None, None))[0]
        features = self.refine(self.fine_filters(planes) * inverse + pixel_shuffle(self.rise(fine), 2) + compared)

        guess, more = self._answers(features, seen)
        (luma, chroma), (gates, update) = guess.split([scale**2, 2 * scale**2], 1), more.split([5, scale**2], 1)
        shares = torch.sigmoid(3 * gates - self.shyness)
        calm = planes + shares[:, [0, 1, 1]] * misses[:, :3] + 0.5 * shares[:, [2, 3, 3]] * misses[:, 3:]
        # The doubt follows the gate, as a Kalman filter's does.
        kept = shares[:, 4:] * facts[:, 1:2]
        luma = ((1 - kept) * luma + update) * unit + kept * phases[:, : scale**2]
        return calm, 1 - kept * (1 - 0.6 * facts[:, :1]), pixel_shuffle(torch.cat([luma, chroma * unit], 1), scale)


class FourfoldEnlarger(SequenceEnlarger):
    """With a wider last stage, since each pixel's sixteen phases do not fit through the narrow layers."""

    def __init__(self):
        super().__init__(scale=4)
        self.lift, self.phases = conv(32, 64, 1, gain=0.6), conv(self.compare.in_channels, 64, gain=0.6)
        self.middle, self.answer, self.answer_gates = Blocks(64, 3), conv(64, 48, 1, gain=0.05), conv(64, 21, gain=0.02)

    def _answers(self, features, seen):
        return super()._answers(self.middle(self.lift(features) + self.phases(seen)), seen)


class QuickFuser(nn.Module):
    """The same gates as `SequenceEnlarger`, from a few layers at half size. It does not look ahead, and adds detail to
    luma alone."""

    def __init__(self, scale, width=32):
        super().__init__()
        self.fine_filters, self.relate = Differences(3, width, 6, 2), conv(10, width, 1, gain=0.2)
        self.compare, self.recall = conv(3, width, 4, 2, gain=0.6), conv(1, width, 8, 4, gain=0.4)
        self.sink, self.far, self.rise = conv(width, width, 2, 2), Blocks(width, 1), conv(width, width, 1, gain=0.3)
        self.scale, self.refine = scale, Blocks(width, 1)
        self.answer = conv(width, 15 if scale == 1 else 47, 1, gain=0.07)

    def forward(self, planes, misses, details, facts, noise, levels):
        (noise, levels, least), known = _at_half(noise, levels), avg_pool2d(facts, 2)
        scale, share = self.scale, 0.25 if self.scale > 1 else 0.06
        unit = (3 * least + 0.6 * noise[:, :1].square() + share**2 * local_energy(planes[:, :1])).sqrt()
        told = torch.cat(
            [_disagreement(misses[:, :1], unit), known, compressed(torch.cat([noise, levels], 1) / unit)], 1
        )
        seen = self.fine_filters(planes) + self.compare(misses)
        features = (seen + self.recall(details) if scale > 1 else seen) / unit + self.relate(told)
        far = interpolate(self.rise(self.far(self.sink(features))), scale_factor=2.0)
        answers = self.answer(self.refine(features + far))
        shares = torch.sigmoid(3 * answers[:, :3]) * known[:, 1:2]
        calm = planes + pixel_shuffle(answers[:, 3:15] * unit, 2)
        calm = calm + interpolate(shares[:, [0, 1, 1]], scale_factor=2.0) * misses
        kept = shares[:, 2:] if scale > 1 else shares[:, :1]
        doubt = interpolate(1 - kept * (1 - 0.6 * known[:, :1]), scale_factor=2.0)
        if scale == 1:
            return calm, doubt
        detail = pixel_shuffle(((1 - kept) * answers[:, 15:31] + answers[:, 31:]) * unit, 4)
        return calm, doubt, detail + interpolate(kept, scale_factor=4.0) * details
