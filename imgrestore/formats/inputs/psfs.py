"""PSFs from formulas, arrays and image files, and back to files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import UsageError
from ...core.pixels import cast, luma, without_alpha
from ...model import psf, widefield
from ...model.psf import Psf
from ..catalogue import extension_of, format_for, is_image_name
from ..convert.depth import full_scale
from ..picture import Picture
from ..reading import read_picture
from ..writing import write_picture
from . import kernel_grids

PsfLike = str | os.PathLike[str] | np.ndarray | Psf


def _from_file(path: str) -> list[Psf]:
    if not Path(path).exists() and not is_image_name(path):
        raise UsageError(f"cannot understand the PSF {path!r}; give {psf.FORMS}")
    picture = read_picture(path)
    if (grid := kernel_grids.grid_in(picture, path)) is not None:
        return [psf.varying(grid, path)]
    planes = [luma(without_alpha(page, picture.alpha)) if page.ndim == 3 else page for page in picture.pages]
    return [psf.from_array(plane, path) for plane in planes]


def asks_for_local(given: PsfLike | Sequence[PsfLike] | None) -> bool:
    items = given if isinstance(given, list | tuple) else [given]
    return len(items) == 1 and isinstance(items[0], str) and items[0].strip().lower() == "local"


def resolve_psfs(given: PsfLike | Sequence[PsfLike] | None) -> tuple[Psf, ...] | None:
    """None for "auto" and "local". A file with several pages holds one PSF a frame."""
    is_one = isinstance(given, str | os.PathLike | Psf) or hasattr(given, "__array__")
    items: list[Any] = [] if given is None else [given] if is_one else list(given)  # type: ignore[arg-type]
    if items and all(type(item) in (list, tuple) and np.ndim(item) == 1 for item in items):
        items = [np.array(items)]
    if asks_for_local(given) or all(isinstance(item, str) and item.strip().lower() == "auto" for item in items):
        return None
    found: list[Psf] = []
    for item in items:
        if isinstance(item, str) and widefield.is_spec(item):
            raise UsageError("a widefield PSF is for restore, on a z-stack and without --stack")
        if isinstance(item, str) and psf.is_spec(item):
            found.append(psf.parse(item))
        elif isinstance(item, str | os.PathLike):
            found += _from_file(os.fspath(item))
        else:
            found.append(item if isinstance(item, Psf) else psf.from_array(item))
    return tuple(found)


def applied_psfs(given: PsfLike | Sequence[PsfLike]) -> tuple[Psf, ...]:
    """For `degrade`, which has nothing to estimate."""
    if (psfs := resolve_psfs(given)) is None:
        raise UsageError("a blur to apply cannot be auto or local; name one, such as gaussian:1")
    return psfs


def write_psfs(path: str, psfs: Sequence[Psf], reference: int) -> list[str]:
    """As floats where the format has them, else with the peak at white.

    One page a frame if they differ. Returns warnings.
    """
    target, kernels, warnings = format_for(extension_of(path)), [each.kernel for each in psfs], []
    if (grid := psfs[reference].grid) and target.name == "tiff" and all(each.grid is grid for each in psfs):
        write_picture(path, kernel_grids.as_picture(grid), target)
        return []
    if (volume := psfs[reference].volume) is not None:
        if target.name == "tiff":
            write_picture(path, Picture(list(volume)), target)
            return []
        warnings = [f"{path} holds only the middle slice of the PSF; a TIFF holds them all"]
    if any(each.grid for each in psfs):
        warnings = [f"{path} holds only the mean of the kernels; a TIFF holds the grid of them, if all frames share it"]
    if all(np.array_equal(kernel, kernels[0]) for kernel in kernels):
        kernels = kernels[:1]
    elif target.name != "tiff":
        kernels = [kernels[reference]]
        warnings.append(f"{path} holds the reference's PSF only; a TIFF holds one for each frame")
    dtype = np.dtype(target.depths[-1] if target.depths else np.float32)
    if dtype.kind != "f" and kernels[0].min() < -0.5 * kernels[0].max() / full_scale(dtype):
        warnings.append(f"{path} cannot hold the PSF's negative lobes, which were cut off; a TIFF holds them")
    pages = [
        cast(kernel if dtype.kind == "f" else kernel * (full_scale(dtype) / kernel.max()), dtype) for kernel in kernels
    ]
    write_picture(path, Picture(pages), target, quality=100 if target.name == "jpeg" else None)
    return warnings
