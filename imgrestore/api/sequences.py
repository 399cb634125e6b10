"""`superres_sequence` and `restore_sequence`: one result for each frame."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..core.parallel import made_within, threads
from ..core.pixels import has_alpha
from ..estimate.repairs import Repairs
from ..formats.convert.counts import denoising_needs_floats
from ..formats.inputs.images import (
    frames_and_lossiness,
)
from ..formats.picture import Picture
from ..learned.devices import on_device
from ..pipelines import sequence
from ..pipelines.registry import SUPERRES
from ..pipelines.sequence import RestoredFrame
from ..solve.options import Options
from .annotations import Image, PathLike
from .checks import checked_noise, checked_roi, checked_sizing


def superres_sequence(
    frames: Iterable[Image] | PathLike,
    *,
    scale: float | None = None,
    size: tuple[int, int] | None = None,
    width: int | None = None,
    height: int | None = None,
    effort: str = "full",
    noise: float | str = "auto",
    roi: tuple[int, int, int, int] | None = None,
    moving: str = "auto",
    fields: str = "auto",
    alpha: bool | None = None,
    jobs: int | None = None,
    device: str = "auto",
) -> Iterator[RestoredFrame]:
    """Enlarge and clean every frame of a video or sequence, with the help of its neighbours.

    Give exactly one of `scale`, `size`, `width` and `height`. Lens blur is not undone.

    Parameters
    ----------
    frames : iterable of array_like, or path
        Frames of one shape and type, in order; or the path of a video, a multi-page file or a folder. They are read on
        the calling thread, only a few ahead of the results, so there may be any number.
    scale : float, optional
        How many times larger the results are, from 1 to 4. It need not be whole.
    size : (int, int), optional
        The result's exact (width, height).
    width, height : int, optional
        The result's width, or its height. The other side keeps the aspect ratio.
    effort : {"full", "fast"}, default "full"
        "fast" uses a smaller network, which does not look at later frames.
    noise : float or "auto", default "auto"
        The standard deviation of the noise, in the frames' units. "auto" estimates it as the sequence goes.
    roi : (int, int, int, int), optional
        Restore only this (x, y, width, height) of each frame.
    moving : {"auto", "keep", "remove"}, default "auto"
        "remove" takes out specks that last one frame, such as dust on film. Sparks and snow go with them.
    fields : {"auto", "none", "top", "bottom"}, default "auto"
        For a video that is given by its path. "auto" detects and undoes interlacing and telecine. "top" or "bottom"
        names the earlier field, and makes a frame of each field. "none" leaves the frames whole.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    jobs : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.
    device : {"auto", "cpu", "gpu"}, default "auto"
        Where neural networks run. "auto" uses a GPU if the `gpu` extra is installed and the GPU proves faster.

    Returns
    -------
    iterator of RestoredFrame
        One for each frame, with its `image`, the standard deviation of the `noise` in that frame, and whether the
        frame `starts_shot`. The images have the frames' type and units, but are floats if the first frame holds faint
        photon counts. The loop may be left at any time.

    Raises
    ------
    UsageError
        If an option is wrong. `fields`, `jobs` and `device` may be refused only once the iteration starts.
    InputError
        During the iteration, if a frame cannot be read or differs from the first in shape or type.

    See Also
    --------
    superres : Fuse all the frames into one image.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> scene = np.random.default_rng(0).integers(40, 216, (6, 6), np.uint8).repeat(15, axis=0).repeat(15, axis=1)
    >>> clip = imgrestore.degrade(scene, frames=3, noise=2).frames
    >>> for result in imgrestore.superres_sequence(clip, scale=2, effort="fast"):
    ...     print(result.image.shape, result.starts_shot)
    (180, 180) True
    (180, 180) False
    (180, 180) False
    """
    scale, sizing = checked_sizing(scale, size, width, height)
    sequence.require_scale(scale)
    options = Options(
        method=SUPERRES.method("auto"),
        scale=scale,
        sizing=sizing,
        effort=effort,
        noise=checked_noise(noise),
        roi=checked_roi(roi),
        moving=moving,
        fields=fields,
    )
    sequence.require_sequence(options)
    results = _restored_frames(frames_and_lossiness(frames, fields), options, alpha)
    return made_within(lambda: on_device(device), made_within(lambda: threads(jobs), results))


def restore_sequence(
    frames: Iterable[Image] | PathLike,
    *,
    effort: str = "full",
    noise: float | str = "auto",
    roi: tuple[int, int, int, int] | None = None,
    moving: str = "auto",
    fields: str = "auto",
    alpha: bool | None = None,
    jobs: int | None = None,
    device: str = "auto",
) -> Iterator[RestoredFrame]:
    """Remove noise and compression artefacts from every frame of a video or sequence.

    This is `superres_sequence` at scale 1: each frame is helped by its neighbours, and lens blur is not undone.

    Parameters
    ----------
    frames : iterable of array_like, or path
        Frames of one shape and type, in order; or the path of a video, a multi-page file or a folder. They are read on
        the calling thread, only a few ahead of the results, so there may be any number.
    effort : {"full", "fast"}, default "full"
        "fast" uses a smaller network, which does not look at later frames.
    noise : float or "auto", default "auto"
        The standard deviation of the noise, in the frames' units. "auto" estimates it as the sequence goes.
    roi : (int, int, int, int), optional
        Restore only this (x, y, width, height) of each frame.
    moving : {"auto", "keep", "remove"}, default "auto"
        "remove" takes out specks that last one frame, such as dust on film. Sparks and snow go with them.
    fields : {"auto", "none", "top", "bottom"}, default "auto"
        For a video that is given by its path. "auto" detects and undoes interlacing and telecine. "top" or "bottom"
        names the earlier field, and makes a frame of each field. "none" leaves the frames whole.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    jobs : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.
    device : {"auto", "cpu", "gpu"}, default "auto"
        Where neural networks run. "auto" uses a GPU if the `gpu` extra is installed and the GPU proves faster.

    Returns
    -------
    iterator of RestoredFrame
        One for each frame, with its `image`, the standard deviation of the `noise` in that frame, and whether the
        frame `starts_shot`. The images have the frames' type and units, but are floats if the first frame holds faint
        photon counts. The loop may be left at any time.

    Raises
    ------
    UsageError
        If an option is wrong. `fields`, `jobs` and `device` may be refused only once the iteration starts.
    InputError
        During the iteration, if a frame cannot be read or differs from the first in shape or type.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> scene = np.random.default_rng(0).integers(40, 216, (6, 6), np.uint8).repeat(15, axis=0).repeat(15, axis=1)
    >>> clip = imgrestore.degrade(scene, frames=3, shift=0, noise=10).frames
    >>> first, *others = imgrestore.restore_sequence(clip, effort="fast")
    >>> imgrestore.compare(scene, first, degraded=clip[0]).isnr > 3  # dB gained
    True
    """
    return superres_sequence(
        frames,
        scale=1,
        effort=effort,
        noise=noise,
        roi=roi,
        moving=moving,
        fields=fields,
        alpha=alpha,
        jobs=jobs,
        device=device,
    )


def _restored_frames(
    frames: Iterator[tuple[np.ndarray, bool]], options: Options, alpha: bool | None
) -> Iterator[RestoredFrame]:
    """If the first frame holds faint counts, all results are floats."""
    for first, is_lossy in itertools.islice(frames, 1):
        counts = denoising_needs_floats(Picture([first], has_alpha(first, alpha)))
        images, value_format = (
            itertools.chain([first], (image for image, _ in frames)),
            sequence.ValueFormat(alpha, counts=counts, lossy=is_lossy),
        )
        yield from sequence.restore_sequence(images, options, value_format, Repairs())
