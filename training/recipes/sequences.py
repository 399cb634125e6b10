"""The networks for video. Each learns one frame at a time, from the history that the shipped network left."""

from functools import partial

import numpy as np
import torch
from torch.nn.functional import pad, pixel_shuffle, pixel_unshuffle

from imgrestore.core.pixels import luma
from imgrestore.estimate.motion.neighbours import flow_between
from imgrestore.estimate.noise.frames import frame_noise, grain_between, with_grain, within_differences
from imgrestore.model.simulator import cameras, histories
from imgrestore.model.simulator.cameras import LEVEL, log_uniform, pick
from imgrestore.model.simulator.codecs import Video
from imgrestore.model.simulator.processing import LowPass, Resize, SubsampleChroma
from imgrestore.model.simulator.sensor import Quantise
from imgrestore.model.simulator.steps import run, sometimes
from imgrestore.solve.recurrence import Observation, SequenceNetwork, network_inputs, result_and_history

from ..networks.layers import CubicPhases
from ..networks.sequences import QuickSequenceRestorer, SequenceRestorer
from ..pool import CHUNK
from .recipe import Recipe, planes_of, restoration_loss

_SIDE = 80
_FRAMES = {1: 13, 2: 20, 4: 26}
"""The length of a clip, by its scale. A network that enlarges must meet the false detail that builds up over time."""
_SCALES = {False: (1, 1, 1, 2, 2, 4, 4), True: (1, 2)}
"""The scale of each clip in a sample, by whether the network is the quick one."""


def _encodes(random, scale):
    """One codec, or two with a change of size between them, as a video gets that is shared."""
    if random.random() < {1: 0.55, 2: 0.42, 4: 0.8}[scale]:
        return []
    between = [Resize((round(_SIDE * log_uniform(random, 0.9, 1.5)),) * 2, "cubic")] * (random.random() < 0.6)
    earlier = [*between, histories.random_video(random), Resize((_SIDE, _SIDE), "cubic")]
    # A camera's own file has lost very little. A network that never meets one takes fine detail for a codec's errors.
    original, shared = Video(int(random.integers(10, 20))), histories.random_video(random)
    return [original] if random.random() < 0.35 else [*sometimes(random, 0.2, *earlier), shared]


def _noise_reading(images, clean, flow, random):
    """As the pipeline reads it; or the true noise of the `clean` frames, if they are given, as `--noise` does."""
    first, second = (np.ascontiguousarray(np.moveaxis(each, 2, 0), np.float32) for each in images[:2])
    found = with_grain(frame_noise(second), grain_between(second, first, flow))
    found = within_differences(found, [flow], len(first))
    luma, chroma = found.luma, found.chroma
    if clean:
        error = planes_of(images[1] - clean[1])
        luma, chroma = float(error[0].std()), float(error[1:].std())
    factor = float(random.lognormal(0, 0.08))
    return found._replace(luma=luma * factor, chroma=chroma * factor)


def _clip(network, scenes, random):
    """Yields the inputs and the truth for `CHUNK` of a clip's frames, mostly later ones."""
    from ..footage import filmed

    scale, count, colours = network.scale, _FRAMES[network.scale], 1 if random.random() < 0.12 else 3
    # Nearly all video's true chroma is halved. A network that never meets that overdraws colour.
    softening = sometimes(random, 0.75, SubsampleChroma())
    softening += sometimes(random, 0.07, LowPass((10, random.uniform(0.2, 0.35) / scale), 4))
    truths = run(softening, list(filmed(scenes, random, _SIDE * scale, colours, count)), random)
    reduced = Resize((_SIDE, _SIDE), pick(random, {"cubic": 0.8, "area": 0.12, "linear": 0.08}))
    noise = pick(random, {cameras.white_noise: 0.62, cameras.camera_noise: 0.18, cameras.grain: 0.2})
    most = 40 if scale == 1 and noise is cameras.white_noise else pick(random, {5: 0.8 * (scale > 1), 18: 0.2})
    noise = sometimes(random, {1: 0.95, 2: 0.6, 4: 0.2}[scale], noise(random, colours, most))
    clean, encodes = run([reduced], truths, random), _encodes(random, scale)
    images = run([*noise, *encodes, Quantise()], clean, random)

    greys = [luma(image) for image in images]
    flows = [flow_between(new, old, quick=network.quick)[0] for new, old in zip(greys[1:], greys, strict=False)]
    # In small frames aliasing is read as noise, so a network that enlarges must learn to doubt the reading.
    is_given = not encodes and random.random() < (0.75 if scale == 1 else 0.25)
    found = _noise_reading(images, is_given and clean, flows[0], random)
    # Frames that were exported from a video do not state their codec, and a file may state one that did no harm.
    is_lossy = random.random() < (0.88 if encodes else 0.15)
    frames, history = [Observation(planes_of(image), colours, found, LEVEL, is_lossy) for image in images], None
    odds = np.linspace(0.5, 1.5, count)
    wanted = random.choice(count, CHUNK, replace=False, p=odds / odds.sum())
    # Some histories are amplified at every frame, so that the network learns to damp such feedback.
    feedback = random.uniform(0.98, 1.06) if random.random() < 0.3 else 1
    for index, frame in enumerate(frames[: wanted.max() + 1]):
        # A network that always has neighbours forgets how to restore a frame alone.
        looks_ahead = index + 1 < count and random.random() > 0.15
        ahead = (frames[index + 1], flows[index].inverse()) if looks_ahead else None
        inputs = network_inputs(network, frame, history and (history, flows[index - 1]), ahead)
        inputs["details"][0] *= feedback
        history = result_and_history(colours, *network(inputs))[1]
        if index in wanted:
            at_2x = Resize((min(scale, 2) * _SIDE,) * 2, "cubic").apply(truths[index], random)
            sample = inputs | {"truth": planes_of(at_2x)}
            if scale == 1 and not network.quick:
                del sample["details"]
            yield sample | ({"luma_4x": planes_of(truths[index])[:1]} if scale == 4 else {})


