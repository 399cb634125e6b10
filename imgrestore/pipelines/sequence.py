"""The `--sequence` pipeline, which gives a cleaner or larger result for each frame with the help of its neighbours.

Frames stream through four steps: jitter, stripes and specks are repaired; flow, cuts and noise are estimated; the
recurrent network fuses each frame with its history; and the result is checked against the frame.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..core.colour import from_opponent
from ..core.display import png_of
from ..core.errors import UsageError
from ..core.parallel import beside
from ..core.pixels import band_of, finite_range, has_alpha, joined, with_channels, without_alpha
from ..estimate.bands import are_unrelated_bands
from ..estimate.repairs import Repairs, without_bands, without_jitter, without_specks
from ..estimate.screening import screened, without_hatching
from ..estimate.shots import SourceFrame, TrackedFrame, tracked_frames, without_repeats
from ..learned.planes import colour_groups, luma_and_chroma
from ..model.burst import Burst, Frame, Levels
from ..model.camera import Camera, Window
from ..model.flow import Flow
from ..model.frames import as_frames, known_in, require_alike
from ..model.noise import Noise
from ..model.noise_map import per_colour
from ..resample import kernels
from ..resample.resize import resize
from ..solve.clipping import undo_clipping
from ..solve.discrepancy import within_noise_of_frame
from ..solve.history import History
from ..solve.options import Options
from ..solve.recurrence import Observation, SequenceNetwork, fused
from .output import as_image
from .photometry import conserve_flux

LARGEST_SCALE = 4
_WARM_UP = {False: 6, True: 3}
"""The number of frames that are run backwards to give a shot's first frame a history, by whether effort is fast."""
_FINEST_STEP = 1e-3
"""The least quantisation step that the networks are given, as a share of a frame's range. Training had none finer."""
_GREATEST_RATIO = 1e4
"""The greatest ratio between the ranges of two frames that share one normalisation, as single precision allows."""
_BRIGHTEST = 30
"""Highlights beyond this multiple of a frame's range bypass the networks, whose errors grow with the values."""
_CODEC_ERROR = 3 / 255
"""The standard deviation of the correction that is allowed for a codec's errors, as a share of the file's range."""
_SUPPORTED_OPTIONS = ("method", "scale", "sizing", "effort", "noise", "roi", "fields", "moving", "psfs")


class RestoredFrame(NamedTuple):
    """One result of `restore_sequence` or `superres_sequence`. `numpy.asarray` converts it to its image.

    Attributes
    ----------
    image : numpy.ndarray
        The restored frame.
    noise : float
        The standard deviation of the input frame's noise, in its units.
    starts_shot : bool
        Whether it is the first frame, or follows a cut.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> frame = np.random.default_rng(0).integers(0, 256, (24, 32), np.uint8)
    >>> (result,) = imgrestore.restore_sequence([frame], effort="fast")
    >>> result.image.shape, result.starts_shot
    ((24, 32), True)
    """

    image: np.ndarray
    noise: float
    starts_shot: bool

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.image, dtype, copy=copy)

    def _repr_png_(self) -> bytes:
        return png_of(self.image)


class ValueFormat(NamedTuple):
    """What is known of the frames' values, and how the results are wanted."""

    alpha: bool | None
    developed: bool = False
    """Whether the file says that they are colours. Otherwise the first frame decides whether channels go separately."""
    counts: bool = False
    """Whether they are low photon counts. Zero is then a measurement and not clipping, and the results are floats."""
    unrounded: bool = False
    """Whether to return float32 even for integer input."""
    lossy: bool = False
    """Whether they come from a lossy codec."""


def require_scale(scale: float) -> None:
    if not 1 <= scale <= LARGEST_SCALE:
        raise UsageError(f"a sequence's scale must be from 1 to {LARGEST_SCALE}, not {scale:g}")


def require_sequence(options: Options) -> None:
    """Raise a usage error for any option that a sequence would have to ignore."""
    if not options.method.is_default:
        raise UsageError(f"method {options.method.name} cannot run as a sequence; only auto can")
    require_scale(options.scale)
    if options.local_psf or options.has_given_blur:
        raise UsageError("a sequence undoes no lens blur; leave out --psf")
    for each in fields(Options):
        if each.name not in _SUPPORTED_OPTIONS and getattr(options, each.name) != each.default:
            raise UsageError(f"a sequence does not take --{each.name.replace('_', '-')}")


def _fits(levels: Levels, extent: float, low: float, high: float) -> bool:
    """Whether `levels` suit values from `low` to `high`. `extent` is the range of the working values so far."""
    is_huge = max(levels.black - low, high - levels.black) > _GREATEST_RATIO * extent * levels.unit
    return not is_huge and not 0 < high - low < levels.unit / _GREATEST_RATIO


