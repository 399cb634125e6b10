"""Choose the reference, and set every other frame's motion, exposure and trust against it."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError, UsageError
from ..core.parallel import run_all
from ..estimate.exposure import clipping_level
from ..estimate.noise import picture_noise, sample_spectra
from ..estimate.registration import Match, Registrar, leave_out_blanks_and_repeats, register_burst
from ..estimate.statistics import Area
from ..estimate.weights import despeckled
from ..model.burst import Burst, Frame
from ..model.motion import Motion
from ..resample.filters import gaussian, gradients


def sharpest(frames: list[Frame], area: Area) -> int:
    """The frame whose strong edges are steepest for their height, among those with ordinary content."""

    def measure(frame: Frame) -> tuple[float, float]:
        grey = despeckled(frame.grey(area), 0.02)
        fine, coarse = (np.hypot(*gradients(gaussian(grey, sigma))) for sigma in (0.7, 2.0))
        edges = coarse >= np.quantile(coarse, 0.9)
        known = 1.0 if frame.known is None else float(frame.known[area].mean())
        return known * float(fine[edges].mean() / (coarse[edges].mean() + 1e-9)), float(coarse.mean())

    steepness, content = np.array(run_all(measure, frames)).T
    return int(np.argmax(steepness * (content >= 0.4 * np.median(content))))


def reference_index(choice: int | str, frames: list[Frame], names: Sequence[str], area: Area) -> int:
    if choice == "best":
        return sharpest(frames, area)
    if choice in names:
        return names.index(choice)
    if not isinstance(choice, int | np.integer) or not 0 <= choice < len(frames):
        raise UsageError(
            f"the reference must be best, a frame's name or a number from 0 to {len(frames) - 1}, not {choice}"
        )
    return int(choice)


def _register(
    burst: Burst, area: Area, names: list[str], model: str, given: Sequence[Motion] | None
) -> dict[Frame, Match] | None:
    """None if the reference has nothing to register by."""
    anchor = given[burst.frames.index(burst.reference)] if given else None
    for index, frame in enumerate(burst.frames):
        frame.left_out, frame.gain, frame.offset = None, 1.0, 0.0
        frame.motion = (
            given[index].relative_to(anchor) if given and anchor and frame is not burst.reference else Motion()
        )
    leave_out_blanks_and_repeats(burst, names)
    burst.noise, burst.noise_colour = picture_noise(sample_spectra(burst.reference, area))
    if len(burst.used) == 1:
        return {}
    registrar = Registrar(burst, area, "given" if given else model)
    matches = register_burst(burst, registrar)
    return matches if registrar.textured else None


def relate_frames(
    burst: Burst, area: Area, names: list[str], model: str, given: Sequence[Motion] | None, *, may_replace: bool
) -> tuple[dict[Frame, Match], list[str]]:
    """Returns how each frame in use matches, and warnings. With `may_replace`, a useless reference gives way."""
    matches, warnings = _register(burst, area, names, model, given), []
    first = burst.reference
    supporters = 0 if first.left_out else len(matches or ())
    if may_replace and len(burst.frames) > 2 and 4 * supporters < len(burst.frames) - 1:
        burst.reference = burst.frames[1 + sharpest(burst.frames[1:], area)]
        matches = _register(burst, area, names, model, given)
        if matches and len(matches) > supporters and first.left_out:
            warnings.append(
                f"{names[0]} is of no use, so {names[burst.frames.index(burst.reference)]} is the reference"
            )
        else:
            burst.reference = first
            matches = _register(burst, area, names, model, given)
    if burst.reference.left_out:
        raise InputError(
            f"{names[burst.frames.index(burst.reference)]} holds no data: every pixel is NaN or transparent"
        )
    if matches is None and not given and model != "none":
        warnings.append("the frames have no texture to register by, so they are averaged as they lie and add no detail")
    _weigh_exposures(burst)
    return matches or {}, warnings


def _weigh_exposures(burst: Burst) -> None:
    """A brighter frame has less noise once scaled back, but its clipped pixels are better seen in a darker one."""
    darkest = min(frame.gain for frame in burst.used)
    for frame in burst.used:
        frame.trust = float(np.clip(frame.gain**2, 0.01, min(max(frame.gain, 1), 4)))
        if frame.gain > 1.25 * darkest:
            top = clipping_level(frame.pixels)
            frame.ceiling = top - 0.01 * burst.levels.unit
