"""The networks that restore and enlarge one picture."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import pixel_shuffle, pixel_unshuffle

from imgrestore.learned.planes import halved
from imgrestore.model import psf
from imgrestore.model.compression import codec_conditioning
from imgrestore.model.simulator import cameras, histories
from imgrestore.model.simulator.cameras import LEVEL, log_uniform, pick
from imgrestore.model.simulator.codecs import Avif, Webp, stated_compression
from imgrestore.model.simulator.optics import Blur, ToLight, ToneCurve
from imgrestore.model.simulator.processing import Resize, Sharpen, SubsampleChroma
from imgrestore.model.simulator.sensor import Quantise, WhiteNoise
from imgrestore.model.simulator.steps import run, sometimes
from imgrestore.resample.filters import gaussian

from .. import drawn
from ..networks.layers import cubic
from ..networks.restorers import Refocuser, Restorer
from .recipe import Recipe, planes_of, restoration_loss

_SIDE, _KINDS = 88, ("1a", "1b", "2", "4")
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
    is_lossy: bool = False
    """Whether its file says that a lossy codec other than JPEG made it."""


def _picture(scene, truth, steps, random):
    codec = codec_conditioning(stated_compression(steps, scene.shape[2]), scene.shape[2])
    is_lossy = bool(steps) and isinstance(steps[-1], Webp | Avif)
    return Picture(planes_of(run(steps, [scene], random)[0]), planes_of(truth), codec, is_lossy=is_lossy)


def _scene(scenes, random, side, colours, soft_share, blurred_share=0.04):
    """With its blur's width. Fine textures, faint grain and a camera's sharpening are part of a scene, and stay."""
    scene, width = scenes.through_a_lens(random, side, colours, soft_share=soft_share, blurred_share=blurred_share)
    if not width.any() and random.random() < 0.2:
        scene = drawn.textured(scene, random)
    steps = sometimes(random, 0.12, Sharpen(random.uniform(0.2, 1), random.uniform(0.6, 1.2)))
    steps += sometimes(random, 0.2, cameras.grain(random, colours, 1.5))
    return run(steps, [scene], random)[0].clip(0, 1), width


def _with_noise(picture, calm, clean, added):
    """The noise is what the picture's error exceeds that of `calm` by. It varies by place as the noise `added` does."""
    variances = (np.square(picture.planes - clean) - np.square(calm.planes - clean)).mean(axis=(1, 2))
    profile = gaussian(np.square(added).mean(axis=2), 7.0) + 1e-12
    noise = np.sqrt(np.multiply.outer([variances[0], variances[1:].mean()], profile / profile.mean()).clip(0))
    return picture._replace(noise=noise)


def captured(scenes, random, side=_SIDE, noisy_share=0.58, blurred_share=0.04, scale=1):
    """A picture straight from a camera: noise and one JPEG at most. Its truth is `scale` times as large."""
    kind = pick(random, NOISES) if random.random() < noisy_share else None
    colours = (
        1 if random.random() < {cameras.detector_noise: 0.85, cameras.white_noise: 0.5, None: 0.4}.get(kind, 0.1) else 3
    )
    soft_share = {cameras.camera_noise: 0.7, cameras.raw_noise: 0.8, cameras.detector_noise: 0.9}.get(kind, 0.2)
    truth, width = _scene(scenes, random, side * scale, colours, soft_share / scale, blurred_share)
    if kind is None:
        truth = Quantise().apply(truth, random)
        steps = sometimes(random, 0.85, histories.random_jpeg(random, histories.web_quality(random)))
        return _picture(truth, truth, [Resize((side, side)), *steps], random)._replace(width=width)
    # At full size, much of a photograph is dim or all but plain.
    truth = truth + (truth.mean(axis=(0, 1)) - truth) * random.uniform(0, 0.9) * (random.random() < 0.35)
    truth = truth * (log_uniform(random, 0.25, 1) if random.random() < 0.35 else 1)
    jpeg = histories.random_jpeg(random, 100 - 35 * random.random() ** 1.5)
    jpeg = replace(jpeg, subsampling=(1, 2)) if random.random() < 0.45 else jpeg
    saved = sometimes(random, 0.75 if kind is cameras.camera_noise else 0.12, jpeg) or sometimes(
        random, 0.6, Quantise()
    )
    # A phone's HEIC is much like a good AVIF.
    saved = sometimes(random, 0.07, Avif(int(random.uniform(50, 90)))) or saved
    scene = Resize((side, side)).apply(truth, random).clip(0, 1)
    noisy = run([kind(random, colours)], [scene], random)[0]
    if kind in (cameras.camera_noise, cameras.raw_noise) and saved == [jpeg] and colours == 3 and scale == 1:
        # A mosaic records little fine colour, so what a camera's JPEG has dropped of it is not to be made up.
        truth = SubsampleChroma(jpeg.subsampling).apply(truth, random)
    picture, calm = (_picture(each, truth, saved, random) for each in (noisy, scene))
    return _with_noise(picture, calm, planes_of(truth if scale == 1 else scene), noisy - scene)._replace(width=width)


