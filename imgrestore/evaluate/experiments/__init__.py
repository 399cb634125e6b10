"""The published experiments, rerun.

Each takes grey float32 images on 0..255 and sets its figures beside the source's.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.errors import InputError
from ...core.pixels import has_alpha, luma, white_level
from ...core.table import Table
from ..bakeoff import centre_crop
from . import blind, fusion, interpolation

EXPERIMENTS: dict[str, Callable[[Sequence[np.ndarray]], Table]] = {
    "kernels": interpolation.kernels,
    "adaptive": interpolation.adaptive,
    "zone-plate": interpolation.zone_plate,
    "outlier": fusion.outlier,
    "ibp": fusion.back_projection,
    "fir": fusion.exact_recovery,
    "cma": blind.constant_modulus,
}
_LARGEST, _SMALLEST = 512, 48


def as_subject(image: np.ndarray, alpha: bool) -> np.ndarray:
    """The central part of an image's luma, on 0..255."""
    if min(image.shape[:2]) < _SMALLEST:
        raise InputError(f"the experiments need at least {_SMALLEST} pixels a side")
    colours = image[..., :-1] if has_alpha(image, alpha) else image
    return np.nan_to_num(
        luma(centre_crop(colours, _LARGEST, _LARGEST)) * np.float32(255 / white_level(colours)), posinf=0, neginf=0
    )
