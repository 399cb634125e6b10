"""A registered burst's noise, blur and exact motion. Each sways the others, so pilot solves refine them in turn."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.area import Area, area_within
from ..core.findings import Finding, PhotonNoise
from ..model.burst import Burst, Frame
from ..model.psf import NONE, Psf
from ..resample.filters import widened
from ..solve.options import Options
from .blur.burst import own_blurs, softer_frames, softness_cautions, with_lens
from .blur.lens import Lens, evidence, read_lens
from .motion.refinement import realigned
from .motion.registration import Match
from .noise.residuals import LEAST_TRUST, Residuals, frame_trusts, residual_noise, residuals_of, shared_error
from .noise.stabilisation import stabilised
from .pilot import PilotSolve, pilot_solve
from .texture import busiest_area, clear_area, colour_excess, contrast
from .validation import MethodFunction, better_predicting

_PILOT_SAMPLES, _LEAST_SIDE = 1.5e6, 48
"""Pixels: of all frames together in the pilot's window, and along its side, which the lens network needs."""
_PILOT_SIDES = {"fast": 256, "full": 400}
"""The most, in output pixels."""
_PILOT_FRAMES, _RUN = 100, 10
"""The most that one pilot solve holds beside the reference, in runs of so many neighbours in time."""
_MOST_PILOTS = {"fast": 1, "full": 2}
"""Each is smoother for the misfit that the last one found, and so finds more: on real frames they never settle."""
_OVERLAY_RIM = 4
"""Pixels beside an overlay that its blur and sharpening still reach."""
_MANY = 50
"""No one of so many frames sways the scene, so one pilot settles their motions."""
_SETTLED = 0.005
"""Pilot solves end once the typical frame moves by less than this many pixels."""
_VALIDATED_SIDE = 160
"""In output pixels: the square on which kernels are compared."""
_TOLD_TOO_LOW = 1.5
"""Frames that miss by this multiple of a told noise have the rest counted as noise too."""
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
    return burst.with_noise(deviation=burst.levels.deviation(options.noise))


def _telling_area(burst: Burst, grey: np.ndarray, options: Options, most: int) -> Area:
    """The busiest, away from bars and captions: behind those the scene is a guess, and would mislead the estimates."""
    side = min(math.sqrt(_PILOT_SAMPLES / len(burst.frames)), most / options.scale)
    area = options.area_in(burst.reference)
    if (overlay := burst.reference.layer.overlay) is not None:
        clear = clear_area(widened(overlay[area], _OVERLAY_RIM), _LEAST_SIDE)
        grey, area = grey[clear], area_within(clear, area)
    return area_within(busiest_area(grey, max(int(side), _LEAST_SIDE)), area)


