"""Simulated captures, as the solver meets them after calibration: with the errors that calibration leaves."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from imgrestore.core.pixels import LUMA
from imgrestore.estimate.noise.residuals import residual_noise, residuals_of, shared_error
from imgrestore.estimate.noise.stabilisation import stabilised
from imgrestore.estimate.picture import psf_error
from imgrestore.estimate.pilot import PilotSolve, pilot_solve
from imgrestore.estimate.texture import contrast
from imgrestore.model import psf
from imgrestore.model.burst import EVERYWHERE, Burst
from imgrestore.model.camera import Camera
from imgrestore.model.frames import as_frames
from imgrestore.model.mosaic import PATTERNS
from imgrestore.model.motion import Motion
from imgrestore.model.noise import Noise
from imgrestore.model.simulate import Degradation, simulate
from imgrestore.resample.filters import gaussian
from imgrestore.resample.working import from_linear, to_linear

from . import drawn
from .pictures import through_jpeg
from .scenes import log_uniform, pick

PILOT_SIDE = 144
_SMOOTH_SHARE, _SMOOTH_KINDS = 0.04, (drawn.cells, drawn.surface)
_WOVEN_SHARE, _CRISP_SHARE, _HELD_SHARE, _LONG_SHARE = 0.07, 0.25, 0.35, 0.08
SCALES = {2: 0.6, 3: 0.14, 4: 0.17, 1.5: 0.03, 6: 0.02, 1: 0.04}


class Capture(NamedTuple):
    truth: np.ndarray
    """(rows, columns, colours) on 0..255."""
    burst: Burst
    """With the motions slightly wrong, the noise as it would be measured, and no PSF yet."""
    pilot: PilotSolve | None
    """If one was made."""
    lens: float
    """The sigma of the Gaussian lens, in output pixels."""
    sharpening: float = 0.0
    radius: float = 1.0
    """Of the sharpening, in input pixels."""
    halos: float = 0.0
    """The amount of the plain unsharp mask that best stands for that sharpening."""


def usual_scene(scenes, random, side, grey, soft_share=0.14):
    """Real scenes are not all sharp, and not all free of grain."""
    if random.random() < _SMOOTH_SHARE:
        # As under a microscope, where the things themselves are soft.
        scene = 255 * scenes.crop(random, side, grey=grey, enlarge=log_uniform(random, 1.5, 5), among=_SMOOTH_KINDS)
        return gaussian(scene, log_uniform(random, 0.5, 2.5))
    soft = random.random() < soft_share
    enlarged = soft and random.random() < 0.7
    if crisp := not soft and random.random() < _CRISP_SHARE:
        scene = 255 * scenes.crisp(random, side, grey=grey)
    else:
        scene = 255 * scenes.crop(random, side, grey=grey, enlarge=log_uniform(random, 1.1, 3.5) if enlarged else 1)
    if not soft and random.random() < _WOVEN_SHARE:
        scene = drawn.woven(scene, random)
    if soft and not enlarged:
        scene = simulate(scene, Degradation(psfs=(psf.disk(log_uniform(random, 0.8, 3.5)),))).frames[0]
    elif not crisp and random.random() < 0.2:
        scene = gaussian(scene, random.uniform(0.35, 0.6))
    return with_grain(scene, random)


def with_grain(scene, random):
    side = len(scene)
    if random.random() < 0.35:
        grain = gaussian(random.standard_normal((side, side, 1), np.float32), random.uniform(0.1, 0.6))
        scene = scene + grain * (random.uniform(0.3, 2.5) / grain.std())
    return np.clip(scene, 0, 255).astype(np.float32)


def usual_lens(random, scale):
    sigma = float(np.clip(math.exp(random.normal(math.log(0.8), 0.45)), 0.25, 2.2))
    return round(sigma * (scale / 2) ** random.uniform(0.2, 1), 2)


def _bytes(image):
    return np.rint(np.clip(image, 0, 255)).astype(np.uint8)


def _as_jpeg(images, random, quality, stated_share=0.85):
    """With the tables, unless the frames have since been saved as something else."""
    decoded, compression = through_jpeg([image / 255 for image in images], random, int(quality))
    return [255 * image for image in decoded], compression.scaled(255) if random.random() < stated_share else None


def _burst(images, motions, camera, random, *, noise, error=None, compression=None, **options):
    """Without `noise` in the images' units, a pilot measures it. Returns the burst, and that pilot."""
    images = images if "pattern" in options else list(map(_bytes, images))
    frames = as_frames(images, [""] * len(images), False, **options)
    frames = [replace(frame, compression=compression) for frame in frames]
    error = log_uniform(random, 0.002, 0.025) if error is None else error
    shifts = [np.array(motion.shift_at(0, 0)) + random.normal(0, error, 2) for motion in motions]
    frames[1:] = [replace(frame, motion=Motion.shift(*shifts[frame.index])) for frame in frames[1:]]
    busy, unit = contrast(frames[0].grey()), frames[0].levels.unit
    deviation = log_uniform(random, 1.5, 5) if noise is None else math.hypot(noise, 0.29) * random.lognormal(0, 0.07)
    burst = Burst(tuple(frames), camera, Noise(deviation / unit), busy)
    return measured(burst) if noise is None else (burst, None)