def _as_estimated(picture, random):
    """With the errors that an estimate of the noise has."""
    errors = random.choice([0.05, 0.2]) * (random.normal() + random.normal(0, [0.2, 0.8]))
    return picture._replace(noise=picture.noise * np.exp(errors)[:, None, None])


def stacked(scenes, random, side=_SIDE):
    """The mean of many frames, whose white noise is known. Grain is then part of the scene, and stays."""
    colours = 1 if random.random() < 0.6 else 3
    scene, deviation = _scene(scenes, random, side, colours, 0.4)[0], log_uniform(random, 0.4, 12) * LEVEL
    scene = run(sometimes(random, 0.6, cameras.grain(random, colours, 6)), [scene], random)[0]
    noise = deviation * np.array([1, colours == 3])[:, None, None]
    return _picture(scene, scene, [WhiteNoise(deviation)], random)._replace(noise=noise)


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
    """A picture that software has resized or saved, and whose truth is `scale` times as large.

    Enlarging undoes the blur of a reduction. At the picture's own size no blur is undone, so the truth is resized too.
    """
    kind, shape, colours = pick(random, kinds), (side, side), 1 if random.random() < 0.1 else 3
    earlier = histories.earlier_shape(random, shape) if kind == "reposted" else shape
    scene = _scene(scenes, random, earlier[0] if scale == 1 else side * scale, colours, 0.22 if scale == 1 else 0.12)[0]
    soft = sometimes(random, 0.6 * (scale > 1), Blur(psf.gaussian(random.uniform(0.05, 0.35) * scale)))
    reduced = Resize(shape, pick(random, {"cubic": 0.88, "lanczos3": 0.06, "area": 0.06}))
    steps = {
        "clean": [reduced, Quantise()],
        "compressed": [reduced, histories.lossy_file(random)],
        "cropped": [reduced, histories.lossy_file(random, cropped=True), Quantise()],
        "reposted": [*soft, *histories.reposted(random, earlier, shape, colours)],
    }[kind]
    resizing = [step for step in steps if isinstance(step, Resize)]
    picture = _picture(scene, run([*resizing, Quantise()], [scene], random)[0] if scale == 1 else scene, steps, random)
    # The noise estimator reads a little noise in some clean textures, and in what a history leaves.
    misread = log_uniform(random, 0.3, 1.5 if kind == "clean" else 4) * LEVEL * (random.random() < 0.12)
    return picture._replace(noise=misread * np.array([1, random.random() * (colours == 3)])[:, None, None])


def _sample(picture, *conditioning, suffix=""):
    planes = [np.broadcast_to(each, (len(each) if np.ndim(each) == 3 else 1, _SIDE, _SIDE)) for each in conditioning]
    parts = {"planes": picture.planes, "truth": picture.truth, "codec": picture.codec}
    return {name + suffix: each for name, each in (parts | {"conditioning": halved(np.concatenate(planes))}).items()}


def _refocuser_samples(scenes, random):
    picture = defocused(scenes, random)
    yield _sample(picture, LEVEL, picture.width)


