"""The prior for bursts of JPEG files. It runs once, and is told their tables."""

import multiprocessing
from functools import partial

import numpy as np

from imgrestore.estimate.blur.burst import with_lens
from imgrestore.estimate.blur.lens import evidence, read_lens
from imgrestore.estimate.noise.residuals import residuals_of, shared_error
from imgrestore.solve.prior_hints import HINTS

from . import bursts, lenses, prior
from .networks import JpegPrior
from .scenes import pick

STEPS, RATE, START = 45000, 0.012, "prior"
_READ_SHARE, _SOFTER_SHARE = 0.6, 0.4
"""Of captures: those whose lens the `blur` network reads, and those of its own scenes, of which many are soft."""


def network():
    return JpegPrior(HINTS["jpeg_prior"])


examples = partial(prior.examples, "jpeg_prior")


def _calibrated(capture_for, scenes, random, side, **options):
    """Compression misleads the lens's reader in ways of its own, which the prior can partly make good."""
    options = (lenses.CAMERA if random.random() < _SOFTER_SHARE else {}) | options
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


def dim(scenes, random, side):
    return _calibrated(bursts.developed, scenes, random, side, photons=(60, 600))


def ringing(scenes, random, side):
    return _calibrated(bursts.refinished, scenes, random, side, **lenses.RINGING)


KINDS = {developed: 0.55, dim: 0.07, textbook: 0.15, refinished: 0.11, ringing: 0.12}
_MADE_AHEAD, _PATIENCE = 400, 600
"""Captures, and the seconds after which either process takes the other for dead."""


def _make_captures(scenes, seed, queue):
    random = np.random.default_rng(seed)
    queue.cancel_join_thread()
    while True:
        passes = prior.samples("jpeg_prior", pick(random, KINDS), scenes, random, network=None)
        # Half precision is off by a twentieth of a level, and lets the pool hold twice as many.
        queue.put([(stack.astype(np.float16), hints.astype(np.float16)) for stack, hints in passes], timeout=_PATIENCE)


class Task(prior.Task):
    """What a single pass is handed does not depend on the network, so a second process makes the captures."""

    name, kinds = "jpeg_prior", KINDS
    pooled, fresh, averaged_steps = 12000, 0.35, 6000
    share_of_decay = 0.75
    """It stops before the rate has fallen to zero: the last, slow steps make it too bold for real frames."""
    made = None

    def capture(self, random, network):
        if self.made is None:
            processes = multiprocessing.get_context("fork")
            self.made = processes.Queue(_MADE_AHEAD)
            work = self.scenes, random.integers(2**32), self.made
            processes.Process(target=_make_captures, args=work, daemon=True).start()
        return self.made.get(timeout=_PATIENCE)