def whole(burst):
    return tuple(slice(0, size) for size in burst.reference.shape)


def measured(burst):
    side = round(PILOT_SIDE / burst.camera.scale)
    pilot = pilot_solve(burst, tuple(slice(0, min(size, side)) for size in burst.reference.shape))
    burst = replace(burst, noise=residual_noise(burst, residuals_of(pilot)))
    even = stabilised(burst, EVERYWHERE)
    return (burst, pilot) if even is None else measured(even)


def _count(random, scale):
    if (chance := random.random()) < 0.15:
        return 3 if chance < 0.12 else int(log_uniform(random, 20, 60))
    return int(np.clip(log_uniform(random, 0.8, 2.2) * (3 + scale**1.6), 3, 20))


def _how(random, scale, lens, **options):
    options.setdefault("frames", _count(random, scale))
    options.setdefault("psfs", (psf.gaussian(lens),))
    return Degradation(scale=scale, seed=int(random.integers(2**32)), **options)


def _as_stated_jpeg(images, random):
    return _as_jpeg(images, random, random.triangular(50, 90, 100), 1)


def textbook(scenes, random, side, scene_for=usual_scene, lens_for=usual_lens, *, jpeg=False):
    """White noise on values that are in proportion to light. With `jpeg`, here and below, the files state tables."""
    scale = pick(random, SCALES)
    truth, lens = scene_for(scenes, random, side, random.random() < (0.3 if jpeg else 0.85)), lens_for(random, scale)
    noise = 0 if random.random() < 0.05 * scale else log_uniform(random, 0.8, 6) * random.choice([1, 1, 1, 3])
    count = {"frames": int(random.integers(1, 3))} if random.random() < 0.06 and scale > 1 and not jpeg else {}
    sensor = "point" if random.random() < 0.03 else "box"
    made = simulate(truth, _how(random, scale, lens, noise=noise, sensor=sensor, **count))
    error = log_uniform(random, 0.05, 0.2) if random.random() < 0.08 and not count else None
    images, compression = made.frames, None
    if jpeg:
        (images, compression), noise = _as_stated_jpeg(images, random), None
    elif noise and not count and random.random() < 0.1:
        (images, compression), noise = _as_jpeg(images, random, random.uniform(80, 98)), None
    camera, told = Camera(scale, sensor), None if error else noise
    found = _burst(images, made.motions, camera, random, noise=told, error=error, compression=compression)
    return Capture(truth, *found, lens)


def _finished(random, amount, radius):
    """One camera's way after demosaicing: it smooths colour, and sharpens all but the faintest and boldest detail."""
    chroma_blur = random.uniform(0.5, 1.4) * (random.random() < 0.6)
    weights = LUMA if random.random() < 0.7 else None
    coring = log_uniform(random, 1, 5) if random.random() < 0.4 else 1e-3
    bias, limit = random.uniform(-0.4, 0.4), log_uniform(random, 20, 200) if random.random() < 0.6 else 1e4

    def finish(image):
        grey = (image @ weights)[..., None] if weights is not None and image.shape[2] == 3 else image
        if chroma_blur and grey is not image:
            image = grey + gaussian(image - grey, chroma_blur)
        halos = amount * (grey - gaussian(grey, radius))
        halos *= halos**2 / (halos**2 + coring**2)
        return image + limit * np.tanh((halos + bias * np.abs(halos) * (limit < 1e4)) / limit)

    return finish


