"""Set apart what stays put on the sensor from what moves with the scene, and correct the motion that it pulled."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.findings import Finding
from ...model.burst import evenly_spaced
from ...model.motion import centre_of
from ...solve.options import Options
from ..motion.burst import Registration, refined, register
from .fixed_pattern import FixedPattern, confirmed, find_candidates
from .layer import with_found_layer

_HELD_STILL = 0.6
"""Frames that move by fewer pixels than this may only seem to."""
_HARMLESS_SHARE = 1e-4
"""Defects on less of the sensor than this do not sway a registration."""
_MOST_FRAMES = 12


def without_sensor_layer(registration: Registration, options: Options) -> tuple[Registration, Sequence[Finding]]:
    """Defects and overlays are hidden; shading and dust are divided out."""
    if len(registration.matches) < 2 or options.motion == "none":
        return registration, []
    pattern, freed = _fixed_pattern(registration, options)
    frames, findings = with_found_layer(registration.frames, registration.burst, pattern)
    if not findings:
        return registration, []
    if pattern and freed:
        return refined(freed._replace(cautions=[*registration.cautions, *freed.cautions]), frames, options), findings
    if frames[0].layer is not registration.frames[0].layer:
        return refined(registration, frames, options), findings
    burst = registration.burst.with_each("known", {frame.index: frame.known for frame in frames})
    return registration._replace(frames=frames, burst=burst), findings


def _fixed_pattern(registration: Registration, options: Options) -> tuple[FixedPattern | None, Registration | None]:
    """What stays put. If that may have pulled the motion, a few frames are registered without it, and it must still
    stand out; that registration is returned too."""
    frames, burst = registration.frames, registration.burst
    candidates = find_candidates(frames, burst.noise.greatest * burst.reference.grey_noise)
    if candidates is None:
        return None, None
    centre = centre_of(burst.reference.shape)
    travel = np.quantile([math.hypot(*frame.motion.shift_at(*centre)) for frame in burst.frames[1:]], 0.25)
    if travel > _HELD_STILL and not candidates.dominant:
        found = confirmed(candidates, burst.frames)
        if not found or (not found.overlay.any() and found.defects.mean() < _HARMLESS_SHARE):
            return found, None
    chosen = {frame.index for frame in evenly_spaced(burst.frames, _MOST_FRAMES)}
    freed = register(
        [frame for frame in frames if frame.index in chosen], burst.reference.index, options, candidates=candidates
    )
    return confirmed(candidates, freed.burst.frames) if len(freed.matches) > 1 else None, freed
