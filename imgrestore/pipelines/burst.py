"""The pipeline for `superres` and `restore --stack`, which fuses several frames of one scene into one picture."""

from dataclasses import replace

from ..core.findings import NoTexture
from ..core.parallel import Progress
from ..estimate.imaging import estimate_imaging
from ..estimate.light.lighting import with_lighting
from ..estimate.motion.burst import register
from ..estimate.motion.coverage import coverage_cautions, subpixel_coverage
from ..estimate.picture import estimate_picture
from ..estimate.selection import select_frames
from ..estimate.sensor.impulses import without_impulses
from ..estimate.sensor.separation import without_sensor_layer
from ..estimate.sky.detection import shows_a_sky
from ..estimate.transients import without_transients
from ..solve.options import Options
from .fallback import fall_back_to_reference
from .recording import Recording, prepare_frames
from .result import Inspect, Restored, as_restored, inspection
from .solving import ESTIMATION_SHARE, method_for, solve


def fuse_burst(recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
    """Register the frames, estimate their noise and blur, solve for the scene, and check the result."""
    frames, calibration = prepare_frames(recording, options)
    frames, impulses = without_impulses(frames, options)
    area = options.area_in(frames[0])

    # Estimate each frame's motion and illumination, the sensor's fixed pattern, and any passing objects.
    progress("registering", 0)
    selection = select_frames(frames, options)
    registration = register(selection.frames, selection.reference, options)
    registration, fixed_pattern = without_sensor_layer(registration, options)
    sky = shows_a_sky(registration.burst.reference, options)
    registration, lighting = (registration, ()) if sky else with_lighting(registration, options)
    registration, transients = without_transients(registration, options, sky=sky)

    # Estimate noise and blur from the differences between frames, or from the reference if no frame matches it.
    progress("measuring noise and blur", ESTIMATION_SHARE / 2)
    burst, matches, method = replace(registration.burst, sky=sky), registration.matches, method_for(options)
    imaging = (
        estimate_imaging(burst, matches, options, method.function) if matches else estimate_picture(burst, options)
    )

    # Solve.
    solution = solve(imaging.burst, area, method, progress)

    # Check that the result predicts its frames, and that they sample enough sub-pixel positions for the scale.
    solution = fall_back_to_reference(imaging.burst, solution, options)
    coverage = subpixel_coverage(imaging.burst, area)
    cautions = [] if NoTexture() in registration.cautions else coverage_cautions(imaging.burst, coverage)
    if inspect:
        inspect(inspection(frames, area, imaging.burst, solution))

    findings = [
        *calibration,
        *impulses,
        *selection.findings,
        *fixed_pattern,
        *lighting,
        *transients,
        *registration.cautions,
    ]
    left_out = {**selection.left_out, **registration.left_out}
    return as_restored(recording, options, imaging, solution, [*findings, *cautions], left_out, coverage)
