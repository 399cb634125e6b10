"""Registration of a burst: every frame's motion and exposure against the reference, and the frames to leave out."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.area import Area, area_centre
from ...core.errors import InputError
from ...core.findings import (
    Blank,
    Caution,
    Covered,
    Exclusion,
    NoData,
    NoTexture,
    OtherScene,
    ReferenceReplaced,
    Repeat,
)
from ...core.parallel import run_all
from ...model.burst import Burst, Frame
from ...model.frames import require_data
from ...model.motion import Motion
from ...model.noise import Noise
from ...solve.options import SHIFTS_ONLY, Options
from ..light.exposure import OTHER_EXPOSURE, clipping_level
from ..noise.statistics import first_noise
from ..selection import sharpest
from ..sensor.fixed_pattern import Candidates, hidden_from_registration
from .registration import Match, Registrar

_OTHER_SCENE = 0.35
"""A frame whose `Match.agreement` is below this shows another scene."""
_COVERED = 2 / 3
"""A frame is partly covered if its agreement is below this share of the best frame's, or of one if it is alone."""
_BLANK = 0.05
"""An unmatched frame is reported as blank if its standard deviation is below this share of the reference's."""
_BELOW_CLIPPING = 0.01
"""In working values: pixels this near to the level at which a frame clips count as clipped."""
_NEARLY_A_SHIFT = 0.3
"""In pixels: how far the corners may depart from a pure shift, for the methods that know no other motion."""


class Registration(NamedTuple):
    """A registered burst, with the frames that it was made from, so that it can be refined."""

    frames: Sequence[Frame]
    """Every input frame, without its motion."""
    burst: Burst
    """The frames that are used, each with its motion and exposure."""
    matches: Mapping[int, Match]
    """By index, for all but the reference; empty if there is no texture to match by."""
    left_out: Mapping[Frame, Exclusion]
    cautions: Sequence[Caution]


class _Trial(NamedTuple):
    """The frames registered on one choice of reference."""

    reference: Frame
    noise: Noise
    matches: dict[Frame, Match]
    """For the other frames that are used."""
    left_out: dict[Frame, Exclusion]
    textured: bool = True

    @property
    def matched_count(self) -> int:
        return len(self.matches) if self.textured and self.reference not in self.left_out else 0


def _blanks_and_repeats(frames: Sequence[Frame], reference: Frame) -> dict[Frame, Exclusion]:
    """Frames with no data, and exact copies, whose noise would not average out."""
    seen: dict[tuple[int, int | None], Frame] = {}
    reasons: dict[Frame, Exclusion] = {}
    for frame in sorted(frames, key=lambda frame: frame is not reference):
        first = seen.setdefault((zlib.crc32(np.ascontiguousarray(frame.pixels[::3]).data), frame.field), frame)
        if frame.known is not None and not frame.known.any():
            reasons[frame] = NoData()
        elif first is not frame and np.array_equal(frame.pixels, first.pixels, equal_nan=True):
            reasons[frame] = Repeat(first.name)
    return reasons


def _register_all(
    others: Sequence[Frame], before: int, registrar: Registrar, earlier: Mapping[int, Match]
) -> dict[Frame, Match]:
    """Match the frames other than the reference; the first `before` of them were taken before it."""
    # Each chain walks away from the reference, so that a frame can start from its neighbour's motion.
    chains = [side[first::2] for side in (others[:before][::-1], others[before:]) for first in (0, 1)]

    def follow(chain: Sequence[Frame]) -> dict[Frame, Match]:
        matches, neighbour = {}, Motion()
        for frame in chain:
            known = earlier.get(frame.index)
            matches[frame] = match = registrar.register(frame, neighbour, known.motion if known else None)
            neighbour = match.motion if match.agreement > _OTHER_SCENE else neighbour
        return matches

    matches = {frame: match for part in run_all(follow, filter(None, chains)) for frame, match in part.items()}
    return {frame: matches[frame] for frame in others}


def _mismatches(matches: dict[Frame, Match], reference: Frame) -> dict[Frame, Exclusion]:
    """The frames that do not show the reference's scene."""
    best = max(match.agreement for match in matches.values()) if len(matches) > 1 else 1.0
    reasons: dict[Frame, Exclusion] = {}
    for frame, match in matches.items():
        if match.agreement < _OTHER_SCENE:
            blank = float(frame.grey().std()) < _BLANK * float(reference.grey().std())
            reasons[frame] = Blank() if blank else OtherScene()
        elif match.agreement < _COVERED * best:
            reasons[frame] = Covered(1 - match.agreement)
    return reasons


def _placed(frame: Frame, match: Match) -> Frame:
    return replace(frame, motion=match.motion, gain=match.gain, offset=match.offset)


