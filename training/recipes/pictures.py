"""The networks that restore and enlarge one picture."""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import pixel_shuffle

from imgrestore.learned.planes import halved
from imgrestore.model import psf
from imgrestore.model.compression import codec_hints
from imgrestore.model.simulator import cameras, histories
from imgrestore.model.simulator.cameras import LEVEL, log_uniform, pick
from imgrestore.model.simulator.codecs import stated_compression
from imgrestore.model.simulator.optics import Blur, ToLight, ToneCurve
from imgrestore.model.simulator.processing import Resize, Sharpen
from imgrestore.model.simulator.sensor import Quantise
from imgrestore.model.simulator.steps import run, sometimes
from imgrestore.resample.filters import gaussian

from .. import drawn
from ..networks.layers import cubic
from ..networks.restorers import Denoiser, Enlarger, Refocuser, Restorer
from .recipe import Recipe, planes_of, restoration_loss

_SIDE = 80
NOISES = {
    cameras.camera_noise: 0.36,
    cameras.white_noise: 0.37,
    cameras.detector_noise: 0.1,
    cameras.raw_noise: 0.1,
    cameras.grain: 0.07,
}


class Picture(NamedTuple):
    """Planes of luma and chroma, and what is known of them."""

    planes: np.ndarray
    truth: np.ndarray
    codec: np.ndarray
    noise: np.ndarray | float = 0.0
    """Its deviation in luma and in chroma at each pixel."""
    width: np.ndarray | float = 0.0
    """Of the blur at each pixel."""


def _picture(scene, truth, steps, random):
    codec = codec_hints(stated_compression(steps, scene.shape[2]), scene.shape[2])
    return Picture(planes_of(run(steps, [scene], random)[0]), planes_of(truth), codec)


def _scene(scenes, random, side, colours, soft_share, blurred_share=0.04):
    """With its blur's width. Fine textures, faint grain and a camera's sharpening are part of a scene, and stay."""
    scene, width = scenes.through_a_lens(random, side, colours, soft_share=soft_share, blurred_share=blurred_share)
    if not width.any() and random.random() < 0.15:
        scene = drawn.textured(scene, random)
    steps = sometimes(random, 0.12, Sharpen(random.uniform(0.2, 1), random.uniform(0.6, 1.2)))
    steps += sometimes(random, 0.2, cameras.grain(random, colours, 1.5))
    return run(steps, [scene], random)[0].clip(0, 1), width


def captured(scenes, random, side=_SIDE, noisy_share=0.58, blurred_share=0.04):
    """A picture straight from a camera: noise and one JPEG at most."""
    kind = pick(random, NOISES) if random.random() < noisy_share else None
    colours = 1 if random.random() < {cameras.detector_noise: 0.85, cameras.white_noise: 0.5}.get(kind, 0.15) else 3
    soft_share = {cameras.camera_noise: 0.7, cameras.raw_noise: 0.8, cameras.detector_noise: 0.9}.get(kind, 0.2)
    scene, width = _scene(scenes, random, side, colours, soft_share, blurred_share)
    if kind is None:
        scene = Quantise().apply(scene, random)
        steps = sometimes(random, 0.85, histories.random_jpeg(random, histories.web_quality(random)))
        return _picture(scene, scene, steps, random)._replace(width=width)
    # At full size, much of a photograph is dim or all but plain.
    scene = scene + (scene.mean(axis=(0, 1)) - scene) * random.uniform(0, 0.9) * (random.random() < 0.35)
    scene = scene * (log_uniform(random, 0.25, 1) if random.random() < 0.35 else 1)
    jpeg = histories.random_jpeg(random, 100 - 35 * random.random() ** 1.5)
    saved = sometimes(random, 0.65 if kind is cameras.camera_noise else 0.12, jpeg) or sometimes(
        random, 0.6, Quantise()
    )
    noisy = run([kind(random, colours)], [scene], random)[0]
    picture, calm = _picture(noisy, scene, saved, random), _picture(scene, scene, saved, random)
    # The noise is what the picture's error exceeds that of its compression by.
    variances = (np.square(picture.planes - picture.truth) - np.square(calm.planes - picture.truth)).mean(axis=(1, 2))
    profile = gaussian(np.square(noisy - scene).mean(axis=2), 7.0) + 1e-12
    noise = np.sqrt(np.multiply.outer([variances[0], variances[1:].mean()], profile / profile.mean()).clip(0))
    return picture._replace(noise=noise, width=width)


