"""The networks for sequences. `solve/recurrence.py` makes their inputs, and says what each is."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from imgrestore.resample import kernels

from .layers import blocks, compressed, conv, pixel_shuffle
from .networks import Differences, UNet, local_energy

_STEP_SHARE, _DIFFERENCE_SHARE = 0.4, 0.35
"""Of the file's step and of the deviation between frames: what they add to the size of the expected correction."""


def examples(fuser):
    shapes = {
        "planes": (3, 32, 32),
        "misses": (fuser.pictures + 3 * (not fuser.quick), 32, 32),
        "details": (2 - fuser.quick, 32 * fuser.scale, 32 * fuser.scale),
        "facts": (3, 32, 32),
        "noise": (2, 32, 32),
        "levels": (3,),
    }
    return {name: torch.ones(1, *shape) for name, shape in shapes.items()}


def _doubled(planes, factor=2):
    return planes if factor == 1 else functional.interpolate(planes, scale_factor=float(factor), mode="bilinear")


def _cubic(planes, scale):
    """As `history.rescaled`, but for the border."""
    offsets = np.arange(-2, 3) - ((np.arange(scale) + 0.5) / scale - 0.5)[:, None]
    taps = torch.tensor(kernels.cubic().response(offsets), dtype=torch.float32)
    bank = torch.einsum("ai,bj->abij", taps, taps).reshape(-1, 1, 5, 5)
    single = functional.pad(planes.reshape(-1, 1, *planes.shape[2:]), (2, 2, 2, 2), "replicate")
    return functional.pixel_shuffle(functional.conv2d(single, bank), scale).reshape(
        len(planes), 3, -1, scale * planes.shape[3]
    )


def _at_half(noise, levels):
    """The noise's maps and the levels, together at half size; and the square of the least correction to expect."""
    noise = functional.avg_pool2d(noise, 2)
    levels = levels[:, :, None, None] + 0 * noise[:, :1]
    between = torch.maximum(levels[:, 1:2], levels[:, 2:])
    least = (_STEP_SHARE * levels[:, :1]).square() + (_DIFFERENCE_SHARE * between).square() + 1e-12
    return noise, levels, least


def _disagreement(lumas, unit):
    """For each plane of differences at full size: the logarithms of its energy and its local mean's, halved."""
    energy = functional.avg_pool2d(functional.avg_pool2d(lumas.square(), 2), 3, 1, 1, False, False)
    mean = functional.avg_pool2d(functional.avg_pool2d(lumas, 2), 3, 1, 1, False, False)
    return 0.5 * (torch.cat([energy, 16 * mean.square()], 1) / unit.square() + 0.3).log()


