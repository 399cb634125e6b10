"""Three-dimensional PSFs from formulas, arrays and multi-page files."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import UsageError
from ...model import psf, widefield
from ...model.psf import Psf
from ...model.volume import measured
from ...model.widefield import Widefield
from ..reading import has_several_frames, read_picture


def _from_file(path: str) -> list[Psf]:
    """One for each of its channels."""
    picture = read_picture(path)
    channels = picture.metadata.page_channels or (0,) * len(picture.pages)
    stacks = [
        [page for page, own in zip(picture.pages, channels, strict=True) if own == each] for each in sorted({*channels})
    ]
    return [measured(stack, path) for stack in stacks]


def _resolved(item: Any, is_volume: bool) -> list[Psf] | list[Widefield]:
    """Empty if the item has only two dimensions."""
    if isinstance(item, str) and widefield.is_spec(item):
        return [widefield.parse(item)]
    if isinstance(item, str) and psf.is_spec(item):
        blur = psf.parse(item) if is_volume and item.strip().lower().startswith("gaussian") else psf.NONE
        return [measured(np.multiply.outer(blur.kernel.sum(axis=0), blur.kernel), blur.label)] if blur.sigma else []
    if isinstance(item, str | os.PathLike):
        return _from_file(os.fspath(item)) if Path(item).is_file() and has_several_frames(os.fspath(item)) else []
    if isinstance(item, Psf):
        return [] if item.volume is None else [item]
    return [measured(item, "custom")] if np.ndim(item) == 3 else []


def resolve_volume_psfs(given: Any, is_volume: bool) -> tuple[Psf | Widefield, ...]:
    """Empty unless they have three dimensions. For what `is_volume`, a Gaussian has, with its sigma in voxels."""
    items = [] if given is None else given if type(given) in (list, tuple) else [given]
    found = [_resolved(item, is_volume) for item in items]
    is_left_open = all(isinstance(item, str) and item.strip().lower() in ("auto", "none") for item in items)
    if not all(found) and (any(found) or (is_volume and not is_left_open)):
        raise UsageError(f"a volume's PSF must be a file with several pages, gaussian:SIGMA, or {widefield.FORM}")
    return tuple(each for some in found for each in some)
