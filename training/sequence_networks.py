"""The networks for sequences. `solve/recurrence.py` makes their inputs, and says what each is."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from imgrestore.resample import kernels

from .layers import blocks, compressed, conv, pixel_shuffle, pixel_unshuffle
from .networks import Differences, UNet, local_energy
from .picture_networks import Denoiser, Enlarger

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


def _doubled(planes):
    return functional.interpolate(planes, scale_factor=2.0, mode="bilinear")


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
        # One block fewer at the finest level pays for the filter.
        super().__init__(**Denoiser.SHAPE | {"up": (1, 2)})
        fine = Denoiser.SHAPE["widths"][0]
        self.compare, self.relate = conv(7, 24, 4, 2), conv(15, 24, 1, gain=0.7)
        self.narrow, self.widen = conv(24, 24, 2, 2), conv(24, 24, 1, gain=0.4)
        self.near, self.far, self.answer_gains = blocks(24, 1), blocks(24, 2), conv(24, 2, 1, gain=0.1)
        self.recall, self.from_gains = conv(7, fine, 2, 2, gain=0.05), conv(24, fine, 1, gain=0.03)
        self.answer_steady = conv(fine, 2, 1, gain=0.03)

    def _gains(self, misses, known, hints, unit, energy):
        disagreement = _disagreement(misses[:, ::3], unit)
        contrast = 0.25 * (energy / unit.square() + 0.1).log()
        told = torch.cat([disagreement, known, hints / unit.clamp(min=0.3 * hints.amax(1, True)), contrast], 1)
        # The runtime's quick convolution takes fewer than eight planes, so the next frame shows only its luma.
        features = compressed(self.compare(misses[:, :7]) / unit) + self.relate(told)
        features = self.near(features + _doubled(self.widen(self.far(self.narrow(features)))))
        # The variance that wrong motion adds to the running mean, and to the next frame, beside the noise's.
        strays = (3 * self.answer_gains(features) + disagreement[:, 1:3] + disagreement[:, 4:] - 2).clamp(-8, 8).exp()
        past = known[:, 1:2] / (1 + known[:, :1] + strays[:, :1])
        ahead = known[:, 2:] * (1 - past) / (2 - past + strays[:, 1:])
        return past, ahead, features

    def forward(self, planes, misses, details, facts, noise, levels, scale=1):
        (noise, levels, least), energy = _at_half(noise, levels), local_energy(planes[:, :1])
        unit, known = (noise[:, :1].square() + least + self.share**2 * energy).sqrt(), functional.avg_pool2d(facts, 2)
        past, ahead, gauged = self._gains(misses, known, torch.cat([noise, levels], 1), unit, energy)
        (last, mean, following), (_, has_last, has_next) = misses.split(3, 1), facts.split(1, 1)
        kept = _doubled(past)
        mean = kept * mean
        change = mean + _doubled(ahead) * has_next * (following - mean)
        noise, fused = noise * ((1 - past) * (1 - ahead) + 1e-3).sqrt(), planes + change
        unit = (noise[:, :1].square() + 0.5 * least + self.share**2 * local_energy(fused[:, :1])).sqrt()
        others = torch.cat([(last - change) * has_last, change, (following[:, :1] - change[:, :1]) * has_next], 1)
        extra = compressed(self.recall(others) / unit) + self.from_gains(gauged)
        fine = self.features(fused, torch.cat([noise, 0 * noise], 1), unit, (extra, None, None))[0]
        change = change + pixel_shuffle(self.answer(fine) * unit)
        steady = _doubled(torch.sigmoid(3 * self.answer_steady(fine) - 2.5)) * has_last
        change = change + torch.cat([steady, steady[:, 1:]], 1) * (last - change)
        return torch.cat([planes + change, planes + mean], 1), (1 - kept).clamp(0, 1)

    def judged(self, outputs, truth, inputs):
        """The result, and a loss for the running mean, whose worth only later frames would show."""
        result, mean = outputs[0].split(3, 1)
        return result, 0.15 * ((mean - truth).square().mean((1, 2, 3)) + 1e-5).log().mean()


class SequenceEnlarger(UNet):
    """The picture enlarger, with the history and the next frame beside its own features.

    Gates choose between its own guess at the detail and the history's.
    """

    SCALE, WIDTH = 2, Enlarger.WIDTH

    def __init__(self):
        super().__init__(**Enlarger.SHAPE)
        fine, width = Enlarger.SHAPE["widths"][0], self.WIDTH
        self.rise, self.fine_filters = conv(fine, 4 * width, 1, gain=0.5), Differences(3, width, 5, 1)
        self.compare, self.relate = conv(6 + 2 * self.SCALE**2, width, gain=0.2), conv(12, fine, 1, gain=0.1)
        self.sink, self.refine = conv(width, fine, 2, 2, gain=0.3), blocks(width, 1)
        self.answer, self.answer_gates = conv(width, 12, gain=0.1), conv(width, 5 + self.SCALE**2, 1, gain=0.03)
        self.register_buffer("shyness", torch.tensor([2.0, 1.5, 2.0, 2.0, 0.0])[:, None, None], persistent=False)

    def _answers(self, features, seen):
        """The phases of the detail that the frame alone suggests; and the gates, followed by an update to luma's."""
        return self.answer(features), self.answer_gates(features)

    def forward(self, planes, misses, details, facts, noise, levels, scale):
        noise, levels, least = _at_half(noise, levels)
        energy = local_energy(planes[:, :1]) + local_energy(planes[:, 1:2] - planes[:, 2:])
        coarse_unit = (6 * least + 0.3 * noise[:, :1].square() + self.share**2 * energy).sqrt()
        unit, phases = _doubled(coarse_unit), pixel_unshuffle(details, scale)
        inverse, hints = 1 / unit, torch.cat([levels[:, :1], noise], 1)
        seen = compressed(torch.cat([2 * misses, phases], 1) * inverse)
        compared, told = self.compare(seen), compressed(torch.cat([noise, levels], 1) / coarse_unit)
        told = torch.cat([_disagreement(misses[:, ::3], coarse_unit), functional.avg_pool2d(facts, 2), told], 1)
        hints, extra = 4 * coarse_unit * hints / (hints + 4 * coarse_unit), self.sink(compared) + self.relate(told)
        fine = self.features(planes, hints, coarse_unit, (extra, None, None))[0]
        features = self.refine(self.fine_filters(planes) * inverse + pixel_shuffle(self.rise(fine)) + compared)

        guess, more = self._answers(features, seen)
        (luma, chroma), (gates, update) = guess.split([scale**2, 2 * scale**2], 1), more.split([5, scale**2], 1)
        shares = torch.sigmoid(3 * gates - self.shyness)
        calm = planes + shares[:, [0, 1, 1]] * misses[:, :3] + 0.5 * shares[:, [2, 3, 3]] * misses[:, 3:]
        # The doubt follows the gate, as a Kalman filter's does.
        kept = shares[:, 4:] * facts[:, 1:2]
        luma = ((1 - kept) * luma + update) * unit + kept * phases[:, : scale**2]
        detail = torch.cat([luma, chroma * unit], 1)
        detail = pixel_shuffle(detail) if scale == 2 else functional.pixel_shuffle(detail, scale)
        return calm, 1 - kept * (1 - 0.6 * facts[:, :1]), detail

    def judged(self, outputs, truth, inputs):
        return _cubic(outputs[0], self.SCALE) + outputs[2], 0


class FourfoldEnlarger(SequenceEnlarger):
    """With a wider last stage, since each pixel's sixteen phases do not fit through the narrow layers."""

    SCALE, WIDE = 4, 64

    def __init__(self):
        super().__init__()
        wide = self.WIDE
        self.lift, self.phases = conv(self.WIDTH, wide, 1, gain=0.6), conv(self.compare.in_channels, wide, gain=0.6)
        self.middle = blocks(wide, 3)
        self.answer, self.answer_gates = conv(wide, 48, 1, gain=0.05), conv(wide, 5 + 16, gain=0.02)

    def _answers(self, features, seen):
        return super()._answers(self.middle(self.lift(features) + self.phases(seen)), seen)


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
        calm = planes + pixel_shuffle(answers[:, 3:15] * unit)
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

    AS_BYTES = ("encode.1.", "decode.1.", "encode.2.", "middle.")
    """More layers than in other networks, so that all the files stay within 10 MB."""

    def __init__(self, network, scale):
        super().__init__()
        self.network, self.scale = network, scale

    def forward(self, *inputs):
        return self.network(*inputs, scale=self.scale)
