"""A `Picture` to a file, converted, with a warning, where the format cannot hold it."""

import importlib
from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.pixels import cast, has_alpha, with_channels
from .atomic import replacing
from .depth import Span, converted, full_scale
from .formats import Format, extension_of
from .picture import Picture

_WRITERS = {"png": "png", "jpeg": "jpeg", "tiff": "tiff_writing", "pnm": "pnm", "pfm": "pnm"}


def require_room(path: str, target: Format, shape: tuple[int, ...], pages: int) -> None:
    """Raise unless the format holds this many pages of this size."""
    name = target.name.upper()
    if pages > 1 and not target.pages:
        raise InputError(f"{path}: {name} holds one page, not {pages}; write TIFF, or pick one with --range")
    if max(shape[:2]) > target.largest_side:
        raise InputError(f"{path}: {name} holds at most {target.largest_side} pixels a side; write PNG or TIFF")


def _flattened(page: np.ndarray) -> np.ndarray:
    """Laid over white."""
    white = full_scale(page.dtype)
    return cast(white + (page[..., :-1] - np.float32(white)) * (page[..., -1:] / np.float32(white)), page.dtype)


def _fit_pixels(path: str, picture: Picture, target: Format) -> None:
    name, first = target.name.upper(), picture.pages[0]
    channels = with_channels(first).shape[2]
    if len({page.shape for page in picture.pages}) > 1:
        raise InputError(f"{path}: {name} cannot hold pages that differ in size or channels; write TIFF")
    if channels - has_alpha(first, picture.alpha) not in (1, 3):
        raise InputError(f"{path}: {name} cannot hold {channels} channels; write TIFF")
    if extension_of(path) in (".pgm", ".pbm") and channels > 2:
        raise InputError(f"{path}: this format holds grey only; write .ppm")
    depths = target.depths or ()
    if len({page.dtype for page in picture.pages}) > 1 or first.dtype.name not in depths:
        dtype = np.dtype(depths[-1])
        if dtype.kind != "f":
            black, white, _ = Span.of(picture.pages, picture.alpha)
            picture.warnings.append(
                f"{name} cannot hold {first.dtype}: {black:g}..{white:g} was scaled to {8 * dtype.itemsize} bits"
            )
        picture.pages = converted(picture.pages, dtype, picture.alpha)
    if has_alpha(first, picture.alpha) and not target.alpha:
        picture.warnings.append(f"{name} cannot hold transparency: the picture was laid over white")
        picture.pages, picture.alpha = [_flattened(page) for page in picture.pages], False
    if len(picture.pages) > 1 and not picture.metadata.durations:
        picture.warnings.append(f"the {len(picture.pages)} pages were written as an animation")


def _lost_metadata(picture: Picture, target: Format) -> list[str]:
    metadata = picture.metadata
    lost = {
        "ICC profile": metadata.icc and "icc" not in target.keeps,
        "EXIF block": metadata.exif and "exif" not in target.keeps,
        "GeoTIFF placement": metadata.geo,
        "ImageJ pixel size": metadata.imagej and "unit" in metadata.imagej,
        "OME description": metadata.ome,
    }
    return [
        f"{target.name.upper()} cannot hold the {what}, which was dropped" for what, is_lost in lost.items() if is_lost
    ]


def write_picture(path: str, picture: Picture, target: Format, *, quality: int | None = None) -> tuple[int, list[str]]:
    """Returns the file's size and the warnings. Whether `path` may be replaced is the caller's to check."""
    picture = replace(picture, format=target.name, warnings=[])
    require_room(path, target, picture.pages[0].shape, len(picture.pages))
    if quality is not None and target.name not in ("jpeg", "webp"):
        picture.warnings.append(f"{target.name.upper()} has no quality setting")
    if target.depths:
        _fit_pixels(path, picture, target)
        picture.warnings += _lost_metadata(picture, target)
    picture.pages = [np.ascontiguousarray(page[..., 0] if page.shape[2:] == (1,) else page) for page in picture.pages]
    with replacing(path) as stream:
        importlib.import_module(f".{_WRITERS.get(target.name, 'pillow')}", __package__).write(stream, picture, quality)
        size = stream.seek(0, 2)
    return size, picture.warnings