class SequenceDenoiser(UNet):
    """A Kalman filter whose gain a small network sets, and then the picture denoiser's U-Net on what that leaves."""

    def __init__(self):
        super().__init__(3, 4, share=0.03, down=(1, 1, 3))
        self.compare, self.relate = conv(9, 24, 4, 2), conv(15, 24, 1, gain=0.7)
        self.narrow, self.widen = conv(24, 24, 2, 2), conv(24, 24, 1, gain=0.4)
        self.near, self.far, self.answer_gains = blocks(24, 1), blocks(24, 2), conv(24, 2, 1, gain=0.1)
        self.recall, self.from_gains = conv(9, 32, 4, 2, gain=0.1), conv(24, 32, 1, gain=0.05)
        self.answer_steady = conv(32, 2, 1, gain=0.05)

    def _gains(self, misses, facts, hints, unit, energy):
        known = functional.avg_pool2d(facts, 2)
        disagreement = _disagreement(misses[:, ::3], unit)
        contrast = 0.25 * (energy / unit.square() + 0.1).log()
        told = torch.cat([disagreement, known, hints / unit.clamp(min=0.3 * hints.amax(1, True)), contrast], 1)
        features = self.compare(compressed(misses / _doubled(unit))) + self.relate(told)
        features = self.near(features + _doubled(self.widen(self.far(self.narrow(features)))))
        # The variance that wrong motion adds to the running mean, and to the next frame, beside the noise's.
        strays = (3 * self.answer_gains(features) + disagreement[:, 1:3] + disagreement[:, 4:] - 2).clamp(-8, 8).exp()
        past = known[:, 1:2] / (1 + known[:, :1] + strays[:, :1])
        ahead = known[:, 2:] * (1 - past) / (2 - past + strays[:, 1:])
        return past, ahead, features

    def forward(self, planes, misses, details, facts, noise, levels, scale=1):
        (noise, levels, least), energy = _at_half(noise, levels), local_energy(planes[:, :1])
        unit = (noise[:, :1].square() + least + self.share**2 * energy).sqrt()
        past, ahead, gauged = self._gains(misses, facts, torch.cat([noise, levels], 1), unit, energy)
        last, mean, following = misses.split(3, 1)
        mean = _doubled(past) * mean * facts[:, 1:2]
        change = mean + _doubled(ahead) * (following - mean) * facts[:, 2:]
        left = (1 - past) * (1 - ahead) + 1e-3
        noise, fused = noise * left.sqrt(), planes + change
        unit = (noise[:, :1].square() + 0.5 * least + self.share**2 * local_energy(fused[:, :1])).sqrt()
        others = torch.cat([(last - change) * facts[:, 1:2], -change, (following - change) * facts[:, 2:]], 1)
        extra = self.recall(compressed(others / _doubled(unit))) + self.from_gains(gauged)
        fine = self.features(fused, torch.cat([noise, 0 * noise], 1), unit, (extra, None, None))[0]
        change = change + pixel_shuffle(self.answer(fine) * unit)
        steady = _doubled(torch.sigmoid(3 * self.answer_steady(fine) - 2.5)) * facts[:, 1:2]
        change = change + torch.cat([steady, steady[:, 1:]], 1) * (last - change)
        return torch.cat([planes + change, planes + mean], 1), _doubled(1 - past).clamp(0, 1)

    def judged(self, outputs, truth, inputs):
        """The result, and a loss for the running mean, whose worth only later frames would show."""
        result, mean = outputs[0].split(3, 1)
        return result, 0.15 * ((mean - truth).square().mean((1, 2, 3)) + 1e-5).log().mean()


class _Ends(nn.Module):
    """The layers that differ by scale."""

    def __init__(self, scale, sources, width):
        super().__init__()
        self.scale = scale
        if scale > 1:
            self.recall = conv(sources, width, 3 * scale if scale == 2 else 2 * scale, scale, gain=0.4)
            self.answer_update = conv(width, scale**2, 1, gain=0.05)
        self.answer_gates = conv(width, 5, 1, gain=0.05)