def _as_estimated(picture, random):
    """With the errors that an estimate of the noise has."""
    errors = random.choice([0.05, 0.2]) * (random.normal() + random.normal(0, [0.2, 0.8]))
    return picture._replace(noise=picture.noise * np.exp(errors)[:, None, None])


def defocused(scenes, random, side=_SIDE):
    """Layers from back to front, each with its own defocus. The widths have the errors of an estimate."""
    colours, truth, light, width = 1 if random.random() < 0.1 else 3, 0, 0, 0
    for depth in range(pick(random, {1: 0.45, 2: 0.45, 3: 0.1})):
        sharp = ToLight().apply(scenes.sharp(random, side + 24, colours), random)
        cover = drawn.outline(random, side + 24, log_uniform(random, 5, 25)) if depth else np.ones_like(sharp[..., :1])
        blur = cameras.random_defocus(random, 10) if random.random() > (0.6 if depth else 0.1) else psf.NONE
        seen = Blur(blur).apply(np.dstack([sharp * cover, cover]), random)
        truth, light = sharp * cover + (1 - cover) * truth, seen[..., :-1] + (1 - seen[..., -1:]) * light
        width = width + gaussian(cover, 6.0) * (blur.width * random.lognormal(-0.1, 0.2) - width)
    steps = [ToneCurve(), cameras.white_noise(random, colours, 1.5), Quantise()]
    light, truth, width = (each[12:-12, 12:-12] for each in (light, ToneCurve().apply(truth, random), width))
    return _picture(light, truth, steps, random)._replace(width=width[..., 0].clip(0))


def resaved(scenes, random, scale, kinds, side=_SIDE):
    """A picture whose faults are unknown, and whose truth is `scale` times as large.

    Enlarging undoes the blur of a reduction. At the picture's own size no blur is undone, so the truth is resized too.
    """
    kind, shape, colours = pick(random, kinds), (side, side), 1 if random.random() < 0.1 else 3
    earlier = histories.earlier_shape(random, shape) if kind == "reposted" else shape
    scene = _scene(scenes, random, earlier[0] if scale == 1 else side * scale, colours, 0.22)[0]
    soft = sometimes(random, 0.6 * (scale > 1), Blur(psf.gaussian(random.uniform(0.05, 0.35) * scale)))
    reduced = Resize(shape, pick(random, {"cubic": 0.86, "lanczos3": 0.07, "area": 0.07}))
    noise, file = pick(random, NOISES)(random, colours), histories.lossy_file(random)
    steps = {
        "clean": [reduced, Quantise()],
        "compressed": [reduced, file],
        "cropped": [reduced, histories.lossy_file(random, cropped=True), Quantise()],
        "noisy": [*soft, reduced, noise, pick(random, {file: 1, Quantise(): 1})],
        "reposted": [*soft, *histories.reposted(random, earlier, shape, colours)],
    }[kind]
    resizing = [step for step in steps if isinstance(step, Resize)]
    return _picture(scene, run([*resizing, Quantise()], [scene], random)[0] if scale == 1 else scene, steps, random)


def _sample(picture, *hints, suffix=""):
    planes = [np.broadcast_to(each, (len(each) if np.ndim(each) == 3 else 1, _SIDE, _SIDE)) for each in hints]
    parts = {"planes": picture.planes, "truth": picture.truth, "codec": picture.codec}
    return {name + suffix: each for name, each in (parts | {"hints": halved(np.concatenate(planes))}).items()}


