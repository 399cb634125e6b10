"""Estimation of a registered burst's noise and blur, and refinement of its motion.

Each estimate depends on the others, so they are refined in turn from the residuals of pilot solves.
"""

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
from .blur.lens import Lens, estimate_lens, lens_inputs
from .motion.refinement import realigned
from .motion.registration import Match
from .noise.residuals import LEAST_FRAME_WEIGHT, Residuals, frame_weights_of, residual_noise, residuals_of, shared_error
from .noise.stabilisation import stabilised
from .pilot import PilotSolve, pilot_solve
from .texture import busiest_area, clear_area, colour_excess, contrast
from .validation import MethodFunction, better_predicting

_PILOT_SAMPLES = 1.5e6
"""The number of pixels, summed over all frames, that the pilot solve's area is sized to hold."""
_LEAST_SIDE = 48
"""The least side of that area, in input pixels. The network that estimates the lens blur needs so much."""
_PILOT_SIDES = {"fast": 256, "full": 400}
"""For each effort, the greatest side of that area, in output pixels."""
_PILOT_FRAMES = 100
"""The number of frames, beside the reference, that one pilot solve is meant to hold. It bounds the memory."""
_RUN_LENGTH = 10
"""Longer bursts are dealt out to several pilot solves in runs of so many consecutive frames."""
_MOST_PILOTS = {"fast": 1, "full": 2}
"""For each effort, the greatest number of rounds of refinement. On real frames they do not converge: the model error
that one round finds makes the next scene smoother, which raises the residual again.
"""
_OVERLAY_RIM = 4
"""In pixels: the margin around an overlay that its blur and sharpening still affect."""
_MANY_FRAMES = 50
"""From this number of frames, no single one biases the scene, so one pilot solve is enough for the motion."""
_MOTION_TOLERANCE = 0.005
"""In input pixels: refinement ends once the median frame's motion changes by less than this."""
_VALIDATED_SIDE = 160
"""In output pixels: the greatest side of the square on which two sets of PSFs are cross-validated."""
_GIVEN_NOISE_TOLERANCE = 1.5
"""The residual's deviation may be this multiple of a given noise level. Any excess is added to the noise."""
_MOST_OWN_KERNELS = 16
"""The greatest number of free-form kernels, each of which costs the solver a separate blur. If more frames than this
are soft, they keep their Gaussians, which they can share.
"""


class Imaging(NamedTuple):
    """A burst with its motion, PSFs and noise filled in, ready for the solver."""

    burst: Burst
    noise: float
    """The noise's standard deviation in a typical pixel value, in the files' units."""
    findings: Sequence[Finding] = ()

    @classmethod
    def of(cls, burst: Burst) -> "Imaging":
        return cls(burst, burst.noise.per_pixel * burst.levels.unit)

    def stabilised(self, area: Area) -> "Imaging":
        """The same under a variance-stabilising transform if the noise is photon noise, and else unchanged."""
        burst = stabilised(self.burst, area)
        return self if burst is None else Imaging(burst, self.noise, [*self.findings, PhotonNoise()])


def with_given_noise(burst: Burst, options: Options) -> Burst:
    """The burst with the noise's standard deviation set to `options.noise`, if that is given."""
    if options.noise is None:
        return burst
    return burst.with_noise(deviation=burst.levels.deviation(options.noise))


def _textured_area(burst: Burst, grey: np.ndarray, options: Options, greatest_side: int) -> Area:
    """The most textured square of the reference, at most `greatest_side` output pixels wide.

    It avoids overlays such as bars and captions: the scene behind them is unknown, and would mislead the estimates.
    """
    side = min(math.sqrt(_PILOT_SAMPLES / len(burst.frames)), greatest_side / options.scale)
    area = options.area_in(burst.reference)
    if (overlay := burst.reference.layer.overlay) is not None:
        clear = clear_area(widened(overlay[area], _OVERLAY_RIM), _LEAST_SIDE)
        grey, area = grey[clear], area_within(clear, area)
    return area_within(busiest_area(grey, max(int(side), _LEAST_SIDE)), area)


