"""Simulated bursts, as the solver meets them after calibration: with the errors that calibration leaves."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from imgrestore.core.pixels import luma
from imgrestore.estimate.motion.refinement import realigned
from imgrestore.estimate.noise.residuals import residual_noise, residuals_of
from imgrestore.estimate.noise.stabilisation import stabilised
from imgrestore.estimate.pilot import PilotSolve, pilot_solve
from imgrestore.estimate.texture import contrast
from imgrestore.model import psf
from imgrestore.model.burst import EVERYWHERE, Burst
from imgrestore.model.camera import Camera
from imgrestore.model.frames import as_frames
from imgrestore.model.mosaic import PATTERNS
from imgrestore.model.motion import Motion
from imgrestore.model.noise import Noise
from imgrestore.model.simulator import cameras, histories
from imgrestore.model.simulator.cameras import LEVEL, log_uniform, pick
from imgrestore.model.simulator.codecs import Webp, stated_compression
from imgrestore.model.simulator.degradation import Degradation, simulate
from imgrestore.model.simulator.processing import as_levels
from imgrestore.model.simulator.steps import run, sometimes
from imgrestore.resample.filters import gaussian
from imgrestore.resample.warp import CUBIC6, sample_planes

from .. import drawn

SCALES = {2: 0.6, 3: 0.14, 4: 0.19, 1.5: 0.03, 1: 0.04}
_SHARPENED_SHARES = {"camera": 0.1, "phone": 0.9, "reduced": 0.65, "video": 0.65, "coded": 0.35}


class Capture(NamedTuple):
    truth: np.ndarray
    """(rows, columns, colours) on 0..255."""
    burst: Burst
    """With the motions slightly wrong, the noise as it was measured, and no shared PSF yet."""
    pilot: PilotSolve | None
    """The first fusion, which measured the noise."""
    lens: psf.Psf
    sharpening: float
    """The amount of the plain unsharp mask that best stands for the camera's."""
    radius: float


def _pan(random):
    """A hand-held or slowly panning video camera."""
    frames, speed = int(log_uniform(random, 7, 32)), log_uniform(random, 0.02, 0.4) * (random.random() < 0.8)
    motion = {"frames": frames, "pan": speed, "shift": log_uniform(random, 0.05, 0.7), "rotate": 0.0}
    motion["shake"] = random.uniform(3, 9) * (frames < 14 and random.random() < 0.4)
    return motion | {"transfer": "srgb", "noise": log_uniform(random, 0.7, 7) * LEVEL}


def _coded(images, random):
    """The frames after a codec that the file names, and the share of each that was coded anew."""
    if random.random() < 0.12:
        step = pick(
            random, {histories.random_jpeg(random, random.uniform(50, 95)): 1, Webp(int(random.integers(60, 95))): 1}
        )
        return run([step], images, random), np.ones(len(images))
    images = run(sometimes(random, 0.12, histories.random_video(random)), images, random)
    codec = histories.random_video(random)
    codec = replace(codec, rate_factor=int(random.integers(14))) if random.random() < 0.08 else codec
    # The reference need not be the key frame.
    order = pick(random, {1: 0.6, -1: 0.4})
    images, sizes = codec.coded(images[::order], random)
    # A region is copied more or less than its whole frame, and headers swell a small key frame.
    shares = np.minimum(np.divide(sizes, sizes[0]) * random.lognormal(0.2, 0.5), 1)
    return images[::order], np.r_[1, shares[1:]][::order]


def _camera(random, kind, scale):
    """The lens, and the options of `Degradation` for one kind of burst."""
    # A soft scene looks like a soft lens, so the shares of both settle how cautious the lens's reader is.
    usual = float(np.clip(random.lognormal(math.log(0.8), 0.45), 0.25, 2.2)) * (scale / 2) ** random.uniform(0.2, 1)
    wide = random.random() < (0.25 if kind == "linear" else 0.08)
    lens = psf.gaussian(round(log_uniform(random, 0.55, 1.1) * scale if wide else usual, 2))
    count = log_uniform(random, 14, 44) if random.random() < 0.06 else log_uniform(random, 0.7, 2.2) * (3 + scale**1.6)
    noise, photons = log_uniform(random, 0.8, 6) * random.choice([1, 1, 1, 3]) * LEVEL, log_uniform(random, 200, 20000)
    camera, bayer = {"transfer": "srgb", "photons": photons}, {"bayer": PATTERNS[random.integers(4)]}
    if kind == "picture":
        lens = pick(random, {cameras.random_shake(random, 22): 65, cameras.random_defocus(random, 5): 10, lens: 25})
    options = {
        "picture": {"frames": 1, "noise": noise},
        "linear": {"noise": noise},
        "raw": {"photons": photons, "shift": 2, **bayer},
        "camera": camera,
        "shaken": camera | {"shake": random.uniform(4, 11)},
        "phone": camera | bayer | {"demosaic": True},
        "reduced": {"transfer": "srgb"},
        "video": {"transfer": "srgb", "frames": int(random.integers(9, 36)), "shift": log_uniform(random, 0.2, 2)},
        "coded": _pan(random),
        "sky": {"noise": log_uniform(random, 1e-4, 3e-3), "photons": log_uniform(random, 1e4, 1e6)},
    }[kind]
    return lens, {"frames": max(int(count), 3), "seed": int(random.integers(2**32))} | options


def _measured(burst):
    side = round(144 / burst.camera.scale)
    pilot = pilot_solve(burst, tuple(slice(0, min(size, side)) for size in burst.reference.shape))
    burst = replace(burst, noise=residual_noise(burst, residuals_of(pilot)))
    even = stabilised(burst, EVERYWHERE)
    return (burst, pilot) if even is None else _measured(even)


