"""`restore`: one picture in, the same picture without its noise and blur out."""

from dataclasses import replace

from ..core.parallel import Progress
from ..estimate.picture import estimate_picture, lone_burst
from ..estimate.sensor.impulses import without_impulses
from ..estimate.sky.detection import shows_a_sky
from ..solve.options import Options
from .recording import Recording, frames_as_told
from .result import Inspect, Restored, as_restored, inspection
from .solving import method_for, solve


def restore_picture(recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
    frames, told = frames_as_told(recording, options)
    (frame,), impulses = without_impulses(frames, options)
    area = options.area_in(frame)

    progress("measuring noise and blur", 0)
    burst = replace(lone_burst(frame, options.camera, area), sky=shows_a_sky(frame, options))
    imaging = estimate_picture(burst, options)

    solution = solve(imaging.burst, area, method_for(options), progress)

    if inspect:
        inspect(inspection([frame], area, imaging.burst, solution))
    return as_restored(recording, options, imaging, solution, [*told, *impulses])
