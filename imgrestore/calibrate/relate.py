"""Find every frame's motion and exposure against the reference, and which frames are of no use."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.notes import warning
from ..core.parallel import run_all
from ..estimate.exposure import clipping_level
from ..estimate.fixtures import Suspects, hidden_from_registration
from ..estimate.noise import first_noise
from ..estimate.registration import Match, Registrar
from ..estimate.statistics import Area, area_centre
from ..model.burst import Burst, Frame
from ..model.motion import Motion
from ..model.noise import Noise
from .choice import sharpest
from .told import Calibration, Told


class _Relations(NamedTuple):
    """The frames as they lie against one choice of reference."""

    reference: Frame
    noise: Noise
    matches: dict[Frame, Match]
    """For the others that are of use."""
    left_out: dict[Frame, str]
    textured: bool = True

    @property
    def supporters(self) -> int:
        return len(self.matches) if self.textured and self.reference not in self.left_out else 0


def _blanks_and_repeats(frames: Sequence[Frame], reference: Frame) -> dict[Frame, str]:
    """Frames with no data, and exact copies, whose noise would not average out."""
    seen: dict[tuple[int, int | None], Frame] = {}
    reasons = {}
    for frame in sorted(frames, key=lambda frame: frame is not reference):
        first = seen.setdefault((zlib.crc32(np.ascontiguousarray(frame.pixels[::3]).data), frame.field), frame)
        if frame.known is not None and not frame.known.any():
            reasons[frame] = "it holds no data"
        elif first is not frame and np.array_equal(frame.pixels, first.pixels, equal_nan=True):
            reasons[frame] = f"it repeats {first.name}"
    return reasons


def _register_all(others: Sequence[Frame], before: int, registrar: Registrar) -> dict[Frame, Match]:
    """So many of the others were taken `before` the reference."""
    # Each chain walks away from the reference, so that a frame can start from its neighbour's motion.
    chains = [side[first::2] for side in (others[:before][::-1], others[before:]) for first in (0, 1)]

    def follow(chain: Sequence[Frame]) -> dict[Frame, Match]:
        matches, neighbour = {}, Motion()
        for frame in chain:
            matches[frame] = match = registrar.register(frame, neighbour)
            neighbour = match.motion if match.agreement > 0.5 else neighbour
        return matches

    matches = {frame: match for part in run_all(follow, filter(None, chains)) for frame, match in part.items()}
    return {frame: matches[frame] for frame in others}


def _strangers(matches: dict[Frame, Match], reference: Frame) -> dict[Frame, str]:
    """The frames that do not show the reference's scene."""
    best, reasons = max(match.agreement for match in matches.values()), {}
    for frame, match in matches.items():
        if match.agreement < 0.35:
            blank = float(frame.grey().std()) < 0.05 * float(reference.grey().std())
            reasons[frame] = "it is blank" if blank else "it does not show the reference's scene"
        elif match.agreement < min(0.68, 0.75 * (best if len(matches) > 1 else 0.85)):
            reasons[frame] = f"{1 - match.agreement:.0%} of it is covered or differs from the reference"
    return reasons


def _placed(frame: Frame, match: Match) -> Frame:
    return replace(frame, motion=match.motion, gain=match.gain, offset=match.offset)


def _relations(frames: Sequence[Frame], reference: Frame, told: Told, suspected: Suspects | None) -> _Relations:
    if told.motions:
        anchor = told.motions[reference.index]
        frames = [
            frame if frame is reference else replace(frame, motion=told.motions[frame.index].relative_to(anchor))
            for frame in frames
        ]
    left_out = _blanks_and_repeats(frames, reference)
    noise = first_noise(reference, told.area)
    others = [frame for frame in frames if frame is not reference and frame not in left_out]
    if not others:
        return _Relations(reference, noise, {}, left_out)
    model = "given" if told.motions else "rigid" if told.shifts_only_for and told.motion == "auto" else told.motion
    registrar = Registrar(
        reference, noise.greatest, told.area, model, suspected and hidden_from_registration(suspected)
    )
    matches = _register_all(
        others, sum(frame not in left_out for frame in frames[: frames.index(reference)]), registrar
    )
    strangers = _strangers(matches, reference)
    left_out |= {_placed(frame, matches[frame]): reason for frame, reason in strangers.items()}
    kept = {_placed(frame, match): match for frame, match in matches.items() if frame not in strangers}
    return _Relations(reference, noise, kept, left_out, registrar.textured)


def relate_frames(
    frames: Sequence[Frame], first: Frame, told: Told, suspected: Suspects | None = None
) -> tuple[Calibration, dict[int, Match]]:
    """`first` is the reference, unless it proves useless.

    Also returns, by index, how each frame in use matches; nothing if there is no texture to match by.
    """
    found, warnings = _relations(frames, first, told, suspected), []
    if told.may_replace_reference and len(frames) > 2 and 4 * found.supporters < len(frames) - 1:
        rivals = [frame for frame in frames if frame.name != first.name]
        other = _relations(frames, sharpest(rivals or frames, told.area), told, suspected)
        if other.supporters > found.supporters and any(frame.index == first.index for frame in other.left_out):
            sentence = f"{first.name} is of no use, so {other.reference.name} is the reference"
            warnings.append(warning(sentence, "--reference N, to choose another"))
            found = other
    if found.reference in found.left_out:
        raise InputError(f"{found.reference.name} holds no data: every pixel is NaN or transparent")
    if not found.textured and not told.motions and told.motion != "none":
        sentence = "the frames have no texture to register by, so they are averaged as they lie and add no detail"
        warnings.append(warning(sentence, "--shifts FILE, or --roi on a part with texture"))
    used = _with_ceilings([found.reference, *found.matches])
    if told.shifts_only_for:
        used = [_only_shifted(frame, told.area, told.shifts_only_for) for frame in used]
    # A brighter frame has less noise once scaled back.
    trusts = {frame.index: float(np.clip(frame.gain**2, 0.01, min(max(frame.gain, 1), 4))) for frame in used}
    burst = Burst(tuple(used), told.camera, replace(found.noise, trusts=trusts))
    matches = {frame.index: match for frame, match in found.matches.items() if found.textured}
    return Calibration(burst, found.left_out, warnings), matches


def _with_ceilings(frames: Sequence[Frame]) -> list[Frame]:
    """A bright frame's clipped pixels are better seen in a darker one."""
    darkest = min(frame.gain for frame in frames)
    return [
        replace(frame, ceiling=clipping_level(frame.pixels) - 0.01 * frame.levels.unit)
        if frame.gain > 1.25 * darkest
        else frame
        for frame in frames
    ]


def _only_shifted(frame: Frame, area: Area, method: str) -> Frame:
    shift = frame.motion.shift_at(*area_centre(area))
    corners = [
        frame.motion.shift_at(x, y) for y in (area[0].start, area[0].stop) for x in (area[1].start, area[1].stop)
    ]
    if np.abs(np.subtract(corners, shift)).max() > 0.3:
        raise InputError(
            f"method {method} serves pure shifts only, and {frame.name} has {frame.motion.kind} motion; "
            "choose another method, or force shifts with --motion shift"
        )
    return replace(frame, motion=Motion.shift(*shift))