def _groups(frames: Sequence[Frame], leading: Collection[int]) -> list[list[Frame]]:
    """For one pilot solve each, from all through the burst. The first holds those whose indices are `leading`."""
    count = math.ceil(len(frames) / _PILOT_FRAMES)
    groups: list[list[Frame]] = [[] for _ in range(count)]
    for place, frame in enumerate(frames):
        groups[0 if frame.index in leading else place // _RUN % count].append(frame)
    return groups


def _with_own_kernels(burst: Burst, area: Area, softer: Mapping[int, Psf]) -> Burst:
    """Measured against a scene in which the softer frames have had next to no say."""
    trusts = dict(burst.noise.trusts) | {index: LEAST_TRUST * burst.noise.trust(index) for index in softer}
    return burst.with_each("psf", own_blurs(pilot_solve(burst.with_noise(trusts=trusts), area), softer))


def _with_misfit(burst: Burst, measured: float, options: Options) -> Burst:
    """What the frames miss by, far beyond a told noise, must not be taken for detail."""
    told = (burst := with_told_noise(burst, options)).noise.deviation
    excess = math.sqrt(max(measured**2 - (_TOLD_TOO_LOW * told) ** 2, 0))
    return burst.with_noise(deviation=math.hypot(told, excess)) if options.method.whole_camera else burst


def _first_guess(burst: Burst, matches: Mapping[int, Match], options: Options) -> Burst:
    """Aligned frames differ by their noise, which says more than one frame's statistics do."""
    deviation = float(np.median([match.noise for match in matches.values()]))
    burst = burst.with_noise(deviation=deviation) if deviation and not burst.noise.quantum else burst
    if options.noise is None:
        return burst
    return _with_misfit(burst, burst.noise.deviation, options)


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


def _refined_in_turn(
    burst: Burst, area: Area, softer: Mapping[int, Psf], options: Options
) -> tuple[Imaging, PilotSolve, Residuals]:
    """The `softer` frames' own kernels, then noise and motion in rounds that start from the last one's estimates."""
    found = Imaging.of(_with_own_kernels(burst, area, softer) if softer else burst)
    rounds = 1 if len(burst.frames) >= _MANY and not softer else _MOST_PILOTS[options.effort]
    for _ in range(rounds):
        if options.noise is None:
            found, pilot, residuals = _with_measured_noise(found, area, options)
        else:
            residuals = residuals_of(pilot := pilot_solve(found.burst, area))
            measured = residual_noise(found.burst, residuals).scatter
            found = found._replace(burst=_with_misfit(found.burst, measured, options))
        if not options.estimates_motion:
            break
        motions, moved = realigned(pilot, whole=area == options.area_in(burst.reference))
        found = found._replace(burst=found.burst.with_each("motion", motions))
        if moved < _SETTLED:
            break
    return found, pilot, residuals


def _joined(burst: Burst, group: Sequence[Frame], area: Area, options: Options) -> Burst:
    """With further frames, whose motion and trust a pilot solve of their own corrects."""
    part = replace(burst, frames=(burst.reference, *(replace(frame, levels=burst.levels) for frame in group)))
    if options.estimates_motion or options.noise is None:
        pilot = pilot_solve(part, area)
        if options.noise is None:
            part = part.with_noise(trusts={**part.noise.trusts, **frame_trusts(part.noise, residuals_of(pilot))})
        if options.estimates_motion:
            part = part.with_each("motion", realigned(pilot, whole=area == options.area_in(burst.reference))[0])
    return replace(part, frames=(*burst.frames, *part.frames[1:]))


def _with_validated_kernels(
    burst: Burst, lens: Lens, grey: np.ndarray, options: Options, solver: MethodFunction
) -> Burst:
    """A kernel for each frame, unless one for all predicts held-out frames clearly better."""
    own = with_lens(burst, lens)
    if options.effort == "fast" or not options.method.whole_camera or all(each.psf.is_sharp for each in burst.frames):
        return own
    shared = with_lens(burst.with_each("psf", {frame.index: NONE for frame in burst.frames}), lens)
    return better_predicting(own, shared, _telling_area(burst, grey, options, _VALIDATED_SIDE), solver)


def estimate_imaging(burst: Burst, matches: Mapping[int, Match], options: Options, solver: MethodFunction) -> Imaging:
    """Whatever was not told. Of many frames, one group gives what all share, so that memory does not grow."""
    grey = burst.reference.grey(whole := options.area_in(burst.reference))
    burst = replace(burst, contrast=contrast(grey), colour_excess=colour_excess(burst.reference, whole))
    burst = _first_guess(burst, matches, options)
    if not (options.estimates_psf or options.estimates_motion or options.noise is None or options.method.whole_camera):
        return Imaging.of(burst)
    area = _telling_area(burst, grey, options, _PILOT_SIDES[options.effort])
    softer = softer_frames(burst, matches) if options.estimates_psf else {}
    reference, *others = burst.with_each("psf", softer).frames
    softer = softer if len(softer) <= _MOST_OWN_KERNELS else {}
    first, *further = _groups(others, softer)

    found, pilot, residuals = _refined_in_turn(replace(burst, frames=(reference, *first)), area, softer, options)
    lens = read_lens(evidence(pilot, residuals)) if options.estimates_psf else None
    burst = found.burst.with_noise(shared_error=shared_error(pilot, found.burst.noise, len(first) / len(others)))
    del pilot, residuals
    for group in further:
        burst = _joined(burst, group, area, options)
    if lens is None:
        return found._replace(burst=burst)
    burst = _with_validated_kernels(burst, lens, grey, options, solver)
    return Imaging(burst, found.noise, [*found.findings, *softness_cautions(lens, options.scale)])
