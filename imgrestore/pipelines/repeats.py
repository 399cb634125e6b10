"""Restore a picture that was enlarged by pixel replication from its native resolution, and enlarge it again."""

from collections.abc import Callable
from dataclasses import replace

from ..core.findings import RepeatedPixels
from ..estimate.resolution import Repeats, repeats_in
from ..learned.restorer import scale_for
from ..solve.options import Options
from .recording import Recording
from .result import Restored
from .wording import message_for


def repeats_to_drop(recording: Recording, options: Options) -> Repeats | None:
    """Detect pixel replication that should be undone, or return None.

    Undoing it needs the network, and conflicts with options that refer to the picture's present pixels, such as a PSF.
    """
    has_blur = options.local_psf or options.has_given_blur
    if (
        not options.uses_learned_prior
        or has_blur
        or options.roi
        or options.bayer
        or any(map(len, options.sensor_frames))
    ):
        return None
    return repeats_in(recording.images[0])


def run_at_native_resolution(
    run: Callable[[Recording, Options], Restored], recording: Recording, options: Options, repeats: Repeats
) -> Restored:
    """Call `run` on one pixel of each block, and resample its enlarged result to the requested size."""
    small = recording._replace(images=[repeats.dropped(recording.images[0])], compressions=())
    result = run(small, replace(options, scale=scale_for(repeats.factor * options.scale)))
    return result._replace(
        image=repeats.fitted(result.image, options.camera.output_shape(repeats.shape), recording.alpha),
        notes=[message_for(RepeatedPixels(repeats.factor)), *result.notes],
    )
