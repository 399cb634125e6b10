"""Frames that differ on purpose, in exposure or in focus, in; one picture that has the best of each out."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.area import area_centre
from ..core.findings import (
    ExposureBracket,
    Finding,
    FocusBracket,
    MergedFirst,
    Moved,
    OneFrame,
    ReferenceReplaced,
    UnusedOption,
)
from ..core.on_demand import OnDemand
from ..core.parallel import Progress, part_of
from ..core.pixels import cast, finite_range, white_level, without_alpha
from ..estimate.bracket.exposures import VALUES, Response, looked_up, ranks_of
from ..estimate.bracket.layers import Layers
from ..estimate.bracket.recognition import is_exposure_bracket, is_focus_bracket
from ..estimate.noise.statistics import first_noise
from ..estimate.screening import screened_for_fusion
from ..estimate.selection import reference_index, sharpness
from ..estimate.sensor.layer import with_told_layer
from ..model.burst import Burst, Frame
from ..model.camera import Camera
from ..model.frames import as_frames, require_alike, require_data
from ..model.motion import Motion
from ..model.psf import NONE
from ..resample.working import to_linear
from ..solve.merging import Layer, all_in_focus, exposure_fusion, radiance
from ..solve.options import Options, SensorFrames
from ..solve.rejections import Rejections
from ..solve.tiling import window_over
from .output import as_image
from .recording import Recording
from .result import FrameReport, Inspect, Inspection, Restored
from .wording import worded

_LEAST_NOISE = 0.001
"""In working values. Sharpness that differs by less is not believed, however clean the frames are."""
_WORTH_SAYING = 0.005
"""The share of the picture from which movement earns a note."""
_VISIBLE_NOISE = 0.01
"""The frames' deviation, as a share of the result's range, below which cleaning the result gains nothing."""


def _frames(recording: Recording, options: Options, *, metered: bool) -> tuple[Sequence[Frame], Sequence[Finding]]:
    """Made on demand. If `metered`, and for mosaics, working values run from 0 at black to 1 where the frames clip."""
    images, names, alpha = recording.images, recording.names, recording.alpha

    def alone(index: int) -> Frame:
        image = screened_for_fusion(images[index], alpha, drop_hot_pixels=False).image
        require_alike([images[0], image], [names[0], names[index]])
        return as_frames([image], [names[index]], alpha, pattern=options.bayer)[0]

    (model,), told = with_told_layer([replace(alone(0), known=None)], options.sensor_frames)
    if metered or options.bayer:
        black, white = recording.metering.black, white_level(model.pixels)
        # Raw and developed frames clip at white. Others may come from a converter of fewer bits, or be floats.
        if metered and not (black or _response(recording, options, trust_depth=True)):
            white = max(finite_range(without_alpha(image, alpha))[1] for image in images)
        levels = replace(model.levels, black=black, unit=white - black if white > black else 1)
        model = replace(model, levels=levels, ceiling=white)

    def frame(index: int) -> Frame:
        own = alone(index)
        known = model.known if own.known is None else own.known & (True if model.known is None else model.known)
        return replace(model, index=index, name=own.name, pixels=own.pixels, known=known)

    return OnDemand(frame, len(images)), told


def _response(recording: Recording, options: Options, *, trust_depth: bool) -> Response | None:
    """From the frames' values to light, unless they hold light. A JPEG has a curve even if it does not say so, and with
    `trust_depth` so has any other frame of 8 bits."""
    if options.transfer == "linear" or options.bayer:
        return None
    if (table := recording.metering.response) is not None:
        return partial(looked_up, table)
    is_shallow = trust_depth and recording.images[0].dtype == np.uint8
    return to_linear if options.transfer == "srgb" or any(recording.compressions) or is_shallow else None


def bracket_in(recording: Recording, options: Options) -> str:
    """Exposure, focus or none: what the options say, or else the frames show."""
    if len(recording.images) < 2 or options.bracket_conflict():
        return "none"
    if options.bracket != "auto":
        return options.bracket
    options = replace(options, sensor_frames=SensorFrames(mask=options.sensor_frames.mask))
    response = _response(recording, options, trust_depth=False) or np.array
    if is_exposure_bracket(_frames(recording, options, metered=True)[0], response, recording.metering.stops):
        return "exposure"
    return "focus" if is_focus_bracket(_frames(recording, options, metered=False)[0]) else "none"


def _merged(
    recording: Recording, options: Options, layers: Iterator[Layer], response: Response, noise: float
) -> np.ndarray:
    """In working values, under the frames' own tone curve."""
    if options.bracket == "exposure" and options.linear_output:
        light, table = radiance(layers, response), recording.metering.response
        return light if table is None or options.bayer else np.interp(light, table, VALUES).astype(np.float32)
    noise = max(noise, _LEAST_NOISE)
    planes = exposure_fusion(layers) if options.bracket == "exposure" else all_in_focus(layers, noise)
    return to_linear(planes) if options.bayer else planes


