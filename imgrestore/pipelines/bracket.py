"""The pipeline for exposure and focus brackets, which merges the best exposed or sharpest parts of the frames."""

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
from ..estimate.sensor.layer import with_given_layer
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
from .wording import message_for

_LEAST_NOISE = 0.001
"""The least standard deviation of noise that focus stacking assumes, in working values. Smaller differences in
sharpness are not significant, however clean the frames are."""
_LEAST_REPORTED_SHARE = 0.005
"""Moving objects are reported if they cover at least this share of the picture."""
_VISIBLE_NOISE = 0.01
"""Denoising the result gains nothing if the frames' noise is below this standard deviation, as a share of the result's
range."""


def _frames(
    recording: Recording, options: Options, *, to_saturation: bool
) -> tuple[Sequence[Frame], Sequence[Finding]]:
    """Return frames that are made on demand, and the findings from applying any dark, flat or mask.

    With `to_saturation`, and always for mosaics, working values run from 0 at the black level to 1 at saturation.
    """
    images, names, alpha = recording.images, recording.names, recording.alpha

    def load(index: int) -> Frame:
        image = screened_for_fusion(images[index], alpha, drop_hot_pixels=False).image
        require_alike([images[0], image], [names[0], names[index]])
        return as_frames([image], [names[index]], alpha, pattern=options.bayer)[0]

    (shared,), findings = with_given_layer([replace(load(0), known=None)], options.sensor_frames)
    if to_saturation or options.bayer:
        black, white = recording.radiometry.black, white_level(shared.pixels)
        # Raw frames and frames with a tone curve saturate at the type's white level. Others may be floats, or come
        # from an A/D converter with fewer bits than the type has, so their greatest value is used.
        if to_saturation and not (black or _inverse_response(recording, options, srgb_if_8_bit=True)):
            white = max(finite_range(without_alpha(image, alpha))[1] for image in images)
        levels = replace(shared.levels, black=black, unit=white - black if white > black else 1)
        shared = replace(shared, levels=levels, ceiling=white)

    def frame(index: int) -> Frame:
        own = load(index)
        known = shared.known if own.known is None else own.known & (True if shared.known is None else shared.known)
        return replace(shared, index=index, name=own.name, pixels=own.pixels, known=known)

    return OnDemand(frame, len(images)), findings


def _inverse_response(recording: Recording, options: Options, *, srgb_if_8_bit: bool) -> Response | None:
    """Return the inverse camera response, which maps working values to linear light, or None if they are linear.

    A JPEG is taken to be sRGB even if it is untagged. With `srgb_if_8_bit`, so is any other 8-bit frame.
    """
    if options.transfer == "linear" or options.bayer:
        return None
    if (table := recording.radiometry.response) is not None:
        return partial(looked_up, table)
    assumes_srgb = srgb_if_8_bit and recording.images[0].dtype == np.uint8
    return to_linear if options.transfer == "srgb" or any(recording.compressions) or assumes_srgb else None


def detect_bracket(recording: Recording, options: Options) -> str:
    """Return the kind of bracket: "exposure", "focus" or "none". It is detected unless the options state it."""
    if len(recording.images) < 2 or options.bracket_conflict():
        return "none"
    if options.bracket != "auto":
        return options.bracket
    options = replace(options, sensor_frames=SensorFrames(mask=options.sensor_frames.mask))
    response = _inverse_response(recording, options, srgb_if_8_bit=False) or np.array
    if is_exposure_bracket(_frames(recording, options, to_saturation=True)[0], response, recording.radiometry.stops):
        return "exposure"
    return "focus" if is_focus_bracket(_frames(recording, options, to_saturation=False)[0]) else "none"


def _merge_layers(
    recording: Recording, options: Options, layers: Iterator[Layer], response: Response, noise: float
) -> np.ndarray:
    """Merge the aligned frames by radiance estimation, exposure fusion or focus stacking.

    The result is (colours, rows, columns) in working values, with the same tone curve as the input frames.
    """
    if options.bracket == "exposure" and options.linear_output:
        light, table = radiance(layers, response), recording.radiometry.response
        return light if table is None or options.bayer else np.interp(light, table, VALUES).astype(np.float32)
    noise = max(noise, _LEAST_NOISE)
    planes = exposure_fusion(layers) if options.bracket == "exposure" else all_in_focus(layers, noise)
    return to_linear(planes) if options.bayer else planes


def _findings(layers: Layers, options: Options) -> Iterator[Finding]:
    """Yield the bracket's focus breathing, or else its range in stops and the share of the picture that moved."""
    if options.bracket == "focus":
        magnifications = [math.sqrt(abs(np.linalg.det(motion.matrix[:2, :2]))) for motion in layers.motions.values()]
        yield FocusBracket(max(magnifications) / min(magnifications) - 1)
    else:
        yield ExposureBracket(math.log2(max(layers.gains.values()) / min(layers.gains.values())), options.linear_output)
        if (share := float((layers.rejected > 0).mean())) >= _LEAST_REPORTED_SHARE:
            yield Moved(share)


