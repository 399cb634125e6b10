"""The networks for sequences. Each learns one frame at a time, from the history that the shipped network left."""

from functools import partial

import numpy as np
from torch.nn.functional import pad

from imgrestore.core.pixels import luma
from imgrestore.estimate.motion.links import link_between
from imgrestore.estimate.noise.frames import frame_noise
from imgrestore.learned.networks import named_network
from imgrestore.model.simulator import cameras, histories
from imgrestore.model.simulator.cameras import LEVEL, pick
from imgrestore.model.simulator.processing import Resize, SubsampleChroma
from imgrestore.model.simulator.sensor import Quantise
from imgrestore.model.simulator.steps import run, sometimes
from imgrestore.solve.recurrence import Exposure, Fuser, concluded, evidence

from ..networks.layers import cubic
from ..networks.sequences import FourfoldEnlarger, QuickFuser, SequenceDenoiser, SequenceEnlarger
from .recipe import Recipe, planes_of, restoration_loss

_SIDE = 80


def _samples(fuser, scenes, random):
    from ..footage import filmed

    colours, count = 1 if random.random() < 0.12 else 3, pick(random, {5: 0.3, 14: 0.7})
    # Nearly all video's true chroma is halved. A network that never meets that overdraws colour.
    truths = list(filmed(scenes, random, _SIDE * fuser.scale, colours, count))
    truths = run(sometimes(random, 0.75, SubsampleChroma()), truths, random)
    noise = pick(random, {cameras.white_noise: 0.65, cameras.camera_noise: 0.2, cameras.grain: 0.15})
    noise = noise(random, colours, 40 if fuser.scale == 1 else pick(random, {5: 0.85, 20: 0.15}))
    codecs = sometimes(random, 0.3 if fuser.scale == 4 else 0.55, histories.random_video(random))
    codecs += sometimes(random, 0.15 * len(codecs), histories.random_video(random))
    reduced = Resize((_SIDE, _SIDE), pick(random, {"cubic": 0.8, "area": 0.12, "linear": 0.08}))
    images = run([reduced, *sometimes(random, 0.95 / fuser.scale**0.6, noise), *codecs, Quantise()], truths, random)
    found = frame_noise(np.ascontiguousarray(np.moveaxis(images[1], 2, 0), np.float32))
    error, greys = float(random.lognormal(0, 0.15)), [luma(image) for image in images]
    found = found._replace(luma=found.luma * error, chroma=found.chroma * error)
    frames, history = [Exposure(planes_of(image), colours, found, LEVEL) for image in images], None
    links = [None] + [link_between(new, old, quick=fuser.quick)[0] for new, old in zip(greys[1:], greys, strict=False)]
    for index, frame in enumerate(frames):
        # A network that always has neighbours forgets how to restore a frame alone.
        ahead = (frames[index + 1], links[index + 1].inverse()) if index + 1 < count and random.random() > 0.2 else None
        inputs = evidence(fuser, frame, history and (history, links[index]), ahead)
        history = concluded(fuser, colours, *named_network(fuser.name)(inputs))[1]
        if index == 0 or random.random() < 0.5:
            yield inputs | {"truth": planes_of(truths[index])}


def _loss(fuser, network, batch):
    (pictures, _, *details), scale = network(*(batch[name] for name in network.inputs)), fuser.scale
    result = cubic(pictures[:, :3], scale) + sum(pad(each, (0, 0, 0, 0, 0, 3 - each.shape[1])) for each in details)
    judged = partial(restoration_loss, cubic(batch["planes"], scale), truth=batch["truth"], least=0.7, rim=3 * scale)
    loss, gains = judged(result, floor=0.02 if scale == 1 else 0.1)
    # The worth of a running mean would show only in later frames.
    return loss + (0.15 * judged(pictures[:, 3:], floor=0)[0] if fuser.pictures > 3 else 0), {"dB": gains}


def _recipe(fuser, architecture):
    def network():
        made, fine = architecture(), 32 * fuser.scale
        planes = {"planes": 3, "misses": fuser.pictures + 3 * (not fuser.quick), "details": 0, "facts": 3, "noise": 2}
        made.inputs = {name: (count, 32, 32) for name, count in planes.items()}
        made.inputs |= {"details": (2 - fuser.quick, fine, fine), "levels": (3,)}
        return made

    return Recipe(network, partial(_samples, fuser), partial(_loss, fuser), _SIDE, 48, batch=12, uses=8)


_ARCHITECTURES = {
    Fuser(1, quick=False): SequenceDenoiser,
    Fuser(2, quick=False): SequenceEnlarger,
    Fuser(4, quick=False): FourfoldEnlarger,
    Fuser(1, quick=True): partial(QuickFuser, 1),
    Fuser(2, quick=True): partial(QuickFuser, 2),
}
RECIPES = {fuser.name: _recipe(fuser, architecture) for fuser, architecture in _ARCHITECTURES.items()}
