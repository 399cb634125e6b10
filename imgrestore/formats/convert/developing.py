"""From a file's mosaic to what the solver works on, and from the solver's result to a picture."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.parallel import run_all, spans
from ...core.pixels import cast, has_alpha, white_level, with_channels
from ...metadata import profiles
from ...metadata.colour import LINEAR_CURVE, SRGB, Colour, is_known_curve, undo_curve, undo_gamma
from ...metadata.geometry import as_stored, upright
from ...metadata.record import Metadata, Sensor
from ...model.mosaic import demosaic
from ...resample.working import from_linear, recoloured, to_linear
from ..picture import Picture
from .transfer import png_gamma, states_a_curve, without_colour_space

PEDESTAL, _WHITE = 4096, 65535
"""Black and the clipping level of a balanced mosaic. Noise reaches below black, and cutting it off would bias it."""
_STRIP_PIXELS = 300_000
"""Keeps a strip's floats near the cache."""
_PNG_LINEAR = (100_000).to_bytes(4)
"""A gAMA chunk's body for gamma 1."""


def colour_gains(sensor: Sensor, pattern: str) -> np.ndarray:
    """The white balance for red, green and blue."""
    return np.array([sensor.gains.flat[pattern.index(colour)] for colour in "RGB"])


def balanced(mosaic: np.ndarray, sensor: Sensor, gains: np.ndarray) -> np.ndarray:
    """In 16 bits, with grey alike at every site under the (2, 2) `gains`, and all colours clipped at one level."""
    result = np.empty(mosaic.shape, np.uint16)
    for row, col in np.ndindex(2, 2):
        light = np.subtract(mosaic[row::2, col::2], sensor.black[row, col], dtype=np.float32)
        # A sensor whose black levels differ reaches its greatest count a little early at some sites.
        light[light >= sensor.span + sensor.black.min() - sensor.black[row, col]] = sensor.span
        light *= np.float32(gains[row, col] * (_WHITE - PEDESTAL) / sensor.span)
        result[row::2, col::2] = cast(light + PEDESTAL, np.uint16)
    return result


def developed(image: np.ndarray, matrix: np.ndarray, *, linear: bool) -> np.ndarray:
    """Solved `balanced` values to sRGB on 0..65535, as unrounded floats and in place.

    Highlights are cut at the common clipping level first, so that they come out white.
    """

    def develop(strip: slice) -> None:
        light = np.minimum((image[strip] - PEDESTAL) / (_WHITE - PEDESTAL), 1) @ matrix.T.astype(np.float32)
        image[strip] = _WHITE * (light if linear else from_linear(np.clip(light, 0, 1)))

    run_all(develop, spans(len(image), _STRIP_PIXELS // image.shape[1]))
    return image


def with_srgb_curve(image: np.ndarray, source: np.ndarray, white: float | None) -> np.ndarray:
    """For a mosaic that states no black level, balance or colours, the curve is all there is to developing."""
    full = white_level(source)
    return recoloured(image * np.float32(full / (white or full)), from_linear, full, False)


def _own_curve(metadata: Metadata, colours: int) -> tuple[profiles.ToneCurve | None, Metadata]:
    """What undoes the file's curve, if it is known, and the metadata for the same primaries without it."""
    plain = without_colour_space(metadata)
    linear = replace(plain, colour=SRGB._replace(curve=LINEAR_CURVE))
    if not states_a_curve(metadata):
        return to_linear, linear
    if metadata.colour:
        primaries, curve = metadata.colour.still_codes
        undo = partial(undo_curve, curve=curve) if is_known_curve(curve) else None
        return undo, replace(plain, colour=Colour(primaries, LINEAR_CURVE))
    if metadata.icc:
        if len(curves := profiles.tone_curves(metadata.icc)) != colours:
            return None, replace(linear, unkept=(*metadata.unkept, "colour profile (which is not linear)"))
        return partial(_by_channel, curves), replace(plain, icc=profiles.linearised(metadata.icc))
    if gamma := png_gamma(metadata):
        chunks = tuple((kind, _PNG_LINEAR if kind == b"gAMA" else body) for kind, body in metadata.png_chunks)
        return partial(undo_gamma, gamma=gamma), replace(metadata, png_chunks=chunks)
    return to_linear, linear


def _by_channel(curves: list[profiles.ToneCurve], values: np.ndarray) -> np.ndarray:
    planes = np.moveaxis(with_channels(values), 2, 0)
    return np.dstack([curve(plane) for curve, plane in zip(curves, planes, strict=True)]).reshape(values.shape)


def light_at(values: np.ndarray, picture: Picture) -> np.ndarray:
    """What `in_linear_light` makes of some greys on 0..1."""
    colours = with_channels(picture.pages[0]).shape[2] - has_alpha(picture.pages[0], picture.alpha)
    undo = _own_curve(picture.metadata, colours)[0] or to_linear
    return undo(values[None, :, None].repeat(colours, 2))[0, :, colours // 2]


def in_linear_light(picture: Picture, white: float) -> Picture:
    """A developed picture without its curve, as unrounded floats. One that states no curve has sRGB's."""
    first = picture.pages[0]
    undo, metadata = _own_curve(picture.metadata, with_channels(first).shape[2] - has_alpha(first, picture.alpha))
    pages = [recoloured(page, undo or to_linear, white, picture.alpha) for page in picture.pages]
    guessed = ["its tone curve is not known, so the sRGB curve was assumed and undone"] * (undo is None)
    return replace(picture, pages=pages, metadata=metadata, warnings=picture.warnings + guessed)


def turned_to(picture: Picture, orientation: int | None) -> Picture:
    """A raw picture as it would be under another orientation tag, so that like pixels are the same on the sensor."""
    metadata, own = picture.metadata, picture.metadata.sensor_orientation
    if own is None or orientation is None or own == orientation:
        return picture
    rows, cols = picture.pages[0].shape[:2]

    def turned(page: np.ndarray) -> np.ndarray:
        return upright(as_stored(page, own), orientation)

    def turned_cell(cell: np.ndarray) -> np.ndarray:
        # A corner with sides as even or odd as the mosaic's turns as the mosaic does.
        return turned(np.tile(cell, (2, 2))[: 2 + rows % 2, : 2 + cols % 2])[:2, :2]

    if (sensor := metadata.sensor) and metadata.bayer:
        metadata = replace(
            metadata,
            bayer="".join(turned_cell(np.reshape(list(metadata.bayer), (2, 2))).flat),
            sensor=sensor._replace(black=turned_cell(sensor.black), gains=turned_cell(sensor.gains)),
        )
    pages = [turned(page) for page in picture.pages]
    return replace(picture, pages=pages, metadata=replace(metadata, sensor_orientation=orientation))


def in_colour(picture: Picture) -> Picture:
    """Resampling would mix a mosaic's colours, so it is demosaiced first."""
    if not (pattern := picture.metadata.bayer):
        return picture
    pages = [cast(demosaic(page, pattern, follow_edges=True), page.dtype) for page in picture.pages]
    warnings = [
        *picture.warnings,
        f"its {pattern} mosaic was demosaiced first; `imgrestore restore` does that with more detail",
    ]
    return replace(picture, pages=pages, metadata=replace(picture.metadata, bayer=None), warnings=warnings)
