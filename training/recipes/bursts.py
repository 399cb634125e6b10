"""The networks for bursts: the priors between data steps, and the reader of the lens."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from imgrestore.estimate.blur.burst import with_lens
from imgrestore.estimate.blur.lens import CONDITIONING_SIZE, estimate_lens, lens_inputs
from imgrestore.estimate.noise.residuals import residuals_of, shared_error
from imgrestore.estimate.picture import psf_error
from imgrestore.estimate.pilot import pilot_solve
from imgrestore.learned.networks import network
from imgrestore.learned.planes import luma_and_chroma, mirrored_diagonally
from imgrestore.learned.tiles import CELL
from imgrestore.model import psf
from imgrestore.model.simulator.cameras import log_uniform, pick
from imgrestore.resample.filters import gaussian
from imgrestore.solve.alternation import is_mirrored, pass_in_luma, passes, suits_jpeg_prior
from imgrestore.solve.camera_problem import CameraProblem
from imgrestore.solve.luma_alone import luma_suffices, luma_total_variation
from imgrestore.solve.problem import Problem
from imgrestore.solve.robust import robust_initial_estimate
from imgrestore.solve.tiling import margin, window_over
from imgrestore.solve.variation import joint_total_variation, robust_total_variation

from ..networks.estimators import LensReader
from ..networks.restorers import JpegPrior, Prior
from .captures import SCALES, captured
from .pictures import correction_loss
from .recipe import Recipe

_SIDE, _RINGS = 144, 28
_KINDS = {
    "prior": {
        "linear": 17, "camera": 25, "phone": 19, "reduced": 6, "video": 4, "coded": 13, "raw": 5, "shaken": 2, "sky": 1,
        "picture": 8,
    },
    "jpeg_prior": {"linear": 15, "camera": 28, "phone": 34, "reduced": 20, "video": 3},
    "blur": {"linear": 31, "camera": 16, "phone": 11, "reduced": 17, "video": 4, "coded": 18, "raw": 3},
}  # fmt: skip
_JPEG_SHARES = {"linear": 0.15, "camera": 0.65, "phone": 0.9, "reduced": 0.6, "video": 0.2, "shaken": 0.3}


def _whole(burst):
    return tuple(slice(0, size) for size in burst.reference.shape)


def _with_errors(blur, random):
    if blur.is_gaussian:
        return psf.gaussian(round((blur.sigma or 0) * random.lognormal(0, 0.08), 2))
    strength = random.uniform(0.2, 1)
    wrong = gaussian(np.pad(blur.kernel, 1), random.uniform(0, 0.5 * strength))
    wrong *= np.exp(gaussian(random.normal(0, 0.7 * strength, wrong.shape), 0.8))
    return psf.from_array(wrong * (wrong > random.uniform(0, 0.06 * strength) * wrong.max()))


def _calibrated(capture, random):
    """With its PSFs as a user gives them, with errors, or as the shipped network reads them."""
    burst, pilot, is_given = capture.burst, capture.pilot, random.random() < 0.55
    burst = burst.with_noise(shared_error=shared_error(pilot, burst.noise)) if pilot else burst
    if pilot and random.random() < (0.7 if burst.reference.lossy or burst.reference.compression else 0.3):
        return with_lens(burst, estimate_lens(lens_inputs(pilot, residuals_of(pilot))))
    lens = capture.lens if is_given else _with_errors(capture.lens, random)
    amount = capture.sharpening * capture.radius**1.3 * (1 if is_given else random.lognormal(-0.1, 0.3))
    if not (pilot or is_given):
        burst = burst.with_noise(model_error=0.45 * psf_error(lens, burst.reference.grey(), 0, estimated=True))
    burst = replace(burst, psf_is_estimated=not is_given and random.random() < 0.6)
    shakes = {frame.index: _with_errors(frame.psf, random) for frame in burst.frames}
    blurs = {n: psf.simplified(psf.combined(lens, each, "")) if each.width else lens for n, each in shakes.items()}
    return burst.with_each("psf", {n: psf.sharpened(each, amount, burst.camera.scale) for n, each in blurs.items()})


def _prior_samples(name, scenes, random):
    """What the real solver hands the prior in the first pass and the last. The shipped network makes the passes."""
    kind = pick(random, _KINDS[name])
    scale = 1 if kind == "picture" else pick(random, {2: 0.3, 3: 0.35, 4: 0.35} if kind == "coded" else SCALES)
    capture = captured(
        scenes, random, kind, scale, _SIDE, 1 if name == "jpeg_prior" else _JPEG_SHARES.get(kind, 0), soft_share=0.3
    )
    burst = _calibrated(capture, random)
    # Frames that were saved again do not state their tables.
    if random.random() < 0.1:
        burst = burst.with_each("compression", {frame.index: None for frame in burst.frames})
    # A whole picture is busier or plainer than any one piece of it.
    burst = replace(burst, contrast=burst.contrast * random.lognormal(0, 0.3))
    problem = CameraProblem.of(Problem(burst, window_over(burst, _whole(burst)).grown(margin(burst))))
    if name == "jpeg_prior" and not suits_jpeg_prior(problem):
        return []
    truth = luma_and_chroma(burst.reference.as_solved(np.moveaxis(burst.levels.working(capture.truth), 2, 0)))
    unit, first = 1 if burst.levels.stabilised else burst.levels.unit / 255, math.ceil(margin(burst) / CELL) * CELL
    pixels, cells, seen = slice(first, first + _SIDE), slice(first // 2, (first + _SIDE) // 2), []

    def prior(planes, uncertainty, errors, camera):
        upright = mirrored_diagonally if is_mirrored(len(seen)) else np.asarray
        parts = {"planes": upright(planes)[:, pixels, pixels], "uncertainty": upright(uncertainty)[:, cells, cells]}
        seen.append({key: unit * each for key, each in (parts | {"errors": errors, "truth": truth}).items()})
        seen[-1]["camera"] = camera
        if len(seen) == count:
            return [np.zeros((12, *uncertainty.shape[1:]), np.float32)]
        return network(name)(planes, uncertainty, errors, camera)

    is_compressed, iterations = burst.reference.lossy or burst.reference.compression, round(log_uniform(random, 4, 14))
    count = pick(random, {1: 0.8, 2: 0.2} if is_compressed else {2: 0.65, 3: 0.3, 4: 0.05})
    count, steps = (1, random.integers(1, 6)) if name == "jpeg_prior" else (count, random.integers(2, 8))
    if name == "jpeg_prior" and luma_suffices(problem):
        pass_in_luma(problem, luma_total_variation(problem, iterations, 1), prior, steps)
    elif random.random() < 0.3:
        list(passes(joint_total_variation(problem, robust_initial_estimate(problem), iterations), prior, steps, count))
    else:
        list(passes(robust_total_variation(problem, iterations), prior, steps, count))
    return seen[:1] + seen[1:][-1:]


def _lens_samples(scenes, random):
    """The reader's inputs, and the spectra from which the cost of a wrong answer is worked out."""
    kind, scale = pick(random, _KINDS["blur"]), pick(random, SCALES)
    capture = captured(scenes, random, kind, scale, round(72 * scale), 0.4 * (kind != "linear"), soft_share=0.1)
    burst, pilot = capture.burst, pilot_solve(capture.burst, _whole(capture.burst))
    planes, camera = lens_inputs(pilot, residuals_of(pilot))
    scene = burst.reference.as_solved(burst.levels.working(capture.truth)).mean(axis=2)
    window, frequencies = np.outer(*map(np.hanning, scene.shape)) ** 0.5, (np.arange(_RINGS) + 0.5) / 40
    power = np.abs(np.fft.fft2((scene - scene.mean()) * window)) ** 2 / np.square(window).sum()
    rings = (40 * np.hypot(*np.meshgrid(*map(np.fft.fftfreq, scene.shape)))).astype(int).clip(0, _RINGS - 1).ravel()
    counts, power = (np.bincount(rings, weights, _RINGS) for weights in (None, power.ravel()))
    sensor, scatter = (
        np.sinc(frequencies * scale) / np.sinc(frequencies),
        max(burst.noise.scatter, 0.5 / burst.levels.unit),
    )
    precision = len(burst.frames) * (sensor / scale / scatter) ** 2 + 1e-6
    spectra = np.array([power / counts.clip(1) + 1e-12, counts / scene.size, precision, frequencies * scale])
    # Real cameras colour their noise in more ways than the simulator does.
    camera = camera + random.normal(0, 0.12, CONDITIONING_SIZE) * np.isin(np.arange(CONDITIONING_SIZE), range(6, 12))
    truth = [capture.lens.width / scale, capture.sharpening, capture.radius, 2 if kind == "linear" else 0.5]
    yield {"planes": planes[:, :144, :144], "conditioning": camera, "spectra": spectra, "truth": truth}