def _sharpened_in_light(amount, radius):
    """As in older video cameras: before the tone curve, so dark halos are deep, and often black."""

    def finish(image):
        light = to_linear(image / 255)
        return 255 * from_linear(np.clip(light + amount * (light - gaussian(light, radius)), 0, 1))

    return finish


def _ringing(random, amount, radius):
    """Sharpening that stops short of the finest detail rings, and a contrast curve after it flattens dark halos."""
    cut, steepness, dark = random.uniform(0.3, 0.5), random.uniform(4, 12), random.uniform(0.2, 1.1)

    def finish(image):
        grey = image.mean(axis=2)
        frequencies = np.hypot(*np.meshgrid(*(np.arange(size) / (2 * size) for size in grey.shape), indexing="ij"))
        lift = 1 - np.exp(-2 * (np.pi * radius * frequencies) ** 2)
        gain = (1 + amount * lift) / (1 + (frequencies / cut) ** steepness)
        halos = fft.idctn(fft.dctn(grey) * (gain - 1)).astype(np.float32)
        return image + np.where(halos < 0, dark * halos, halos)[..., None]

    return finish


def _halos(finish, frame, radius):
    plain = (frame - gaussian(frame, radius)).mean(axis=2)
    return float(((finish(frame) - frame).mean(axis=2) * plain).sum() / (np.square(plain).sum() + 1e-9))


def developed(
    scenes, random, side, scene_for=usual_scene, lens_for=usual_lens, blurs=None, *, jpeg=False, photons=(500, 20000)
):
    """A camera's finished frames: any of a mosaic, sharpening and JPEG after the photon noise and the tone curve."""
    scale = 2 if blurs else pick(random, SCALES if jpeg else SCALES | {4: 0.25})
    truth, lens = scene_for(scenes, random, side, random.random() < 0.12), lens_for(random, scale)
    styles = {"plain": 3 if blurs else 0.27, "compressed": 0.33, "phone": 0.4}
    style = pick(random, {"plain": 0.45, "phone": 0.55} if jpeg else styles)
    options = {"bayer": PATTERNS[random.integers(4)], "demosaic": True, "camera": "phone"} if style == "phone" else {}
    if jpeg and random.random() < _LONG_SHARE:
        options["frames"] = int(log_uniform(random, 14, 44))
    if blurs:
        options |= {"frames": len(blurs), "psfs": tuple(psf.combined(psf.gaussian(lens), each, "") for each in blurs)}
    made = simulate(truth, _how(random, scale, lens, transfer="srgb", photons=log_uniform(random, *photons), **options))
    sharpens = random.random() < {"plain": 0.1, "compressed": 0.1, "phone": 0.9}[style]
    radius = log_uniform(random, 0.6, 1.6)
    amount = log_uniform(random, 0.4, 2) / radius * sharpens
    finish = _finished(random, amount, radius) if amount else np.asarray
    images, compression = list(map(finish, made.frames)), None
    if jpeg:
        images, compression = _as_stated_jpeg(images, random)
    elif style == "compressed" or (style == "phone" and random.random() < 0.7):
        images, compression = _as_jpeg(images, random, random.triangular(60, 90, 99))
    # Many files do not say that they are sRGB, though a camera's own do.
    tagged = random.random() < (0.8 if jpeg else 0.55)
    error = log_uniform(random, 0.005, 0.12 if style == "phone" else 0.04)
    file = {"compression": compression, "srgb": tagged}
    found = _burst(images, made.motions, Camera(scale), random, noise=None, error=error, **file)
    return Capture(truth, *found, lens, amount, radius, _halos(finish, made.frames[0], radius))


