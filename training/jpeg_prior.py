"""The prior for bursts of JPEG files. It runs once, and is told their tables."""

from functools import partial

from imgrestore.estimate.blur.burst import with_lens
from imgrestore.estimate.blur.lens import evidence, read_lens
from imgrestore.estimate.noise.residuals import residuals_of, shared_error
from imgrestore.solve.prior_hints import HINTS

from . import bursts, lenses, prior
from .networks import JpegPrior

STEPS, RATE, START = 40000, 0.012, "prior"
_READ_SHARE, _SOFTER_SHARE = 0.6, 0.3
"""Of captures: those whose lens the `blur` network reads, and those of its own scenes, of which many are soft."""


def network():
    return JpegPrior(HINTS["jpeg_prior"])


examples = partial(prior.examples, "jpeg_prior")


def _calibrated(capture_for, scenes, random, side, **options):
    """Compression misleads the lens's reader in ways of its own, which the prior can partly make good."""
    options |= lenses.CAMERA if random.random() < _SOFTER_SHARE else {}
    capture = capture_for(scenes, random, side, jpeg=True, **options)
    if random.random() > _READ_SHARE:
        return bursts.with_lens(capture, random)
    burst = with_lens(capture.burst, read_lens(evidence(capture.pilot, residuals_of(capture.pilot))))
    return capture.truth, burst.with_noise(shared_error=shared_error(capture.pilot, burst.noise))


def developed(scenes, random, side):
    return _calibrated(bursts.developed, scenes, random, side)


def textbook(scenes, random, side):
    return _calibrated(bursts.textbook, scenes, random, side)


def refinished(scenes, random, side):
    return _calibrated(bursts.refinished, scenes, random, side, video=random.random() < 0.2, sharpened_share=0.5)


class Task(prior.Task):
    name, kinds = "jpeg_prior", {developed: 0.65, textbook: 0.17, refinished: 0.18}
    pooled, fresh, averaged_steps = 4000, 0.15, 3000