def _lens_loss(network, batch):
    """Chiefly the decibels that a Wiener filter would lose by the answer, scaled to what the real solver loses."""
    (answers, alone), (width, amount, radius, stakes) = (
        network.read(batch["planes"], batch["conditioning"]),
        batch["truth"].T,
    )
    power, shares, precision, frequencies = batch["spectra"].unbind(1)

    def gain(width, amount, radius):
        exponent = -2 * (np.pi * frequencies.T) ** 2
        return ((exponent * width**2).exp() * (1 + amount * (1 - (exponent * radius**2).exp()))).T

    true, assumed, ratio = gain(width, amount, radius), gain(answers[:, 0], answers[:, 1], 1), 5 * power * precision
    excess = ratio * true * (assumed / (1 + ratio * assumed**2) - true / (1 + ratio * true**2))
    least = (shares * power / (1 + power * precision * true**2)).sum(1)
    lost = 10 * (1 + stakes * (shares * power * excess**2).sum(1) / least).log10()
    # A softer lens with more sharpening looks much the same, but is riskier where the camera is not as modelled.
    amount, caution = amount * radius**1.3, torch.where(amount > 0, 0.9, 1)
    misses = (answers - torch.stack([caution * width, caution * amount, width], 1)).abs().sum(1)
    doubts = alone[:, 2:] + 0.04
    surprise = (alone[:, :2] - torch.stack([width, amount], 1)[..., None, None]).abs() / doubts + doubts.log()
    return (lost + misses).mean() + 2 * surprise.mean(), {"dB lost": lost.detach()}


def _prior(name, architecture):
    loss, samples = partial(correction_loss, floor=0.1, least=0.4), partial(_prior_samples, name)
    jitter = {"uncertainty": 0.06, "errors": 0.15, "camera": 0.15}
    return Recipe(architecture, samples, loss, _SIDE, 64, batch=24, uses=30, rate=0.007, jitter=jitter)


RECIPES = {
    "prior": _prior("prior", Prior),
    "jpeg_prior": _prior("jpeg_prior", JpegPrior),
    "blur": Recipe(
        partial(LensReader, CONDITIONING_SIZE), _lens_samples, _lens_loss, 144, 128, batch=16, uses=12, rate=0.01
    ),
}
