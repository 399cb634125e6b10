"""The bridge from decoded files to a pipeline and back.

Raw frames are brought to one orientation and white balance, and their result is developed. Where only a window of the
frames was read, coordinates are converted to it and back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.errors import InputError
from ..core.findings import UnusedOption
from ..core.notes import warning
from ..core.on_demand import OnDemand
from ..core.parallel import Progress, run_all
from ..core.pixels import cast, white_level
from ..estimate.bracket.exposures import VALUES
from ..formats.convert import developing
from ..formats.convert.counts import denoising_needs_floats
from ..formats.convert.transfer import is_developed
from ..formats.picture import Crop, Picture
from ..metadata.colour import LINEAR, SRGB
from ..metadata.exif import stops_in
from ..metadata.geometry import as_one_image
from ..metadata.record import Metadata
from ..model.mosaic import demosaic
from ..model.motion import Motion, translation
from ..pipelines.bracket import detect_bracket
from ..pipelines.recording import Radiometry, Recording
from ..pipelines.registry import Pipeline
from ..pipelines.result import Inspect, Restored
from ..pipelines.wording import message_for
from ..resample import kernels
from ..resample.resize import resize
from ..solve.options import Options, SensorFrames


def frames_of(pictures: Sequence[Picture]) -> list[Picture]:
    """Each page as a picture of its own."""
    return [
        replace(
            picture,
            pages=[page],
            metadata=as_one_image(picture.metadata, index),
            coded_shares=picture.coded_shares[index : index + 1],
        )
        for picture in pictures
        for index, page in enumerate(picture.pages)
    ]


def _kind(metadata: Metadata) -> str:
    return f"a{' raw' if metadata.sensor else ''} mosaic of pattern {metadata.bayer}" if metadata.bayer else "no mosaic"


def _pattern(frames: Sequence[Picture], names: Sequence[str], given: str | None) -> str | None:
    """The frames' Bayer pattern. A `given` one overrides a header, which is often wrong, but never a raw file."""
    first = frames[0].metadata
    for frame, name in zip(frames, names, strict=True):
        other = frame.metadata
        is_unlike = other.bayer != first.bayer or (first.bayer and bool(other.sensor) != bool(first.sensor))
        if is_unlike and (first.sensor or other.sensor or not given):
            raise InputError(f"frames must be alike, but {names[0]} is {_kind(first)} and {name} is {_kind(other)}")
    if first.sensor and given not in (None, first.bayer):
        raise InputError(f"{names[0]} is {_kind(first)}, not {given}; leave out --bayer")
    return given or first.bayer


def _match_on_sensor(frames: Sequence[Picture], names: Sequence[str], reference: int | str) -> list[int | None]:
    """Rotate raw frames, in place, to the reference's orientation, or to the first's if it is not chosen yet.

    Returns each frame's original orientation.
    """
    own = [frame.metadata.sensor_orientation for frame in frames]
    leader = next((index for index, name in enumerate(names) if reference in (index, name)), 0)
    for frame in frames:
        turned = developing.turned_to(frame, own[leader])
        frame.pages[0], frame.metadata = turned.pages[0], turned.metadata
    return own


def _balance(frames: Sequence[Picture]) -> None:
    """Give raw frames the first one's white balance, in place, since a camera may choose it anew for each shot."""
    first = frames[0].metadata.sensor

    def balance(frame: Picture) -> None:
        if first and frame.metadata.sensor:
            frame.pages[0][...] = developing.balanced(frame.pages[0], frame.metadata.sensor, first.gains)

    run_all(balance, frames if first else ())


def _made_like(first: Picture, frame: Picture, names: Sequence[str], given_pattern: str | None) -> Picture:
    """A frame checked against the first, with its orientation and white balance, as `Solver.solve` does in place."""
    frame = developing.turned_to(frame, first.metadata.sensor_orientation)
    _pattern([first, frame], names, given_pattern)
    if not (first.metadata.sensor and frame.metadata.sensor):
        return frame
    return replace(
        frame, pages=[developing.balanced(frame.pages[0], frame.metadata.sensor, first.metadata.sensor.gains)]
    )


def _moved(motion: Motion, dx: float, dy: float) -> Motion:
    """The same motion, in coordinates that are greater by (dx, dy)."""
    return replace(motion, matrix=translation(dx, dy) @ motion.matrix @ translation(-dx, -dy))