def _scene(scenes, random, kind, side, soft_share):
    grey = random.random() < {"picture": 0.8, "linear": 0.7, "sky": 0.8, "phone": 0, "raw": 0}.get(kind, 0.2)
    # What people want from a video is often small print.
    if kind == "sky" or (kind in ("coded", "video") and random.random() < 0.2):
        scene = (drawn.stars if kind == "sky" else drawn.print_page)(random)[:side, :side].astype(np.float32)
        if kind != "sky":
            inside = 1 - drawn.outline(random, side, 25)
            scene = inside * random.uniform(0.4, 1) * scene + (1 - inside) * scenes.crop(random, side, 3)
        return (luma(scene)[..., None] if grey else scene).clip(0, 1)
    scene = scenes.through_a_lens(random, side, 1 if grey else 3, soft_share=soft_share, blurred_share=0.03)[0]
    scene = run(sometimes(random, 0.35, cameras.grain(random, 1, 2.5)), [scene], random)[0].clip(0, 1)
    return scene**2.2 if kind == "raw" else scene


def _swaying(images, random):
    """Part of the scene moves in a way that registration does not follow."""
    side, reach = len(images[0]), log_uniform(random, 0.1, 1.2)
    inside, size = gaussian(drawn.outline(random, side, side / 5)[..., 0], 1.5), log_uniform(random, 2, 12)

    def moved(image):
        y, x = np.indices((side, side), np.float32)
        x, y = (axis + reach * inside * drawn.clouds(random, size, side) for axis in (x, y))
        planes = np.ascontiguousarray(np.moveaxis(image, 2, 0), np.float32)
        return np.moveaxis(sample_planes(planes, x, y, CUBIC6), 0, 2)

    return [images[0], *map(moved, images[1:])]


def captured(scenes, random, kind, scale, side, jpeg_share, soft_share):
    """`kind` is a key of `_camera`'s options."""
    truth, (lens, options) = _scene(scenes, random, kind, side, soft_share), _camera(random, kind, scale)
    is_jpeg, is_tagged = random.random() < jpeg_share * (kind not in ("raw", "picture", "coded")), random.random() < 0.7
    is_tagged &= kind != "coded" or random.random() < 0.1
    # Video and untagged files were mostly resized after the tone curve, so blur acts on their values.
    if not (is_tagged or is_jpeg):
        options["transfer"] = "linear"
    # The air blurs each frame of a sky a little differently.
    seeing = (psf.gaussian(round(lens.width * random.lognormal(0, 0.15), 2)) for _ in range(options["frames"]))
    how = Degradation(scale=scale, psfs=tuple(seeing) if kind == "sky" else (lens,), **options)
    made, radius = simulate(truth, how), log_uniform(random, 0.6, 1.7)
    finish = cameras.sharpening(random, log_uniform(random, 0.4, 2.5) / radius, radius)
    images = run(sometimes(random, _SHARPENED_SHARES.get(kind, 0), *finish), made.frames, random)
    first = made.frames[0]
    detail, halos = (luma(first - each) for each in (gaussian(first, radius), images[0]))
    amount = max(-float((halos * detail).sum() / (np.square(detail).sum() + 1e-12)), 0)
    images = _swaying(images, random) if kind != "raw" and random.random() < 0.05 else images
    # Noise that comes last does not betray the sharpening: the camera has denoised the frames, or they were reduced.
    steps = sometimes(random, kind in ("reduced", "video"), cameras.grain(random, 3, 6))
    steps += sometimes(random, 0.7 * (kind == "video"), histories.random_video(random))
    jpeg = histories.random_jpeg(random, random.triangular(50, 90, 100))
    steps += sometimes(random, is_jpeg, jpeg)
    images = run(steps, images, random)
    images, coded_shares = _coded(images, random) if kind == "coded" else (images, np.ones(how.frames))
    images = [255 * each if kind in ("raw", "sky") else as_levels(each) for each in images]
    srgb = how.transfer == "srgb" and is_tagged
    compression = stated_compression(steps, truth.shape[2])
    error = log_uniform(random, 0.003, 0.025 if kind in ("linear", "raw", "camera") else 0.15)
    shifts = made.shifts + random.normal(0, error, made.shifts.shape) * (np.arange(how.frames) > 0)[:, None]
    frames = as_frames(images, [""] * how.frames, False, srgb=srgb, pattern=how.bayer if kind == "raw" else None)
    levels = replace(frames[0].levels, given_linear=kind == "linear" and random.random() < 0.25)
    stated = {"compression": compression and compression.scaled(255), "lossy": kind == "coded", "levels": levels}
    values = zip(frames, shifts, replace(how, psfs=(psf.NONE,)).blurs(), coded_shares, strict=True)
    frames = tuple(
        replace(frame, motion=Motion.shift(*shift), psf=shake, coded_share=share, **stated)
        for frame, shift, shake, share in values
    )
    noise = Noise(math.hypot(255 * (how.noise or 3 * LEVEL), 0.29) * random.lognormal(0, 0.07) / frames[0].levels.unit)
    burst = Burst(frames, Camera(scale), noise, contrast(frames[0].grey()))
    if kind == "coded":
        # Copied blocks lie where the codec's vectors put them, and registration follows that.
        burst, pilot = _measured(burst)
        burst = burst.with_each("motion", realigned(pilot, whole=False)[0])
    return Capture(255 * truth, *((burst, None) if kind == "picture" else _measured(burst)), lens, amount, radius)