def _groups(frames: Sequence[Frame], leading: Collection[int]) -> list[list[Frame]]:
    """Split frames into groups, one for each pilot solve, that each span the whole burst in time.

    The frames whose indices are in `leading` all go to the first group.
    """
    count = math.ceil(len(frames) / _PILOT_FRAMES)
    groups: list[list[Frame]] = [[] for _ in range(count)]
    for place, frame in enumerate(frames):
        groups[0 if frame.index in leading else place // _RUN_LENGTH % count].append(frame)
    return groups


def _with_own_kernels(burst: Burst, area: Area, softer: Mapping[int, Psf]) -> Burst:
    """Fit a kernel to each of the `softer` frames, against a scene in which they have almost no weight."""
    frame_weights = dict(burst.noise.frame_weights) | {
        index: LEAST_FRAME_WEIGHT * burst.noise.frame_weight(index) for index in softer
    }
    return burst.with_each("psf", own_blurs(pilot_solve(burst.with_noise(frame_weights=frame_weights), area), softer))


def _with_excess_residual(burst: Burst, measured: float, options: Options) -> Burst:
    """The burst with the given noise level, raised where the `measured` residual is far greater.

    Otherwise the solver would fit that residual as detail. The classical methods keep the level as it is given.
    """
    given = (burst := with_given_noise(burst, options)).noise.deviation
    excess = math.sqrt(max(measured**2 - (_GIVEN_NOISE_TOLERANCE * given) ** 2, 0))
    return burst.with_noise(deviation=math.hypot(given, excess)) if options.method.whole_camera else burst


def _with_initial_noise(burst: Burst, matches: Mapping[int, Match], options: Options) -> Burst:
    """The burst with a first noise level: the given one, or the median over the aligned frames' differences.

    Those differences measure the noise better than one frame's statistics do.
    """
    deviation = float(np.median([match.noise for match in matches.values()]))
    burst = burst.with_noise(deviation=deviation) if deviation and not burst.noise.quantum else burst
    if options.noise is None:
        return burst
    return _with_excess_residual(burst, burst.noise.deviation, options)


def _with_measured_noise(earlier: Imaging, area: Area, options: Options) -> tuple[Imaging, PilotSolve, Residuals]:
    """Estimate the noise from a pilot solve, and again after stabilising the variance if it is photon noise."""
    pilot = pilot_solve(earlier.burst, area)
    residuals = residuals_of(pilot)
    burst = replace(earlier.burst, noise=residual_noise(earlier.burst, residuals))
    if burst.levels.stabilised:
        return earlier._replace(burst=burst), pilot, residuals
    imaging = Imaging.of(burst)
    if options.method.whole_camera and (imaging := imaging.stabilised(options.area_in(burst.reference))).findings:
        del pilot
        return _with_measured_noise(imaging, area, options)
    return imaging, pilot, residuals


def _refined_in_turn(
    burst: Burst, area: Area, softer: Mapping[int, Psf], options: Options
) -> tuple[Imaging, PilotSolve, Residuals]:
    """Fit the `softer` frames' kernels, and then alternate between estimating the noise and refining the motion.

    Returns the estimates, with the last pilot solve and its residuals.
    """
    imaging = Imaging.of(_with_own_kernels(burst, area, softer) if softer else burst)
    rounds = 1 if len(burst.frames) >= _MANY_FRAMES and not softer else _MOST_PILOTS[options.effort]
    for _ in range(rounds):
        if options.noise is None:
            imaging, pilot, residuals = _with_measured_noise(imaging, area, options)
        else:
            residuals = residuals_of(pilot := pilot_solve(imaging.burst, area))
            measured = residual_noise(imaging.burst, residuals).scatter
            imaging = imaging._replace(burst=_with_excess_residual(imaging.burst, measured, options))
        if not options.estimates_motion:
            break
        motions, motion_change = realigned(pilot, whole=area == options.area_in(burst.reference))
        imaging = imaging._replace(burst=imaging.burst.with_each("motion", motions))
        if motion_change < _MOTION_TOLERANCE:
            break
    return imaging, pilot, residuals


def _with_group(burst: Burst, group: Sequence[Frame], area: Area, options: Options) -> Burst:
    """The burst with a further group of frames, whose motions and weights come from a pilot solve of their own."""
    part = replace(burst, frames=(burst.reference, *(replace(frame, levels=burst.levels) for frame in group)))
    if options.estimates_motion or options.noise is None:
        pilot = pilot_solve(part, area)
        if options.noise is None:
            part = part.with_noise(
                frame_weights={**part.noise.frame_weights, **frame_weights_of(part.noise, residuals_of(pilot))}
            )
        if options.estimates_motion:
            part = part.with_each("motion", realigned(pilot, whole=area == options.area_in(burst.reference))[0])
    return replace(part, frames=(*burst.frames, *part.frames[1:]))


def _with_validated_kernels(
    burst: Burst, lens: Lens, grey: np.ndarray, options: Options, solver: MethodFunction
) -> Burst:
    """The burst with a PSF for each frame, or with a shared one if that predicts held-out frames clearly better."""
    own = with_lens(burst, lens)
    if options.effort == "fast" or not options.method.whole_camera or all(each.psf.is_sharp for each in burst.frames):
        return own
    shared = with_lens(burst.with_each("psf", {frame.index: NONE for frame in burst.frames}), lens)
    return better_predicting(own, shared, _textured_area(burst, grey, options, _VALIDATED_SIDE), solver)


def estimate_imaging(burst: Burst, matches: Mapping[int, Match], options: Options, solver: MethodFunction) -> Imaging:
    """Estimate the noise and the PSFs, and refine the motion, as far as `options` does not give them.

    `matches` holds the registration's results by frame index, and `solver` is the method that cross-validation runs. In
    a long burst, the noise and the lens blur come from the first group of frames, so that memory does not grow.
    """
    grey = burst.reference.grey(whole := options.area_in(burst.reference))
    burst = replace(burst, contrast=contrast(grey), colour_excess=colour_excess(burst.reference, whole))
    burst = _with_initial_noise(burst, matches, options)
    if not (options.estimates_psf or options.estimates_motion or options.noise is None or options.method.whole_camera):
        return Imaging.of(burst)
    area = _textured_area(burst, grey, options, _PILOT_SIDES[options.effort])
    softer = softer_frames(burst, matches) if options.estimates_psf else {}
    reference, *others = burst.with_each("psf", softer).frames
    softer = softer if len(softer) <= _MOST_OWN_KERNELS else {}
    first, *further = _groups(others, softer)

    imaging, pilot, residuals = _refined_in_turn(replace(burst, frames=(reference, *first)), area, softer, options)
    lens = estimate_lens(lens_inputs(pilot, residuals)) if options.estimates_psf else None
    burst = imaging.burst.with_noise(shared_error=shared_error(pilot, imaging.burst.noise, len(first) / len(others)))
    del pilot, residuals
    for group in further:
        burst = _with_group(burst, group, area, options)
    if lens is None:
        return imaging._replace(burst=burst)
    burst = _with_validated_kernels(burst, lens, grey, options, solver)
    return Imaging(burst, imaging.noise, [*imaging.findings, *softness_cautions(lens, options.scale)])