def _in_whole_frames(result: Restored, window: Crop) -> Restored:
    """The result with its motions in the whole frames' coordinates, and a warning if they exceed the margin read."""
    left, top = window.cols.start, window.rows.start
    frames = [frame._replace(motion=_moved(frame.motion, left, top)) for frame in result.frames]
    remark = warning(
        f"to save memory, only {window.margin} pixels around the region were read, and some frames move further than "
        "that; choose fewer frames with --range to get a wider margin",
        "--range START:STOP",
    )
    return result._replace(
        frames=frames, warnings=result.warnings + [remark] * bool(np.abs(result.shifts).max() > window.margin)
    )


@dataclass(frozen=True)
class Solver:
    """Runs a pipeline on decoded pictures."""

    pipeline: Pipeline
    options: Options
    linear_output: bool = False
    linear_mosaics: bool = False
    """Whether a mosaic's result stays in linear light even without `linear_output`."""
    unrounded: bool = False
    """Whether the result stays in floats, instead of being cast to the input's type."""
    sensor_pictures: Mapping[str, Sequence[Picture]] = field(default_factory=dict)
    """The darks, flats and masks, keyed by the field names of `SensorFrames`."""

    def _sensor_frames(self, first: Picture) -> SensorFrames:
        """The darks, flats and masks, with the orientation, white balance and window of the `first` frame."""
        sensor, area = first.metadata.sensor, first.window[:2] if first.window else ()

        def pages(name: str, picture: Picture) -> list[np.ndarray]:
            picture = developing.turned_to(picture, first.metadata.sensor_orientation)
            own = picture.metadata.sensor
            if name != "mask" and bool(own) != bool(sensor):
                raise InputError(f"the {name} and the frames must both be raw files, or neither")
            if own and sensor:
                return [developing.balanced(picture.pages[0], own, sensor.gains) - np.float32(developing.PEDESTAL)]
            return [page[area] for page in picture.pages]

        given = self.sensor_pictures.items()
        return SensorFrames(**{name: [page for each in some for page in pages(name, each)] for name, some in given})

    def _has_curve(self, frame: Picture) -> bool:
        return self.options.transfer == "srgb" or (self.options.transfer == "auto" and is_developed(frame))

    def _radiometry(self, frames: Sequence[Picture]) -> Radiometry:
        if not self.pipeline.fuses:
            return Radiometry()
        stops = [stop for frame in frames if (stop := stops_in(frame.metadata.exif)) is not None]
        return Radiometry(
            black=developing.PEDESTAL if frames[0].metadata.sensor else 0,
            response=developing.light_at(VALUES, frames[0]) if self._has_curve(frames[0]) else None,
            stops=stops if len(stops) == len(frames) else (),
        )

    def _developed(self, image: np.ndarray, reference: Picture, first: Metadata) -> Picture:
        """The image with the reference's metadata, and with the colour matrix and tone curve that a mosaic needs."""
        metadata, linear = reference.metadata, self.linear_output or self.linear_mosaics
        if metadata.sensor and first.sensor and metadata.bayer:
            own, used = (developing.colour_gains(sensor, metadata.bayer) for sensor in (metadata.sensor, first.sensor))
            image = developing.developed(image, metadata.sensor.matrix * (own / used), linear=linear)
        elif metadata.bayer and not linear:
            image = developing.with_srgb_curve(image, reference.pages[0], metadata.white)
        colour = (LINEAR if linear else SRGB) if metadata.bayer else metadata.colour
        picture = replace(
            reference,
            pages=[image],
            metadata=replace(metadata, bayer=None, sensor=None, colour=colour),
            window=None,
        )
        return (
            developing.in_linear_light(picture, white_level(reference.pages[0]))
            if self.linear_output and self._has_curve(reference)
            else picture
        )

    def detect_bracket(self, frames: Sequence[Picture], names: Sequence[str]) -> str:
        """The kind of bracket that `solve` would take these frames for. They are not modified."""
        first, given_pattern = frames[0], self.options.bayer
        images = [
            _made_like(first, frames[n], [names[0], names[n]], given_pattern).pages[0] for n in range(len(frames))
        ]
        recording = Recording(images, names, images[0].dtype, first.alpha, compressions=[first.compression])
        options = replace(self.options, bayer=given_pattern or first.metadata.bayer)
        return detect_bracket(recording._replace(radiometry=self._radiometry(frames)), options)

    def as_recorded(self, frames: Sequence[Picture], reference: int) -> np.ndarray:
        """The wanted region of one frame, developed as the result is but not restored."""
        frame, pixels = frames[reference], frames[reference].pages[0]
        if pattern := self.options.bayer or frame.metadata.bayer:
            pixels = demosaic(pixels.reshape(pixels.shape[:2]), pattern)
        if self.options.roi:
            x, y, width, height = self.options.roi
            top, left = (y - frame.window.rows.start, x - frame.window.cols.start) if frame.window else (y, x)
            pixels = pixels[top : top + height, left : left + width]
        return self._developed(pixels, frame, frames[0].metadata).pages[0]

    def solve(
        self,
        frames: Sequence[Picture],
        names: Sequence[str],
        motions: Sequence[Motion] | None,
        progress: Progress,
        inspect: Inspect = None,
    ) -> tuple[Restored, Picture]:
        """The pipeline's result, and its image as a picture with the reference's metadata.

        Raw frames are modified in place, to save memory. `OnDemand` frames are taken as a focus bracket, which is never
        in memory as a whole.
        """
        lazy = frames if isinstance(frames, OnDemand) else None
        if lazy:
            frames = [replace(lazy[0], pages=[lazy[0].pages[0].copy()])]
        orientations = _match_on_sensor(frames, names[: len(frames)], self.options.reference)
        first, window = frames[0], frames[0].window
        options = self.options.sized(first.pages[0].shape)
        options = replace(options, bayer=_pattern(frames, names[: len(frames)], options.bayer))
        options = replace(options, sensor_frames=self._sensor_frames(first), linear_output=self.linear_output)
        if options.fields == "auto" and first.metadata.field_order and len(frames) > 1 and not motions:
            options = replace(options, fields=first.metadata.field_order)
        _balance(frames)
        if window and options.roi:
            (x, y, width, height), left, top = options.roi, window.cols.start, window.rows.start
            options = replace(options, roi=(x - left, y - top, width, height))
            motions = motions and [_moved(motion, -left, -top) for motion in motions]
        source = first.pages[0].dtype
        floats = np.result_type(source, np.float32)
        dtype = floats if self.unrounded or self.linear_output or first.metadata.bayer else source
        images: Sequence[np.ndarray] = [frame.pages[0] for frame in frames]
        compressions, radiometry = [frame.compression for frame in frames], self._radiometry(frames)
        coded_shares = [share for frame in frames for share in frame.coded_shares]
        if lazy:
            given_pattern, options = self.options.bayer, replace(options, bracket="focus")
            frames = OnDemand(lambda at: _made_like(first, lazy[at], [names[0], names[at]], given_pattern), len(lazy))
            images = OnDemand(lambda at: frames[at].pages[0], len(lazy))
        counts = denoising_needs_floats(first)
        recording = Recording(images, names, dtype, first.alpha, is_developed(first), compressions, counts, first.lossy)
        recording = recording._replace(
            radiometry=radiometry, coded_shares=coded_shares if len(coded_shares) == len(images) else ()
        )
        result = self.pipeline.run(recording, replace(options, motions=motions), progress, inspect)
        if options.sizing and (shape := options.result_shape(images[0].shape)) != result.image.shape[:2]:
            result = result._replace(image=resize(result.image, shape, kernels.lanczos(3), alpha=first.alpha))
        picture = self._developed(result.image, frames[result.reference], first.metadata)
        own = lazy[result.reference].metadata.sensor_orientation if lazy else orientations[result.reference]
        picture = developing.turned_to(picture, own)
        picture.pages = picture.pages if self.unrounded else [cast(picture.pages[0], source)]
        result = result._replace(image=picture.pages[0])
        has_effect = first.metadata.bayer or result.found.get("bracket") == "exposure"
        if self.linear_output and not has_effect and not self._has_curve(frames[result.reference]):
            result.warnings.append(message_for(UnusedOption("linear-output", "without a tone curve (see --transfer)")))
        return _in_whole_frames(result, window) if window else result, picture