def _denoiser_samples(scenes, random):
    picture = _as_estimated(captured(scenes, random), random)
    yield _sample(picture, picture.noise)


def _enlarger_samples(scenes, random):
    yield _sample(resaved(scenes, random, 2, {"clean": 0.62, "compressed": 0.38}), LEVEL)


def _refocuser_samples(scenes, random):
    picture = defocused(scenes, random)
    yield _sample(picture, LEVEL, picture.width)


def _restorer_samples(scenes, random):
    """One picture for each scale."""
    task, no_noise = (
        pick(random, {"blind": 0.5, "blind camera": 0.15, "known": 0.3, "refocus": 0.05}),
        np.zeros((2, 1, 1)),
    )
    if task == "blind":
        picture = resaved(scenes, random, 1, {"clean": 14, "compressed": 30, "cropped": 6, "noisy": 5, "reposted": 45})
    else:
        picture = defocused(scenes, random) if task == "refocus" else captured(scenes, random, noisy_share=0.8)
    noise = _as_estimated(picture, random).noise if task == "known" else no_noise
    sample = _sample(picture, noise, LEVEL, "blind" in task, picture.width * (task == "refocus"), suffix="1")
    for scale in (2, 4):
        picture = resaved(scenes, random, scale, {"clean": 40, "compressed": 18, "noisy": 7, "reposted": 35})
        sample |= _sample(picture, no_noise, LEVEL, 1, 0, suffix=str(scale))
    yield sample


def correction_loss(network, batch, *, floor, least):
    """For a network that gives the phases of a correction to the first three planes, enlarged to the truth's size."""
    plain = cubic(batch["planes"][:, :3], batch["truth"].shape[3] // batch["planes"].shape[3])
    change = pixel_shuffle(network(*(batch[name] for name in network.inputs)), 2)
    loss, gains = restoration_loss(plain, plain + change, batch["truth"], floor=floor, least=least)
    return loss, {"dB": gains}


def _restorer_loss(network, batch):
    planes, hints, codec = (torch.cat([batch[f"{name}{scale}"] for scale in (1, 2, 4)]) for name in network.inputs)
    change, fine = network.clean(planes, hints, codec)
    cleaned, count = planes + pixel_shuffle(change, 2), len(planes) // 3
    details = network.details(cleaned[count:], hints[count:], fine[count:])
    total, gains = restoration_loss(planes[:count], cleaned[:count], batch["truth1"], floor=0.04, least=0.5)
    scores = {"dB at 1x": gains}
    for index, scale in enumerate((2, 4)):
        detail = pixel_shuffle(details[index].split(count)[index], scale)
        result = cubic(cleaned.split(count)[index + 1], scale) + detail
        plain, truth = cubic(batch[f"planes{scale}"], scale), batch[f"truth{scale}"]
        loss, scores[f"dB at {scale}x"] = restoration_loss(plain, result, truth, floor=0.15, least=1.5, rim=2 * scale)
        total = total + loss
    return total / 3, scores


_recipe = partial(Recipe, side=_SIDE, patch=64, batch=12, uses=4)
_FILES = {"restorer": {"enlarges": False}, "upscaler": {"enlarges": True}}
RECIPES = {
    "restorer": _recipe(Restorer, _restorer_samples, _restorer_loss, batch=4, files=_FILES, pictures=3),
    "denoiser": _recipe(Denoiser, _denoiser_samples, partial(correction_loss, floor=0.04, least=0.5)),
    "enlarger": _recipe(Enlarger, _enlarger_samples, partial(correction_loss, floor=0.15, least=1.5)),
    "refocuser": _recipe(Refocuser, _refocuser_samples, partial(correction_loss, floor=0.3, least=3)),
}