def _findings(layers: Layers, options: Options) -> Iterator[Finding]:
    if options.bracket == "focus":
        sizes = [math.sqrt(abs(np.linalg.det(motion.matrix[:2, :2]))) for motion in layers.motions.values()]
        yield FocusBracket(max(sizes) / min(sizes) - 1)
    else:
        yield ExposureBracket(math.log2(max(layers.gains.values()) / min(layers.gains.values())), options.linear_output)
        if (share := float((layers.rejected > 0).mean())) >= _WORTH_SAYING:
            yield Moved(share)


def _cautions(layers: Layers, options: Options) -> Iterator[Finding]:
    given = {"motion flow": options.motion == "flow", "moving": options.moving == "remove"}
    yield from (UnusedOption(name, "on a bracket") for name, is_given in given.items() if is_given)
    if len(layers.motions) == 1:
        yield OneFrame()


def _reports(layers: Layers, names: Sequence[str], centre: tuple[float, float]) -> Iterator[FrameReport]:
    for index, name in enumerate(names):
        motion, gain = layers.motions.get(index, Motion()), layers.gains.get(index, 1.0)
        reason = worded(layers.left_out[index]) if index in layers.left_out else None
        yield FrameReport(name, *motion.shift_at(*centre), reason is None, reason, motion, gain, NONE)


def _merge(recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
    is_exposure, count = options.bracket == "exposure", len(recording.images)
    frames, told = _frames(recording, options, metered=is_exposure)
    order = sorted(range(count), key=lambda index: ranks_of(frames[index]).mean() if is_exposure else index)
    middle = order[count // 2]
    reference = frames[middle if options.reference == "best" else reference_index(recording.names, options.reference)]
    require_data(reference)
    area = options.area_in(reference)

    # Estimate each frame's motion and gain from its neighbour's, and add it to the result.
    response = to_linear if options.bayer else _response(recording, options, trust_depth=True) or np.array
    layers = Layers(frames, order, reference, options, response if is_exposure else None)
    noise = first_noise(replace(frames[middle] if is_exposure else reference, ceiling=np.inf), area)

    def counted() -> Iterator[Layer]:
        for done, layer in enumerate(layers):
            progress("merging", done / count)
            yield layer

    scene = _merged(recording, options, counted(), response, noise.deviation)
    if len(layers.motions) == 1 and options.may_replace_reference and count > 2:
        middle = [index for index in order if index][(count - 1) // 2]
        result = _merge(recording, replace(options, reference=middle), progress, inspect)
        replaced = worded(ReferenceReplaced(reference.name, recording.names[middle]))
        return result._replace(warnings=[replaced, *result.warnings])
    if inspect:
        steepness = np.array([sharpness([frame], area)[0] for frame in frames])
        inspect(Inspection(steepness, Rejections(layers.rejected, layers.moved)))

    # Check. The other frames are needed only for exposure and gaps, so a long focus bracket is not read again.
    others = list(layers.motions)[1:] if is_exposure or reference.known is not None else []
    placed = (replace(frames[index], motion=layers.motions[index]) for index in others)
    burst = Burst((reference, *placed), Camera(1, "box"), noise)
    floats = np.result_type(recording.images[0], np.float32)
    return Restored(
        image=as_image(burst, scene, window_over(burst, area), recording.images, floats),
        noise=noise.deviation * reference.levels.unit,
        psf=NONE,
        frames=list(_reports(layers, recording.names, area_centre(area))),
        reference=reference.index,
        coverage=1.0,
        warnings=list(map(worded, _cautions(layers, options))),
        notes=[*map(worded, _findings(layers, options)), *map(worded, told)],
    )


def merge_bracket(
    recording: Recording,
    options: Options,
    progress: Progress,
    inspect: Inspect,
    restore: Callable[[Recording, Options, Progress], Restored],
) -> Restored:
    """`options.bracket` says which kind it is. `restore` then cleans, deblurs or enlarges the merged picture."""
    merged = _merge(recording, options, part_of(progress, 0, 2), inspect)
    is_noisy = merged.noise > _VISIBLE_NOISE * np.ptp(finite_range(without_alpha(merged.image, recording.alpha)))
    # Radiance is for measuring, so it is cleaned only on request.
    is_for_viewing = options.effort == "full" and not (options.bracket == "exposure" and options.linear_output)
    cleans = is_noisy and is_for_viewing if options.noise is None else options.noise > 0
    if not (cleans or options.scale > 1 or any(not psf.is_sharp for psf in options.psfs or ())):
        return merged._replace(image=cast(merged.image, recording.dtype))
    picture = Recording([merged.image], ["the merged picture"], recording.dtype, recording.alpha, recording.developed)
    kept = {name: getattr(options, name) for name in ("method", "scale", "sensor", "effort", "noise", "transfer")}
    result = restore(picture, Options(**kept, psfs=options.psfs or (NONE,)), part_of(progress, 1, 2))
    notes = [*merged.notes, *[worded(MergedFirst())] * (options.scale > 1), *result.notes]
    return merged._replace(image=result.image, psf=result.psf, coverage=result.coverage, notes=notes)