def _source_frames(images: Iterable[np.ndarray], options: Options, alpha: bool | None) -> Iterator[SourceFrame]:
    """The images as frames. They share the first one's normalisation, until one comes that does not fit it."""
    levels: Levels | None = None
    least, greatest = 0.0, 1.0
    for index, whole in enumerate(images):
        # A copy, since a caller may fill one buffer again and again.
        name, source = f"frame {index}", screened(whole[options.area_of(whole.shape)].copy(), alpha, bound=_BRIGHTEST)
        colours = without_alpha(source.image, alpha)
        ends = finite_range(colours)
        if levels is None or not _fits(levels, greatest - least, *ends):
            levels, least, greatest = as_frames([source.image], [name], alpha)[0].levels, 0.0, 1.0
        least, greatest = min(least, levels.working(ends[0])), max(greatest, levels.working(ends[1]))
        frame = Frame(0, name, colours, levels, known_in(with_channels(source.image), has_alpha(whole, alpha)))
        yield SourceFrame(without_hatching(frame, source.hatched), source, greatest - least)


def _observations(tracked: TrackedFrame, value_format: ValueFormat) -> list[Observation]:
    frame = tracked.given.frame
    planes = frame.planes()
    level = max(frame.levels.step / frame.levels.unit, _FINEST_STEP * float(np.ptp(planes[:, ::8, ::8])))
    groups = (planes[group] for group in colour_groups(len(planes)))
    return [
        Observation(luma_and_chroma(each), len(each), noise, level, value_format.lossy)
        for each, noise in zip(groups, tracked.noises, strict=True)
    ]


def _advance(
    network: SequenceNetwork,
    frames: Sequence[Observation],
    past: tuple[Sequence[History], Flow] | None,
    ahead: tuple[Sequence[Observation], Flow] | None = None,
) -> tuple[list[np.ndarray], list[History]]:
    """One step of the recurrence: the scene and the new history for each group of colours."""
    results = [
        fused(network, frame, past and (past[0][index], past[1]), ahead and (ahead[0][index], ahead[1]))
        for index, frame in enumerate(frames)
    ]
    return [scene for scene, _ in results], [history for _, history in results]


def _warmed_up(
    network: SequenceNetwork, window: Sequence[TrackedFrame], value_format: ValueFormat
) -> tuple[Sequence[History], Flow] | None:
    """A history for the first frame in the window, made by running backwards over the following frames of its shot."""
    past = None
    for tracked in reversed(list(itertools.takewhile(lambda tracked: tracked.flow, itertools.islice(window, 1, None)))):
        assert tracked.flow
        past = _advance(network, _observations(tracked, value_format), past)[1], tracked.flow.inverse()
    return past


def _unclipped(scene: np.ndarray, tracked: TrackedFrame) -> np.ndarray:
    """Remove, in place, the bias that clipping the noise at black and white has left in the mean."""
    levels = tracked.given.frame.levels
    for group, noise in zip(colour_groups(len(scene)), tracked.noises, strict=True):
        deviation = float(per_colour(noise.luma, noise.chroma, len(scene[group])))  # type: ignore[arg-type]
        for limit, sign in ((levels.working(levels.limits[0]), 1), (levels.working(levels.white), -1)):
            growth = 1 if noise.growth is None else float(np.interp(limit, *noise.growth))
            undo_clipping(scene[group], limit, sign * deviation * growth**0.5)
    return scene


def _result(
    network: SequenceNetwork,
    options: Options,
    value_format: ValueFormat,
    extent: float,
    tracked: TrackedFrame,
    scenes: list[np.ndarray],
) -> RestoredFrame:
    frame, source = tracked.given.frame, tracked.given.source
    scene = from_opponent(scenes[0]) if len(scenes) == 1 else np.concatenate(scenes)
    burst, window = Burst((frame,), Camera(network.scale), Noise()), Window(0, 0, *scene.shape[1:])
    if value_format.counts:
        scene = conserve_flux(burst, scene, window)
    elif network.scale == 1:
        scene = _unclipped(scene, tracked)
    dtype = np.dtype(np.float32) if value_format.unrounded or value_format.counts else source.image.dtype
    result = as_image(burst, scene, window, [source.image], dtype, extent)
    if (shape := options.result_shape(frame.shape)) != result.shape[:2]:
        result = resize(result, shape, kernels.lanczos(3), alpha=value_format.alpha)
    source.put_back(result)
    noise = np.mean([per_colour(each.luma, each.chroma, len(scenes[0])) for each in tracked.noises])  # type: ignore[arg-type]
    return RestoredFrame(result, float(noise) * frame.levels.unit, tracked.flow is None)


