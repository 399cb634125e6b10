"""Put the frames in their places, and set apart what does not move with the scene."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..core.notes import Note
from ..estimate.fixtures import Fixtures, Suspects, confirmed, suspects, witnesses
from ..estimate.registration import Match
from ..estimate.transients import is_sky, outvoted
from ..model.burst import Burst, Frame
from ..model.motion import centre_of
from .choice import as_fields, chosen_reference, only_sharpest
from .relate import relate_frames
from .sensor import with_found_layer
from .told import Calibration, Told

_HELD_STILL = 0.6
"""Frames that move by fewer pixels than this may only seem to."""
_HARMLESS_SHARE = 1e-4

Relate = Callable[[Sequence[Frame], Suspects | None], tuple[Calibration, dict[int, Match]]]


def place_frames(frames: Sequence[Frame], told: Told) -> tuple[Calibration, dict[int, Match]]:
    """Registered again whenever that shows something which is not part of the scene."""
    first, unwanted, notes = only_sharpest(frames, chosen_reference(frames, told), told)
    frames, said = as_fields([frame for frame in frames if frame not in unwanted], told, len(frames))
    notes += said

    def relate(frames: Sequence[Frame], suspected: Suspects | None) -> tuple[Calibration, dict[int, Match]]:
        return relate_frames(
            frames, next((each for each in frames if each.index == first.index), frames[0]), told, suspected
        )

    found, matches = relate(frames, None)
    if len(matches) > 1 and told.motion != "none":
        fixtures, pulled = _fixtures(frames, found.burst, relate)
        layer, (frames, said) = frames[0].layer, with_found_layer(frames, found.burst, fixtures)
        notes += said
        if said and (pulled or frames[0].layer is not layer):
            found, matches = relate(frames, None)
        elif said:
            found = found._replace(burst=found.burst.with_each("known", {each.index: each.known for each in frames}))
    reference = found.burst.reference
    sky = told.whole_camera and not told.keep_grain and is_sky(reference.grey(told.area))
    if len(matches) > 1 and (told.moving == "remove" or (told.moving == "auto" and sky)):
        where, note = _outvoted(found.burst, told)
        if note:
            known = ~where if reference.known is None else reference.known & ~where
            frames = [replace(frame, known=known) if frame.index == reference.index else frame for frame in frames]
            found, matches = relate(frames, None)
            notes.append(note)
    return Calibration(replace(found.burst, sky=sky), {**unwanted, **found.left_out}, found.warnings, notes), matches


def _fixtures(frames: Sequence[Frame], burst: Burst, relate: Relate) -> tuple[Fixtures | None, bool]:
    """What stays put, and whether it may have pulled the registration: that is then tried without it, and it must
    still stand out."""
    suspected = suspects(frames, burst.noise.greatest * burst.reference.grey_noise)
    if suspected is None:
        return None, False
    centre = centre_of(burst.reference.shape)
    travel = np.quantile([math.hypot(*frame.motion.shift_at(*centre)) for frame in burst.frames[1:]], 0.25)
    if travel > _HELD_STILL and not suspected.dominant:
        found = confirmed(suspected, burst.frames)
        if not found or (not found.overlay.any() and found.defects.mean() < _HARMLESS_SHARE):
            return found, False
    chosen = {frame.index for frame in witnesses(burst.frames, 12)}
    freed, matches = relate([frame for frame in frames if frame.index in chosen], suspected)
    return confirmed(suspected, freed.burst.frames) if len(matches) > 1 else None, True


def _outvoted(burst: Burst, told: Told) -> tuple[np.ndarray, Note | None]:
    """Where the other frames outvote the reference, which then counts as holding no data there."""
    noise = burst.noise.deviation * max(burst.reference.grey_noise, 0.7)
    where, count = outvoted(burst.frames, noise, only_streaks=told.moving == "auto")
    what = "trails or cosmic rays" if told.moving == "auto" else "passing things"
    sentence = f"{what} that only the reference shows were removed ({count}); --moving keep keeps them"
    return where, Note(sentence, outvoted=count) if count and where.mean() < 0.7 else None