def _cautions(layers: Layers, options: Options) -> Iterator[Finding]:
    given = {"motion flow": options.motion == "flow", "moving": options.moving == "remove"}
    given["sensor"] = options.sensor != "box" and options.scale == 1
    yield from (UnusedOption(name, "on a bracket") for name, is_given in given.items() if is_given)
    if len(layers.motions) == 1:
        yield OneFrame()


def _reports(layers: Layers, names: Sequence[str], centre: tuple[float, float]) -> Iterator[FrameReport]:
    for index, name in enumerate(names):
        motion, gain = layers.motions.get(index, Motion()), layers.gains.get(index, 1.0)
        reason = message_for(layers.left_out[index]) if index in layers.left_out else None
        yield FrameReport(name, *motion.shift_at(*centre), reason is None, reason, motion, gain, NONE)


def _merge(recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
    """Register and merge the frames at their own size. The result's image holds floats."""
    is_exposure, count = options.bracket == "exposure", len(recording.images)
    frames, calibration = _frames(recording, options, to_saturation=is_exposure)
    order = sorted(range(count), key=lambda index: ranks_of(frames[index]).mean() if is_exposure else index)
    middle = order[count // 2]
    reference = frames[middle if options.reference == "best" else reference_index(recording.names, options.reference)]
    require_data(reference)
    area = options.area_in(reference)

    # Each frame is registered to its neighbour in exposure or focus, which is most like it, and is then merged.
    response = to_linear if options.bayer else _inverse_response(recording, options, srgb_if_8_bit=True) or np.array
    layers = Layers(frames, order, reference, options, response if is_exposure else None)
    noise = first_noise(replace(frames[middle] if is_exposure else reference, ceiling=np.inf), area)

    def with_progress() -> Iterator[Layer]:
        for done, layer in enumerate(layers):
            progress("merging", done / count)
            yield layer

    scene = _merge_layers(recording, options, with_progress(), response, noise.deviation)
    # If no frame matches the reference, the reference may be the odd one out, so another is tried.
    if len(layers.motions) == 1 and options.may_replace_reference and count > 2:
        middle = [index for index in order if index][(count - 1) // 2]
        result = _merge(recording, replace(options, reference=middle), progress, inspect)
        replaced = message_for(ReferenceReplaced(reference.name, recording.names[middle]))
        return result._replace(warnings=[replaced, *result.warnings])
    if inspect:
        sharpnesses = np.array([sharpness([frame], area)[0] for frame in frames])
        inspect(Inspection(sharpnesses, Rejections(layers.rejected, layers.moved)))

    # `as_image` needs the other frames only if they differ in exposure or fill the reference's gaps. Leaving them out
    # otherwise saves reading a long focus bracket again.
    others = list(layers.motions)[1:] if is_exposure or reference.known is not None else []
    registered = (replace(frames[index], motion=layers.motions[index]) for index in others)
    burst = Burst((reference, *registered), Camera(1, "box"), noise)
    float_type = np.result_type(recording.images[0], np.float32)
    return Restored(
        image=as_image(burst, scene, window_over(burst, area), recording.images, float_type),
        noise=noise.deviation * reference.levels.unit,
        psf=NONE,
        frames=list(_reports(layers, recording.names, area_centre(area))),
        reference=reference.index,
        coverage=1.0,
        warnings=list(map(message_for, _cautions(layers, options))),
        notes=[*map(message_for, _findings(layers, options)), *map(message_for, calibration)],
    )


def merge_bracket(
    recording: Recording,
    options: Options,
    progress: Progress,
    inspect: Inspect,
    restore: Callable[[Recording, Options, Progress], Restored],
) -> Restored:
    """Merge a bracket of the kind that `options.bracket` names.

    If the merged picture is to be denoised, deblurred or enlarged, it is then passed to `restore`.
    """
    merged = _merge(recording, options, part_of(progress, 0, 2), inspect)
    is_noisy = merged.noise > _VISIBLE_NOISE * np.ptp(finite_range(without_alpha(merged.image, recording.alpha)))
    # A radiance map is a measurement, so it is denoised only on request.
    is_for_viewing = options.effort == "full" and not (options.bracket == "exposure" and options.linear_output)
    denoises = is_noisy and is_for_viewing if options.noise is None else options.noise > 0
    if not (denoises or options.scale > 1 or options.has_given_blur):
        return merged._replace(image=cast(merged.image, recording.dtype))
    picture = Recording([merged.image], ["the merged picture"], recording.dtype, recording.alpha, recording.developed)
    kept = {name: getattr(options, name) for name in ("method", "scale", "sensor", "effort", "noise", "transfer")}
    result = restore(picture, Options(**kept, psfs=options.psfs or (NONE,)), part_of(progress, 1, 2))
    notes = [*merged.notes, *[message_for(MergedFirst())] * (options.scale > 1), *result.notes]
    return merged._replace(image=result.image, psf=result.psf, coverage=result.coverage, notes=notes)
