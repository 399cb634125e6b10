"""The pipelines that take `Options`, and the steps that run around each of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..core.errors import UsageError
from ..core.parallel import Progress, no_progress
from ..core.pixels import without_alpha
from ..core.registry import Method, choose
from ..estimate.bands import are_unrelated_bands
from ..methods.registry import RECONSTRUCTORS
from ..model.frames import require_alike
from ..solve.options import Options
from .adapting import run_demosaiced, run_linearised
from .bands import band_by_band
from .bracket import detect_bracket, merge_bracket
from .burst import fuse_burst
from .picture import restore_picture
from .recording import Recording, require_one_per_frame, screened_images
from .repeats import repeats_to_drop, run_at_native_resolution
from .result import Inspect, Restored
from .unused import unused_options
from .wording import message_for


class Pipeline(NamedTuple):
    """One job: restoring a picture, stacking a burst, or super-resolving a burst."""

    name: str
    """The job's name, as it appears in `Method.tasks`."""
    steps: Callable[[Recording, Options, Progress, Inspect], Restored]
    fuses: bool
    """Whether the input is a burst rather than one picture."""

    def method(self, spec: str) -> Method:
        """Return the method that `spec` names, or raise `UsageError` if it cannot do this job."""
        return choose(RECONSTRUCTORS, spec, self.name)

    def run(
        self, recording: Recording, options: Options, progress: Progress = no_progress, inspect: Inspect = None
    ) -> Restored:
        """Check the input and run the job. Brackets, repeated pixels and unrelated bands each take their own route."""
        if self.fuses and options.local_psf:
            raise UsageError("--psf local is for restore, on one picture; its --save-psf file can be given for a burst")
        require_one_per_frame(options, len(recording.images))
        if options.bracket != "focus":
            require_alike(recording.images, recording.names)
        if self.fuses and (kind := detect_bracket(recording, options)) != "none":
            # A burst's PSF and sensor model are defined on the output grid, which the picture pipeline cannot use.
            needs_camera_model = options.scale > 1 and (options.has_given_blur or options.sensor != "box")
            restore = (self if needs_camera_model else PICTURE).run
            return merge_bracket(recording, replace(options, bracket=kind), progress, inspect, restore)
        if not self.fuses and (repeats := repeats_to_drop(recording, options)):
            run = partial(self.run, progress=progress, inspect=inspect)
            return run_at_native_resolution(run, recording, options, repeats)
        is_photograph = recording.developed or any(recording.compressions)
        if not is_photograph and are_unrelated_bands(without_alpha(recording.images[0], recording.alpha)):
            result = band_by_band(partial(self._run_screened, inspect=inspect), recording, options, progress)
        else:
            result = self._run_screened(recording, options, progress, inspect)
        unused = map(message_for, unused_options(options, len(recording.images)))
        return result._replace(warnings=[*unused, *result.warnings])

    def _run_screened(self, recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
        """Run the steps with misleading values hidden, and then put those values back into the result."""
        sources = screened_images(recording, options)
        recording = recording._replace(images=[source.image for source in sources], hatched=sources[0].hatched)
        result = self._run_adapted(recording, options, progress, inspect)
        if not options.bayer:
            grid = "centres" if options.sensor == "box" else "samples"
            sources[result.reference].put_back(result.image, options.area_of(recording.images[0].shape), grid)
        return result

    def _run_adapted(self, recording: Recording, options: Options, progress: Progress, inspect: Inspect) -> Restored:
        """Run the steps, after linearising or demosaicing the frames if the method cannot model that itself."""
        adapted = partial(self._run_adapted, progress=progress, inspect=inspect)
        if not options.method.whole_camera and options.transfer == "srgb":
            return run_linearised(adapted, recording, options)
        if not options.method.whole_camera and options.bayer:
            return run_demosaiced(adapted, recording, options)
        return self.steps(recording, options, progress, inspect)


PICTURE = Pipeline("restore", restore_picture, fuses=False)
STACK = Pipeline("stack", fuse_burst, fuses=True)
SUPERRES = Pipeline("superres", fuse_burst, fuses=True)
PIPELINES = {pipeline.name: pipeline for pipeline in (PICTURE, STACK, SUPERRES)}


def restoring(stack: bool, scale: float) -> Pipeline:
    """Return the pipeline that `restore` runs. A stack that is also enlarged is a super-resolution."""
    return PICTURE if not stack else STACK if scale == 1 else SUPERRES
