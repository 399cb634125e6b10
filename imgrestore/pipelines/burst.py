"""`superres` and `restore --stack`: several frames of one scene in, one picture out."""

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
from .fallback import checked_fusion
from .recording import Recording, frames_as_told
from .result import Inspect, Restored, as_restored, inspection
from .solving import ESTIMATING, method_for, solve


def fuse_burst(recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
    frames, told = frames_as_told(recording, options)
    frames, impulses = without_impulses(frames, options)
    area = options.area_in(frames[0])

    # Estimate where each frame lies, how it is lit, and which of its pixels show the scene.
    progress("registering", 0)
    selection = select_frames(frames, options)
    registration = register(selection.frames, selection.reference, options)
    registration, layer = without_sensor_layer(registration, options)
    sky = shows_a_sky(registration.burst.reference, options)
    registration, light = (registration, ()) if sky else with_lighting(registration, options)
    registration, transients = without_transients(registration, options, sky=sky)

    # Estimate noise and blur: from how the frames differ or, where none can be matched, as for one picture.
    progress("measuring noise and blur", ESTIMATING / 2)
    burst, matches, method = replace(registration.burst, sky=sky), registration.matches, method_for(options)
    imaging = (
        estimate_imaging(burst, matches, options, method.function) if matches else estimate_picture(burst, options)
    )

    # Solve.
    solution = solve(imaging.burst, area, method, progress)

    # Check that the result predicts its frames, and that they hold the detail which the scale asks for.
    solution = checked_fusion(imaging.burst, solution, options)
    coverage = subpixel_coverage(imaging.burst, area)
    cautions = [] if NoTexture() in registration.cautions else coverage_cautions(imaging.burst, coverage)
    if inspect:
        inspect(inspection(frames, area, imaging.burst, solution))

    findings = [*told, *impulses, *selection.findings, *layer, *light, *transients, *registration.cautions]
    left_out = {**selection.left_out, **registration.left_out}
    return as_restored(recording, options, imaging, solution, [*findings, *cautions], left_out, coverage)