def _samples(quick, scenes, random):
    clips = [_clip(SequenceNetwork(scale, quick), scenes, random) for scale in _SCALES[quick]]
    for frames in zip(*clips, strict=True):
        yield {f"{name}{index}": each for index, frame in enumerate(frames) for name, each in frame.items()}


def _gathered(batch, names, clips):
    return [torch.cat([batch[f"{name}{index}"] for index in clips]) for name in names]


def _loss_at_1x(planes, result, truth, floor=0.02):
    return restoration_loss(planes, result, truth, floor=floor, least=0.7, rim=3)


def _loss_at_2x(network, planes, cleaned, detail, truth):
    plain, result = network.interpolation(planes), network.interpolation(cleaned) + detail
    return restoration_loss(plain, result, pixel_unshuffle(truth, 2), floor=0.1, least=1, rim=3)


def _loss_at_4x(network, planes, cleaned, detail, finer, truth):
    cubic = network.luma_interpolation
    plain = cubic(pixel_shuffle(cubic(planes[:, :1]), 2))
    result = cubic(pixel_shuffle(cubic(cleaned[:, :1]) + detail[:, :4], 2)) + finer
    with_chroma = (pad(each, (0, 0, 0, 0, 0, 8)) for each in (plain, result, pixel_unshuffle(truth, 2)))
    return restoration_loss(*with_chroma, floor=0.1, least=1, rim=6)


def _loss(network, batch):
    """Each stage runs on the clips that need it. They are in the order of their scales."""
    scales, count = _SCALES[False], len(batch["planes0"])
    clips, twofold, fourfold = range(len(scales)), scales.index(2), scales.index(4)
    inputs = _gathered(batch, ("planes", "differences", "validity", "noise", "levels", "flags"), clips)
    (pictures, variance, fine), end = network.clean(*inputs), twofold * count
    planes, (truth,) = inputs[0][:end], _gathered(batch, ["truth"], clips[:twofold])
    at_1x, gains_1x = _loss_at_1x(planes, pictures[:end, :3], truth)
    # The worth of a running mean would show only in later frames.
    of_mean = _loss_at_1x(planes, pictures[:end, 3:], truth, floor=0)[0]

    cleaned, *stage = (each[end:] for each in (pictures[:, :3], variance, fine))
    names = ("planes", "differences", "details", "validity", "noise", "levels", "truth")
    *inputs, truth = _gathered(batch, names, clips[twofold:])
    detail, *stage = network.twofold(cleaned, *stage, *inputs)
    at_2x, gains_2x = _loss_at_2x(network, inputs[0], cleaned, detail, truth)

    end, (truth,) = (fourfold - twofold) * count, _gathered(batch, ["luma_4x"], clips[fourfold:])
    planes, cleaned, detail, *stage = (each[end:] for each in (inputs[0], cleaned, detail, *stage))
    at_4x, gains_4x = _loss_at_4x(network, planes, cleaned, detail, network.fourfold(detail, *stage), truth)
    total = at_1x + 0.15 * of_mean + 1.4 * at_2x + 1.1 * at_4x
    return total / 3.65, {"dB at 1x": gains_1x, "dB at 2x": gains_2x, "dB at 4x": gains_4x}


def _quick_loss(network, batch):
    cleaned, _, detail = network(*_gathered(batch, network.inputs, (0, 1)))
    count = len(batch["planes0"])
    at_1x, gains_1x = _loss_at_1x(batch["planes0"], cleaned[:count], batch["truth0"])
    detail = pad(pixel_unshuffle(detail[count:], 2), (0, 0, 0, 0, 0, 8))
    at_2x, gains_2x = _loss_at_2x(network, batch["planes1"], cleaned[count:], detail, batch["truth1"])
    return (at_1x + 1.5 * at_2x) / 2.5, {"dB at 1x": gains_1x, "dB at 2x": gains_2x}


def _recipe(architecture, loss, *, quick, batch):
    def network():
        made = architecture()
        made.interpolation, made.luma_interpolation = CubicPhases(2), CubicPhases(2, 1)
        return made

    return Recipe(network, partial(_samples, quick), loss, _SIDE, 64, batch, uses=7, pictures=len(_SCALES[quick]))


RECIPES = {
    "sequence": _recipe(SequenceRestorer, _loss, quick=False, batch=2),
    "quick_sequence": _recipe(QuickSequenceRestorer, _quick_loss, quick=True, batch=8),
}
