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
from .blur.burst import softer_frames, softness_cautions, with_lens
from .blur.lens import read_lens
from .motion.refinement import realigned
from .motion.registration import Match
from .noise.stabilisation import stabilised
from .pilot import PilotSolve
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


def _with_own_kernels(burst: Burst, area: Area, softer: Mapping[int, Psf]) -> Burst:
    """Measured against a scene in which the softer frames have had next to no say."""
    trusts = dict(burst.noise.trusts) | {index: 0.02 * burst.noise.trust(index) for index in softer}
    return burst.with_each("psf", PilotSolve(burst.with_noise(trusts=trusts), area).own_blurs(softer))


def _first_guess(burst: Burst, matches: Mapping[int, Match], options: Options) -> Burst:
    """Aligned frames differ by their noise, which says more than one frame's statistics do."""
    deviation = float(np.median([match.noise for match in matches.values()]))
    if options.noise is None and deviation and not burst.noise.quantum:
        return burst.with_noise(deviation=deviation)
    return with_told_noise(burst, options)


def estimate_imaging(burst: Burst, matches: Mapping[int, Match], options: Options) -> Imaging:
    wanted = options.area_in(burst.reference)
    grey = burst.reference.grey(wanted)
    burst = _first_guess(replace(burst, contrast=contrast(grey)), matches, options)
    found = Imaging.of(burst)
    if not (options.estimates_psf or options.estimates_motion or options.noise is None):
        return found
    area = _telling_area(burst, grey, options)
    del grey
    softer = softer_frames(burst, matches) if options.estimates_psf else {}
    burst = burst.with_each("psf", softer)
    if len(softer) > _MOST_OWN_KERNELS:
        softer = {}
    if softer:
        burst = _with_own_kernels(burst, area, softer)
    rounds = 1 if len(burst.frames) >= _MANY and not softer else _MOST_PILOTS[options.effort]
    for attempt in range(rounds):
        pilot = PilotSolve(burst, area)
        if options.noise is None:
            burst = replace(burst, noise=pilot.noise())
        if options.noise is None and not burst.levels.stabilised:
            found = Imaging.of(burst).stabilised(wanted) if options.method.whole_camera else Imaging.of(burst)
            if found.burst is not burst:
                del pilot
                pilot = PilotSolve(found.burst, area)
                burst = replace(found.burst, noise=pilot.noise())
        if softer and attempt < rounds - 1:
            burst = burst.with_each("psf", pilot.own_blurs(softer))
            continue
        if not options.estimates_motion:
            break
        motions, moved = realigned(pilot, whole=area == wanted)
        burst = burst.with_each("motion", motions)
        if moved < _SETTLED:
            break
    findings = list(found.findings)
    if options.estimates_psf:
        lens = read_lens(pilot.evidence())
        burst = with_lens(burst, lens)
        findings += softness_cautions(lens, options.scale)
    return Imaging(burst.with_noise(shared_error=pilot.shared_error(burst.noise)), found.noise, findings)