def _try_reference(
    frames: Sequence[Frame],
    reference: Frame,
    options: Options,
    candidates: Candidates | None,
    earlier: Mapping[int, Match],
) -> _Trial:
    if options.motions:
        anchor = options.motions[reference.index]
        frames = [
            frame if frame is reference else replace(frame, motion=options.motions[frame.index].relative_to(anchor))
            for frame in frames
        ]
    left_out = _blanks_and_repeats(frames, reference)
    area = options.area_in(reference)
    noise = first_noise(reference, area)
    others = [frame for frame in frames if frame is not reference and frame not in left_out]
    if not others:
        return _Trial(reference, noise, {}, left_out)
    rigid = SHIFTS_ONLY in options.method.traits and options.motion == "auto"
    model = "given" if options.motions else "rigid" if rigid else options.motion
    hidden = candidates and hidden_from_registration(candidates)
    registrar = Registrar(reference, noise.greatest, area, model, hidden)
    matches = _register_all(
        others, sum(frame not in left_out for frame in frames[: frames.index(reference)]), registrar, earlier
    )
    mismatches = _mismatches(matches, reference)
    left_out |= {_placed(frame, matches[frame]): reason for frame, reason in mismatches.items()}
    kept = {_placed(frame, match): match for frame, match in matches.items() if frame not in mismatches}
    return _Trial(reference, noise, kept, left_out, registrar.textured)


def register(
    frames: Sequence[Frame],
    reference: int,
    options: Options,
    *,
    candidates: Candidates | None = None,
    earlier: Mapping[int, Match] | None = None,
) -> Registration:
    """Register the frames on the one whose index is `reference`.

    If fewer than a quarter match it, the sharpest other frame is tried as the reference. The fixed pattern in
    `candidates` is inpainted first. A frame with an `earlier` match against that reference starts from that motion.
    """
    first = next((frame for frame in frames if frame.index == reference), frames[0])
    found, area = _try_reference(frames, first, options, candidates, earlier or {}), options.area_in(first)
    cautions: list[Caution] = []
    if options.may_replace_reference and len(frames) > 2 and 4 * found.matched_count < len(frames) - 1:
        rivals = [frame for frame in frames if frame.name != first.name]
        other = _try_reference(frames, sharpest(rivals or frames, area), options, candidates, {})
        if other.matched_count > found.matched_count and any(frame.index == first.index for frame in other.left_out):
            cautions.append(ReferenceReplaced(first.name, other.reference.name))
            found = other
    require_data(found.reference)
    if not found.textured and options.estimates_motion:
        cautions.append(NoTexture())
    used = _with_ceilings([found.reference, *found.matches])
    if SHIFTS_ONLY in options.method.traits:
        used = [_only_shifted(frame, area, options.method.name) for frame in used]
    # Inverse variances at the reference's exposure, for read noise in a darker frame and photon noise in a brighter.
    frame_weights = {frame.index: min(frame.gain**2, frame.gain) for frame in used}
    burst = Burst(tuple(used), options.camera, replace(found.noise, frame_weights=frame_weights))
    matches = {frame.index: match for frame, match in found.matches.items() if found.textured}
    return Registration(frames, burst, matches, found.left_out, cautions)


def refined(earlier: Registration, frames: Sequence[Frame], options: Options) -> Registration:
    """Register the same frames again from their earlier motions, after their masks or their lighting have changed."""
    found = register(frames, earlier.burst.reference.index, options, earlier=earlier.matches)
    replaced = [each for each in earlier.cautions if isinstance(each, ReferenceReplaced)]
    return found._replace(cautions=[*replaced, *found.cautions])


def _with_ceilings(frames: Sequence[Frame]) -> list[Frame]:
    """Mark the clipped pixels of the brighter frames as unusable, since a darker frame shows those places better."""
    darkest = min(frame.gain for frame in frames)
    return [
        replace(frame, ceiling=clipping_level(frame.pixels) - _BELOW_CLIPPING * frame.levels.unit)
        if frame.gain > OTHER_EXPOSURE * darkest
        else frame
        for frame in frames
    ]


def _only_shifted(frame: Frame, area: Area, method: str) -> Frame:
    """With its motion reduced to the shift at the area's centre; an error if that is not nearly all of it."""
    shift = frame.motion.shift_at(*area_centre(area))
    corners = [
        frame.motion.shift_at(x, y) for y in (area[0].start, area[0].stop) for x in (area[1].start, area[1].stop)
    ]
    if np.abs(np.subtract(corners, shift)).max() > _NEARLY_A_SHIFT:
        raise InputError(
            f"method {method} serves pure shifts only, and {frame.name} has {frame.motion.kind} motion; "
            "choose another method, or force shifts with --motion shift"
        )
    return replace(frame, motion=Motion.shift(*shift))