def refinished(
    scenes,
    random,
    side,
    scene_for=usual_scene,
    lens_for=usual_lens,
    *,
    video=False,
    sharpener="usual",
    sharpened_share=0.65,
    jpeg=False,
):
    """Sharpened frames whose noise does not betray it: the camera has denoised them, or they have been reduced.

    A video has many, which may hardly move, and repeats some of its noise from frame to frame. The `sharpener` is
    usual, harsh or ringing.
    """
    scale = pick(random, SCALES | {4: 0.5})
    truth, lens = scene_for(scenes, random, side, random.random() < 0.3), lens_for(random, scale)
    many = {"frames": int(log_uniform(random, 3, 5 * scale) * 3), "shift": log_uniform(random, 0.2, 2)} if video else {}
    made = simulate(truth, _how(random, scale, lens, transfer="srgb", **many))
    radius = log_uniform(random, 0.7, 1.8)
    amount = log_uniform(random, 0.6, 2.5) / radius * (random.random() < sharpened_share)
    finish, level = _finished(random, amount, radius), log_uniform(random, 0.7, 10 if video else 5)
    if harsh := sharpener == "harsh":
        amount = log_uniform(random, 0.8, 4.5) / radius
        finish = (_sharpened_in_light if random.random() < 0.65 else partial(_finished, random))(amount, radius)
    elif sharpener == "ringing" and amount:
        finish = _ringing(random, amount, radius)
    spread, colour = random.uniform(0.1, 0.6), log_uniform(random, 0.4, 1.8)

    def noise():
        values = gaussian(random.standard_normal(made.frames[0].shape, np.float32), spread)
        grey = values.mean(axis=2, keepdims=True)
        values = grey + colour * gaussian(values - grey, 1.5 * spread)
        return values * (level / values.std())

    repeated = noise() * random.uniform(0, 0.7) if video else 0
    images, motions = [finish(frame) + noise() + repeated for frame in made.frames], made.motions
    if video and random.random() < _HELD_SHARE:
        # A codec holds a picture, noise and all, for several frames.
        hold, fresh = int(random.integers(2, 7)), random.uniform(0.15, 0.9)
        shown = np.repeat(np.arange(min(len(images), 48 // hold)), hold)
        images, motions = [images[index] + fresh * noise() for index in shown], [motions[index] for index in shown]
    compression = None
    if jpeg:
        images, compression = _as_stated_jpeg(images, random)
    elif random.random() < 0.4:
        quality = random.uniform(45, 90) if video else random.uniform(75, 98)
        images, compression = _as_jpeg(images, random, quality, 0.1 if video else 0.85)
    tagged, error = random.random() < 0.3 + 0.3 * video, log_uniform(random, 0.01 + 0.03 * video, 0.15 + 0.15 * video)
    file = {"compression": compression, "srgb": tagged}
    found = _burst(images, motions, Camera(scale), random, noise=None, error=error, **file)
    # Harsh halos are lopsided, and the solver does best when told more than their mean.
    return Capture(truth, *found, lens, amount, radius, _halos(finish, made.frames[0], radius) * (1.2 if harsh else 1))


def raw(scenes, random, side, scene_for=usual_scene, lens_for=usual_lens):
    """Mosaics in linear light; the truth is light too."""
    single = random.random() < 0.12 and lens_for is usual_lens
    scale = 1 if single else pick(random, {2: 0.7, 1: 0.22, 3: 0.08})
    truth = 255 * (scene_for(scenes, random, side, False) / 255) ** random.choice([2.2, 2.2, 2.2, 1])
    lens, pattern = lens_for(random, scale), PATTERNS[random.integers(4)]
    photons = log_uniform(random, 300, 12000) * (4 if single else 1)
    count = {"frames": 1} if single else {"shift": 2}
    made = simulate(truth, _how(random, scale, lens, photons=photons, noise=0.25, bayer=pattern, **count))
    noise = math.sqrt(255 * truth.mean() / photons) if single else None
    return Capture(truth, *_burst(made.frames, made.motions, Camera(scale), random, noise=noise, pattern=pattern), lens)


def with_lens(capture, random, blurs=None):
    """The PSF as it is told, or with errors.

    Real estimates lean narrow, to be safe. These must not, or the prior would learn to sharpen that caution away.
    """
    burst, lens, amount = capture.burst, capture.lens, capture.sharpening
    blind = lens and random.random() < (0.45 if burst.noise.spectrum is None and not amount else 0.85)
    if blind:
        lens *= math.exp(random.normal(0, 0.08))
        amount *= math.exp(random.normal(-0.1, 0.3)) * (random.random() < 0.85)
    guess = psf.sharpened(psf.gaussian(round(lens, 2)), amount * capture.radius**1.3, burst.camera.scale)
    psfs = [psf.simplified(psf.combined(guess.lens, each, "")) if each.width else guess.lens for each in blurs or ()]
    psfs = [psf.sharpened(each, guess.sharpening, guess.sharpening_radius) for each in psfs] or [guess] * len(
        burst.frames
    )
    shared = shared_error(capture.pilot, burst.noise) if capture.pilot else 0
    return capture.truth, burst.with_each("psf", dict(enumerate(psfs))).with_noise(shared_error=shared)


def _with_errors(kernel, random, strength):
    wrong = gaussian(np.pad(kernel, 1), random.uniform(0, 0.5 * strength))
    wrong *= np.exp(gaussian(random.normal(0, 0.7 * strength, wrong.shape), 0.8))
    return psf.from_array(wrong * (wrong > random.uniform(0, 0.06 * strength) * wrong.max()))


def textbook_burst(scenes, random, side):
    return with_lens(textbook(scenes, random, side), random)


def developed_burst(scenes, random, side):
    return with_lens(developed(scenes, random, side), random)


def video_burst(scenes, random, side):
    return with_lens(refinished(scenes, random, side, video=True), random)


def raw_burst(scenes, random, side):
    return with_lens(raw(scenes, random, side), random)


def shaken_burst(scenes, random, side):
    share, reach = random.uniform(0.5, 1.1), random.uniform(4, 11)
    blurs = [
        psf.shake(random.uniform(0.3, 1) * reach, random) if index and random.random() < share else psf.NONE
        for index in range(random.integers(4, 9))
    ]
    capture = developed(scenes, random, side, blurs=blurs)
    # The pilot took the shake for noise; with each frame's kernel found, it would not have.
    guesses = [_with_errors(each.kernel, random, 0.7) if each.width else each for each in blurs]
    burst = capture.burst.with_each("psf", dict(enumerate(guesses))).with_noise(trusts={}, growth=None)
    return with_lens(capture._replace(burst=measured(burst)[0]), random, guesses)


def blurred_picture(scenes, random, side):
    truth = usual_scene(scenes, random, side, random.random() < 0.8, 0.2)
    blur = pick(random, {"shake": 0.6, "gaussian": 0.25, "disk": 0.1, "motion": 0.05})
    blur = {
        "shake": lambda: psf.combined(
            psf.shake(random.uniform(5, 22), random), psf.gaussian(random.uniform(0, 0.7)), ""
        ),
        "gaussian": lambda: psf.gaussian(round(log_uniform(random, 0.6, 2.5), 2)),
        "disk": lambda: psf.disk(random.uniform(1.5, 5)),
        "motion": lambda: psf.motion(random.uniform(4, 17), random.uniform(0, 180)),
    }[blur]()
    noise, curved = log_uniform(random, 0.6, 4) * random.choice([1, 1, 1, 3]), random.random() < 0.15
    made = simulate(
        truth, _how(random, 1, 0, frames=1, psfs=(blur,), noise=noise, transfer="srgb" if curved else "linear")
    )
    burst, _ = _burst(made.frames, made.motions, Camera(), random, noise=noise, srgb=curved)
    if random.random() < 0.4:
        if blur.is_gaussian:
            blur = psf.gaussian(round(blur.width * math.exp(random.normal(-0.05, 0.12)), 2))
        else:
            blur = _with_errors(blur.kernel, random, random.uniform(0.2, 1))
        # Real kernels err by more than these do.
        burst = burst.with_noise(model_error=0.45 * psf_error(blur, burst.reference.grey(), 0, estimated=True))
    return truth, burst.with_each("psf", {0: blur})
