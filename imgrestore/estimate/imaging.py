"""A registered burst's noise, blur and exact motion. Each sways the others, so pilot solves refine them in turn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.area import Area, area_within
from ..core.findings import Finding, PhotonNoise
from ..model.burst import Burst
from ..model.psf import Psf
from ..resample.filters import widened
from ..solve.options import Options
from .blur.burst import own_blurs, softer_frames, softness_cautions, with_lens
from .blur.lens import evidence, read_lens
from .motion.refinement import realigned
from .motion.registration import Match
from .noise.residuals import LEAST_TRUST, Residuals, residual_noise, residuals_of, shared_error
from .noise.stabilisation import stabilised
from .pilot import PilotSolve, pilot_solve
from .texture import busiest_area, clear_area, contrast

_PILOT_SAMPLES, _LEAST_SIDE = 1.5e6, 48
_MOST_PILOTS = {"fast": 1, "full": 3}
_GREATEST_NOISE = 1e3
"""In working values; the square of more would overflow single precision further on."""
_MANY = 50
"""No one of so many frames sways the scene, so one pilot settles their motions."""
_SETTLED = 0.005
"""Pilot solves end once the typical frame moves by less than this many pixels."""
_PILOT_SIDES = {"fast": 256, "full": 400}
_MOST_OWN_KERNELS = 16
"""Each costs the solver a pass of its own, so beyond this number softer frames keep their shared Gaussians."""


class Imaging(NamedTuple):
    """Frames with all that the solver must know of how they were taken."""

    burst: Burst
    noise: float
    """The deviation of a typical value, in the files' units."""
    findings: Sequence[Finding] = ()

    @classmethod
    def of(cls, burst: Burst) -> "Imaging":
        return cls(burst, burst.noise.per_pixel * burst.levels.unit)

    def stabilised(self, area: Area) -> "Imaging":
        """Through a variance-stabilising transform, if the noise is that of photons."""
        burst = stabilised(self.burst, area)
        return self if burst is None else Imaging(burst, self.noise, [*self.findings, PhotonNoise()])


def with_told_noise(burst: Burst, options: Options) -> Burst:
    if options.noise is None:
        return burst
    return burst.with_noise(deviation=min(options.noise / burst.levels.unit, _GREATEST_NOISE))


def _telling_area(burst: Burst, grey: np.ndarray, options: Options) -> Area:
    """The busiest, away from bars and captions: behind those the scene is a guess, and would mislead the estimates."""
    side = min(math.sqrt(_PILOT_SAMPLES / len(burst.frames)), _PILOT_SIDES[options.effort] / options.scale)
    area = options.area_in(burst.reference)
    if (overlay := burst.reference.layer.overlay) is not None:
        clear = clear_area(widened(overlay[area], 4), _LEAST_SIDE)
        grey, area = grey[clear], area_within(clear, area)
    return area_within(busiest_area(grey, max(int(side), _LEAST_SIDE)), area)


def _with_softer_frames(burst: Burst, matches: Mapping[int, Match], area: Area) -> tuple[Burst, dict[int, Psf]]:
    """Also returns the first Gaussians of the frames that have kernels of their own.

    Those are measured against a scene in which the softer frames have had next to no say.
    """
    softer = softer_frames(burst, matches)
    burst = burst.with_each("psf", softer)
    if not 0 < len(softer) <= _MOST_OWN_KERNELS:
        return burst, {}
    trusts = dict(burst.noise.trusts) | {index: LEAST_TRUST * burst.noise.trust(index) for index in softer}
    return burst.with_each("psf", own_blurs(pilot_solve(burst.with_noise(trusts=trusts), area), softer)), softer


def _first_guess(burst: Burst, matches: Mapping[int, Match], options: Options) -> Burst:
    """Aligned frames differ by their noise, which says more than one frame's statistics do."""
    deviation = float(np.median([match.noise for match in matches.values()]))
    if options.noise is None and deviation and not burst.noise.quantum:
        return burst.with_noise(deviation=deviation)
    return with_told_noise(burst, options)


def _with_measured_noise(earlier: Imaging, area: Area, options: Options) -> tuple[Imaging, PilotSolve, Residuals]:
    """One pilot solve; or two, if the first shows that the noise must be stabilised."""
    pilot = pilot_solve(earlier.burst, area)
    residuals = residuals_of(pilot)
    burst = replace(earlier.burst, noise=residual_noise(earlier.burst, residuals))
    if burst.levels.stabilised:
        return earlier._replace(burst=burst), pilot, residuals
    found = Imaging.of(burst)
    if options.method.whole_camera and (found := found.stabilised(options.area_in(burst.reference))).findings:
        del pilot
        return _with_measured_noise(found, area, options)
    return found, pilot, residuals


def estimate_imaging(burst: Burst, matches: Mapping[int, Match], options: Options) -> Imaging:
    """Whatever was not told. Each round starts from the last one's estimates."""
    wanted = options.area_in(burst.reference)
    grey = burst.reference.grey(wanted)
    burst = _first_guess(replace(burst, contrast=contrast(grey)), matches, options)
    if not (options.estimates_psf or options.estimates_motion or options.noise is None):
        return Imaging.of(burst)
    area = _telling_area(burst, grey, options)
    burst, softer = _with_softer_frames(burst, matches, area) if options.estimates_psf else (burst, {})
    found = Imaging.of(burst)

    rounds = 1 if len(burst.frames) >= _MANY and not softer else _MOST_PILOTS[options.effort]
    for rounds_left in reversed(range(rounds)):
        if options.noise is None:
            found, pilot, residuals = _with_measured_noise(found, area, options)
        else:
            pilot, residuals = pilot_solve(found.burst, area), None
        if softer and rounds_left:
            found = found._replace(burst=found.burst.with_each("psf", own_blurs(pilot, softer)))
            continue
        if not options.estimates_motion:
            break
        motions, moved = realigned(pilot, whole=area == wanted)
        found = found._replace(burst=found.burst.with_each("motion", motions))
        if moved < _SETTLED:
            break

    burst = found.burst.with_noise(shared_error=shared_error(pilot, found.burst.noise))
    if not options.estimates_psf:
        return found._replace(burst=burst)
    lens = read_lens(evidence(pilot, residuals or residuals_of(pilot)))
    return Imaging(with_lens(burst, lens), found.noise, [*found.findings, *softness_cautions(lens, options.scale)])