class Fusing(nn.Module):
    """What the enlarging networks share: a gate between their own guess at the detail and the history's."""

    def _add_ends(self, scales, sources, width):
        self.compare, self.relate = conv(3 * sources, width, gain=0.3), conv(8 + 2 * sources, width, 1, gain=0.2)
        self.ends = nn.ModuleDict({str(scale): _Ends(scale, sources, width) for scale in scales})

    def _compared(self, misses, details, facts, hints, unit, scale):
        """Features at full size. `unit` is at half size."""
        inverse = _doubled(1 / unit)
        told = torch.cat(
            [_disagreement(misses[:, ::3], unit), functional.avg_pool2d(facts, 2), compressed(hints / unit)], 1
        )
        told = functional.interpolate(self.relate(told), scale_factor=2.0)
        if scale == 1:
            return self.compare(compressed(2 * misses * inverse)) + told
        seen = self.compare(2 * misses) + self.ends[str(scale)].recall(details)
        return compressed(seen * inverse) + told

    def _concluded(self, planes, misses, details, facts, features, guess, unit, scale):
        """`guess` is the phases of the detail that the frame alone suggests, in `unit`s."""
        ends, unit = self.ends[str(scale)], _doubled(unit)
        gates = 3 * ends.answer_gates(features)
        shares = torch.sigmoid(gates - self.shyness)
        calm = planes + shares[:, [0, 1, 1]] * misses[:, :3]
        if misses.shape[1] > 3:
            calm = calm + 0.5 * shares[:, [2, 3, 3]] * misses[:, 3:]
        # The doubt follows the gate, as a Kalman filter's does.
        kept = shares[:, 4:] * facts[:, 1:2]
        doubt = 1 - kept * (1 - 0.6 * facts[:, :1])
        if scale == 1:
            return calm + guess * unit, 1 - shares[:, :1] * facts[:, 1:2] * (1 - 0.6 * facts[:, :1])
        luma, chroma = guess.split([scale**2, 2 * scale**2], 1)
        luma = ((1 - kept) * luma + ends.answer_update(features)) * unit
        luma = luma + kept * functional.pixel_unshuffle(details[:, :1], scale)
        return calm, doubt, functional.pixel_shuffle(torch.cat([luma, chroma * unit], 1), scale)

    def judged(self, outputs, truth, inputs):
        if len(outputs) == 2:
            return outputs[0], 0
        return _cubic(outputs[0], truth.shape[3] // outputs[0].shape[3]) + outputs[2], 0


class SequenceEnlarger(UNet, Fusing):
    """The picture enlarger, with the history and the next frame beside its own features."""

    WIDTH = 24

    def __init__(self, scale=2):
        super().__init__(3, 3, share=0.25, widths=(32, 48, 64), down=(1, 1, 1), up=(1, 1))
        self.rise, self.fine_filters = conv(32, 4 * self.WIDTH, 1, gain=0.5), Differences(3, self.WIDTH, 5, 1)
        self.refine, self.answer = blocks(self.WIDTH, 2), conv(self.WIDTH, 12, gain=0.1)
        self.sink = conv(self.WIDTH, 32, 2, 2, gain=0.3)
        self._add_ends((scale,), 2, self.WIDTH)
        self.register_buffer("shyness", torch.tensor([2.0, 1.5, 2.0, 2.0, 0.0])[:, None, None], persistent=False)

    def _refined(self, planes, misses, details, facts, noise, levels, scale):
        """Features at full size, and their unit at half size."""
        noise, levels, least = _at_half(noise, levels)
        energy = local_energy(planes[:, :1]) + local_energy(planes[:, 1:2] - planes[:, 2:])
        unit = (6 * least + 0.3 * noise[:, :1].square() + self.share**2 * energy).sqrt()
        compared = self._compared(misses, details, facts, torch.cat([noise, levels], 1), unit, scale)
        hints = torch.cat([levels[:, :1], noise], 1)
        fine = self.features(planes, 4 * unit * hints / (hints + 4 * unit), unit, (self.sink(compared), None, None))[0]
        features = self.fine_filters(planes) / _doubled(unit) + pixel_shuffle(self.rise(fine)) + compared
        return self.refine(features), unit

    def forward(self, planes, misses, details, facts, noise, levels, scale):
        features, unit = self._refined(planes, misses, details, facts, noise, levels, scale)
        return self._concluded(planes, misses, details, facts, features, self.answer(features), unit, scale)


class FourfoldEnlarger(SequenceEnlarger):
    """With a wider stage for luma, since each pixel's sixteen phases do not fit through the narrow layers."""

    WIDE = 48

    def __init__(self):
        super().__init__(scale=4)
        self.answer_fourfold, self.lift = conv(self.WIDTH, 48, 1, gain=0.1), conv(self.WIDTH, self.WIDE, 1, gain=0.6)
        self.phases, self.middle = conv(34, self.WIDE, gain=0.8), blocks(self.WIDE, 3)
        self.answer_features, self.answer_luma = (
            conv(self.WIDE, self.WIDTH, 1, gain=0.03),
            conv(self.WIDE, 16, gain=0.02),
        )

    def forward(self, planes, misses, details, facts, noise, levels, scale):
        features, unit = self._refined(planes, misses, details, facts, noise, levels, scale)
        phases = torch.cat([functional.pixel_unshuffle(details, 4), 3 * misses[:, ::3]], 1)
        wide = self.middle(self.lift(features) + compressed(self.phases(phases) / _doubled(unit)))
        features = features + self.answer_features(wide)
        guess = self.answer_fourfold(features)
        calm, doubt, detail = self._concluded(planes, misses, details, facts, features, guess, unit, scale)
        luma = detail[:, :1] + functional.pixel_shuffle(self.answer_luma(wide) * _doubled(unit), 4)
        return calm, doubt, torch.cat([luma, detail[:, 1:]], 1)


class QuickFuser(nn.Module):
    """The same gates as `SequenceEnlarger`, from a few layers at half size. It does not look ahead, and adds detail to
    luma alone."""

    WIDTH = 32

    def __init__(self):
        super().__init__()
        width = self.WIDTH
        self.fine_filters, self.relate = Differences(3, width, 6, 2), conv(10, width, 1, gain=0.2)
        self.compare, self.recall = conv(3, width, 4, 2, gain=0.6), conv(1, width, 8, 4, gain=0.4)
        self.sink, self.far, self.rise = conv(width, width, 2, 2), blocks(width, 1), conv(width, width, 1, gain=0.3)
        self.refine = blocks(width, 1)
        self.answers = nn.ModuleDict({"1": conv(width, 15, 1, gain=0.07), "2": conv(width, 47, 1, gain=0.07)})

    def forward(self, planes, misses, details, facts, noise, levels, scale):
        (noise, levels, least), known = _at_half(noise, levels), functional.avg_pool2d(facts, 2)
        share = 0.25 if scale > 1 else 0.06
        unit = (3 * least + 0.6 * noise[:, :1].square() + share**2 * local_energy(planes[:, :1])).sqrt()
        told = torch.cat(
            [_disagreement(misses[:, :1], unit), known, compressed(torch.cat([noise, levels], 1) / unit)], 1
        )
        seen = self.fine_filters(planes) + self.compare(misses)
        features = (seen + self.recall(details) if scale > 1 else seen) / unit + self.relate(told)
        far = functional.interpolate(self.rise(self.far(self.sink(features))), scale_factor=2.0)
        answers = self.answers[str(scale)](self.refine(features + far))
        shares = torch.sigmoid(3 * answers[:, :3]) * known[:, 1:2]
        calm = planes + functional.pixel_shuffle(answers[:, 3:15] * unit, 2)
        calm = calm + functional.interpolate(shares[:, [0, 1, 1]], scale_factor=2.0) * misses
        kept = shares[:, 2:] if scale > 1 else shares[:, :1]
        doubt = functional.interpolate(1 - kept * (1 - 0.6 * known[:, :1]), scale_factor=2.0)
        if scale == 1:
            return calm, doubt
        detail = functional.pixel_shuffle(((1 - kept) * answers[:, 15:31] + answers[:, 31:]) * unit, 4)
        return calm, doubt, detail + functional.interpolate(kept, scale_factor=4.0) * details

    def judged(self, outputs, truth, inputs):
        if len(outputs) == 2:
            return outputs[0], 0
        return _cubic(outputs[0], 2) + functional.pad(outputs[2], (0, 0, 0, 0, 0, 2)), 0


class AtScale(nn.Module):
    """One scale of a network, for export."""

    def __init__(self, network, scale):
        super().__init__()
        self.network, self.scale = network, scale

    def forward(self, *inputs):
        return self.network(*inputs, scale=self.scale)
