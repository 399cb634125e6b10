"""Separate what is fixed on the sensor from what moves with the scene, and correct the motion that it biased."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.findings import Finding
from ...model.burst import evenly_spaced
from ...model.motion import centre_of
from ...solve.options import Options
from ..motion.burst import Registration, refined, register
from .fixed_pattern import SAMPLED_FRAMES, FixedPattern, confirmed, find_candidates
from .layer import with_found_layer

_HELD_STILL = 0.6
"""In pixels: a smaller typical shift may mean that the registration has locked onto the fixed pattern."""
_HARMLESS_SHARE = 1e-4
"""Defects on less than this share of the pixels do not bias a registration."""


def without_sensor_layer(registration: Registration, options: Options) -> tuple[Registration, Sequence[Finding]]:
    """Defects and overlays are hidden; shading and dust are divided out."""
    if len(registration.matches) < 2 or options.motion == "none":
        return registration, []
    pattern, masked = _fixed_pattern(registration, options)
    frames, findings = with_found_layer(registration.frames, registration.burst, pattern)
    if not findings:
        return registration, []
    if pattern and masked:
        return refined(masked._replace(cautions=[*registration.cautions, *masked.cautions]), frames, options), findings
    if frames[0].layer is not registration.frames[0].layer:
        return refined(registration, frames, options), findings
    burst = registration.burst.with_each("known", {frame.index: frame.known for frame in frames})
    return registration._replace(frames=frames, burst=burst), findings


def _fixed_pattern(registration: Registration, options: Options) -> tuple[FixedPattern | None, Registration | None]:
    """The confirmed fixed pattern, if any.

    Where it may have biased the motion, it is confirmed on a few frames that are registered again with it masked. That
    registration is the second result.
    """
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
    chosen = {frame.index for frame in evenly_spaced(burst.frames, SAMPLED_FRAMES)}
    masked = register(
        [frame for frame in frames if frame.index in chosen], burst.reference.index, options, candidates=candidates
    )
    return confirmed(candidates, masked.burst.frames) if len(masked.matches) > 1 else None, masked