def _restorer_sample(picture, is_blind, suffix):
    noise = picture.noise + np.zeros((2, 1, 1))
    return _sample(picture, noise, LEVEL, is_blind, picture.is_lossy, suffix=suffix)


def _at_own_size(scenes, random, suffix):
    task = pick(random, {"history": 0.32, "camera": 0.4, "given noise": 0.16, "stack": 0.12})
    if task == "history":
        picture = resaved(scenes, random, 1, {"clean": 10, "compressed": 38, "cropped": 6, "reposted": 46})
    elif task == "stack":
        picture = stacked(scenes, random)
    else:
        picture = _as_estimated(captured(scenes, random, noisy_share=0.62 if task == "camera" else 0.9), random)
    return _restorer_sample(picture, task in ("history", "camera"), suffix)


def _to_enlarge(scenes, random, scale):
    if random.random() < 0.08:
        picture = _as_estimated(captured(scenes, random, noisy_share=1, scale=scale), random)
        # `zoom` does not measure the noise.
        picture = picture._replace(noise=picture.noise * (random.random() < 0.8))
    else:
        kinds = (
            {"clean": 47, "compressed": 31, "reposted": 22}
            if scale == 2
            else {"clean": 44, "compressed": 10, "reposted": 46}
        )
        picture = resaved(scenes, random, scale, kinds)
    return _restorer_sample(picture, True, str(scale))


def _restorer_samples(scenes, random):
    """Two pictures at their own size, and one to enlarge by each scale."""
    own = _at_own_size(scenes, random, "1a") | _at_own_size(scenes, random, "1b")
    yield own | _to_enlarge(scenes, random, 2) | _to_enlarge(scenes, random, 4)


def correction_loss(network, batch, *, floor, least):
    """For a network that gives the phases of a correction to the first three planes, enlarged to the truth's size."""
    plain = cubic(batch["planes"][:, :3], batch["truth"].shape[3] // batch["planes"].shape[3])
    change = pixel_shuffle(network(*(batch[name] for name in network.inputs)), 2)
    loss, gains = restoration_loss(plain, plain + change, batch["truth"], floor=floor, least=least)
    return loss, {"dB": gains}


def _restorer_loss(network, batch):
    planes, conditioning, codec = (torch.cat([batch[name + kind] for kind in _KINDS]) for name in network.inputs)
    change, fine = network.clean(planes, conditioning, codec)
    cleaned, count = planes + pixel_shuffle(change, 2), len(planes) // len(_KINDS)
    own, truth = slice(2 * count), torch.cat([batch["truth1a"], batch["truth1b"]])
    # Compression's error falls slowly, so its patches would otherwise have less say than their number.
    weights, least = 0.8 + 0.6 * (codec[own, 0] > 0), 0.35 + 0.45 * conditioning[own, 3, 0, 0]
    loss, gains = restoration_loss(planes[own], cleaned[own], truth, floor=0.04, least=least, weights=weights)
    total, scores = 1.5 * loss, {"dB at 1x": gains}
    features, unit = network.fine_features(*(each[2 * count :] for each in (cleaned, conditioning, fine)))
    for index, scale in enumerate((2, 4)):
        interpolate, answer = network.cubic[index], network.answers[index]
        result = interpolate(cleaned.split(count)[2 + index])
        result = result + answer(features.split(count)[index]) * unit.split(count)[index]
        plain, truth = interpolate(batch[f"planes{scale}"]), pixel_unshuffle(batch[f"truth{scale}"], scale)
        loss, scores[f"dB at {scale}x"] = restoration_loss(plain, result, truth, floor=0.15, least=1.5)
        total = total + loss
    return total / 3.5, scores


RECIPES = {
    "restorer": Recipe(Restorer, _restorer_samples, _restorer_loss, _SIDE, 80, batch=3, uses=4, pictures=len(_KINDS)),
    "refocuser": Recipe(
        Refocuser, _refocuser_samples, partial(correction_loss, floor=0.3, least=3), _SIDE, 64, batch=12, uses=4
    ),
}