def _repaired(
    frames: Iterable[SourceFrame], options: Options, value_format: ValueFormat, repairs: Repairs
) -> Iterator[SourceFrame]:
    """The frames without repeats, jitter, stripes and, on request, specks.

    Single photons would be mistaken for jitter or stripes, so counts keep those. `--noise 0` keeps stripes too.
    """
    frames = without_repeats(frames)
    if not value_format.counts:
        frames = without_jitter(frames, repairs)
        frames = frames if options.noise == 0 else without_bands(frames, repairs)
    return without_specks(frames, repairs, quick=options.effort == "fast") if options.moving == "remove" else frames


def _restored(
    images: Iterable[np.ndarray], options: Options, value_format: ValueFormat, repairs: Repairs
) -> Iterator[RestoredFrame]:
    sources = _source_frames(images, options, value_format.alpha)
    for levels, alike in itertools.groupby(sources, lambda each: each.frame.levels):
        yield from _with_shared_levels(_repaired(alike, options, value_format, repairs), levels, options, value_format)


def _with_shared_levels(
    sources: Iterator[SourceFrame], levels: Levels, options: Options, value_format: ValueFormat
) -> Iterator[RestoredFrame]:
    quick, given_noise = options.effort == "fast", options.noise and levels.deviation(options.noise)
    network, histories = SequenceNetwork.for_scale(options.scale, quick=quick), list[History]()
    codec_error = value_format.lossy * _CODEC_ERROR * min((levels.limits[1] - levels.limits[0]) / levels.unit, 255)
    result_of = partial(_result, network, options, value_format)
    upcoming, window = tracked_frames(sources, given_noise, quick=quick), deque[TrackedFrame]()

    def read_until(count: int) -> None:
        """Estimates motion, cuts and noise. Only the caller's thread may read the caller's frames."""
        window.extend(itertools.islice(upcoming, max(count - len(window), 0)))

    def solve(
        extent: float, tracked: TrackedFrame, frames: Sequence[Observation], *neighbours: Any
    ) -> tuple[RestoredFrame, list[History]]:
        scenes, histories = _advance(network, frames, *neighbours)
        scenes = [
            within_noise_of_frame(scene, history.pictures, frame, codec_error)
            for scene, history, frame in zip(scenes, histories, frames, strict=True)
        ]
        return result_of(extent, tracked, scenes), histories

    read_until(2)
    ahead = None
    while window:
        # Solve from the past and the next frame, while a further frame is read.
        tracked, frames = window[0], ahead[0] if ahead else _observations(window[0], value_format)
        if tracked.flow is None:
            read_until(_WARM_UP[quick] + 1)
            past, ahead = _warmed_up(network, window, value_format), None
        else:
            past, flow = (histories, tracked.flow), window[1].flow if len(window) > 1 and not quick else None
            ahead = flow and (_observations(window[1], value_format), flow.inverse())
        extent = window[-1].given.extent
        result, histories = beside(partial(solve, extent, tracked, frames, past, ahead), partial(read_until, 3))

        # Repeats and flashes get results, but do not enter the history.
        for flash in tracked.skipped:
            # A repeat takes this result again, and by then the caller may have changed it.
            yield result._replace(image=result.image.copy())
            if flash and flash.flow:
                result = solve(
                    max(extent, flash.given.extent), flash, _observations(flash, value_format), (histories, flash.flow)
                )[0]
            result = result._replace(starts_shot=False)
        yield result
        window.popleft()


def _alike(first: np.ndarray, others: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    for index, image in enumerate(itertools.chain([first], others)):
        require_alike([first, image], ["frame 0", f"frame {index}"])
        yield image


def restore_sequence(
    images: Iterable[np.ndarray], options: Options, value_format: ValueFormat, repairs: Repairs
) -> Iterator[RestoredFrame]:
    """Yield a result for each image, in the images' units. Only a few frames are read ahead and held.

    The faults that are taken out of the frames are added to `repairs`.
    """
    require_sequence(options)
    images = iter(images)
    if (first := next(images, None)) is None:
        return
    options = options.sized(first.shape, LARGEST_SCALE)
    images, colours = _alike(first, images), without_alpha(first, value_format.alpha)
    if value_format.developed or not are_unrelated_bands(colours):
        yield from _restored(images, options, value_format, repairs)
        return
    count = colours.shape[2]
    split = ({index: band_of(image, index, value_format.alpha) for index in range(count)} for image in images)
    # `tee` keeps dozens of past items alive, so each band is taken out of its item.
    streams = (map(methodcaller("pop", index), items) for index, items in enumerate(itertools.tee(split, count)))
    runs = (_restored(stream, options, value_format, repairs) for stream in streams)
    for results in zip(*runs, strict=True):
        bands, noises, starts = zip(*results, strict=True)
        yield RestoredFrame(joined(bands), float(np.mean(noises)), all(starts))
