"""The classical methods know no mosaic and no tone curve, so those are undone around them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..calibrate.frames import require_mosaic
from ..core.notes import Note
from ..core.parallel import run_all
from ..core.pixels import cast, white_level, with_channels
from ..estimate.statistics import thinned
from ..model.mosaic import demosaic
from ..resample.working import from_linear, recoloured, to_linear
from .settings import Restored, Settings

Solver = Callable[[Sequence[np.ndarray], Settings, np.dtype], Restored]


def demosaiced_first(
    solve: Solver, images: Sequence[np.ndarray], name: str, how: Settings, dtype: np.dtype
) -> Restored:
    require_mosaic(images[0], name)
    pattern = str(how.bayer)
    colours = run_all(lambda image: demosaic(with_channels(image)[..., 0], pattern, follow_edges=True), images)
    result = solve(colours, replace(how, bayer=None), dtype)
    note = Note(f"method {how.chosen.name} takes no mosaic, so each frame was demosaiced first", demosaiced_first=True)
    return result._replace(notes=[note, *result.notes])


def in_linear_light(
    solve: Solver, images: Sequence[np.ndarray], alpha: bool | None, how: Settings, dtype: np.dtype
) -> Restored:
    white = white_level(images[0])
    lights = run_all(lambda image: recoloured(image, to_linear, white, alpha), images)
    usual = np.nan_to_num(np.median(np.nan_to_num(thinned(images[0])))) / white
    slope = float(np.diff(to_linear(usual + np.array([0, 1e-3])))[0] / 1e-3)
    result = solve(lights, replace(how, transfer="linear", noise=how.noise and how.noise * slope), lights[0].dtype)
    return result._replace(
        image=cast(recoloured(result.image, from_linear, white, alpha), dtype),
        noise=result.noise / slope,
        notes=[Note("the sRGB curve was undone first", transfer="srgb"), *result.notes],
    )
