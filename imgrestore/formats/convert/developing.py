"""From a file's mosaic to what the solver works on, and from the solver's result to a picture."""

from dataclasses import replace

import numpy as np

from ...core.parallel import run_all, spans
from ...core.pixels import cast, white_level
from ...metadata.record import Sensor
from ...model.mosaic import demosaic
from ...resample.working import from_linear, recoloured, to_linear
from ..picture import Picture
from .transfer import without_colour_space

PEDESTAL, _WHITE = 4096, 65535
"""Black and the clipping level of a balanced mosaic. Noise reaches below black, and cutting it off would bias it."""
_STRIP_PIXELS = 300_000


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


def in_linear_light(picture: Picture, white: float) -> Picture:
    """A developed picture without its curve, which is taken to be sRGB's, as unrounded floats."""
    pages = [recoloured(page, to_linear, white, picture.alpha) for page in picture.pages]
    lost = ("colour profile, which is not linear,",) * bool(picture.metadata.icc)
    metadata = replace(without_colour_space(picture.metadata), transfer="linear", unkept=picture.metadata.unkept + lost)
    return replace(picture, pages=pages, metadata=metadata)


def in_colour(picture: Picture) -> Picture:
    """Resampling would mix a mosaic's colours, so it is demosaiced first."""
    if not (pattern := picture.metadata.bayer):
        return picture
    pages = [cast(demosaic(page, pattern, follow_edges=True), page.dtype) for page in picture.pages]
    warnings = [*picture.warnings, f"its {pattern} mosaic was demosaiced first; restore does that better"]
    return replace(picture, pages=pages, metadata=replace(picture.metadata, bayer=None), warnings=warnings)
