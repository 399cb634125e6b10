"""A `Picture` to a file, converted, with a warning, where the format cannot hold it."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ..core.errors import InputError
from ..core.pixels import has_alpha, with_channels
from ..metadata import calibration, pieces
from .atomic import replacing
from .catalogue import Format, extension_of
from .convert.depth import Span, flattened, with_depth
from .convert.flag_pages import with_flags_back
from .convert.gaps import has_nan
from .convert.storing import stored
from .convert.transfer import with_colour_for
from .limits import require_room
from .picture import Picture

_WRITERS = {
    **{name: f"{name}.writing" for name in ("tiff", "fits")},
    **dict.fromkeys(("webp", "gif", "bmp"), "pillow"),
    "avif": "avif.codec",
    "pfm": "pnm",
}


def _fit_pixels(path: str, picture: Picture, target: Format) -> None:
    name, first = target.name.upper(), picture.pages[0]
    channels = with_channels(first).shape[2]
    alike = not target.holds_measurements
    if alike and len({page.shape for page in picture.pages}) > 1:
        raise InputError(f"{path}: {name} cannot hold pages that differ in size or channels; write TIFF")
    if channels - has_alpha(first, picture.alpha) not in (1, 3):
        raise InputError(f"{path}: {name} cannot hold {channels} channels; write TIFF")
    if extension_of(path) in (".pgm", ".pbm") and channels > 2:
        raise InputError(f"{path}: this format holds grey only; write .ppm")
    depths = target.depths or ()
    types = {page.dtype.name for page in picture.pages}
    if (alike and len(types) > 1) or not types <= set(depths):
        dtype = np.dtype(depths[-1])
        if dtype.kind != "f":
            black, white, _ = Span.for_picture(picture)
            picture.warnings.append(
                f"{name} cannot hold {first.dtype}: {black:g}..{white:g} was scaled to {8 * dtype.itemsize} bits"
            )
        fitted = with_depth(picture, dtype)
        picture.pages, picture.warnings = fitted.pages, fitted.warnings
    if has_alpha(first, picture.alpha) and not target.alpha:
        picture.warnings.append(f"{name} cannot hold transparency: the picture was laid over white")
        picture.pages, picture.alpha = [flattened(page) for page in picture.pages], False
    if alike and len(picture.pages) > 1 and not picture.metadata.durations:
        picture.warnings.append(f"the {len(picture.pages)} pages were written as an animation")


def _listed(names: Sequence[str]) -> str:
    *others, last = (f"the {name}" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def loss_warning(sink: str, unheld: Sequence[str], unkept: Sequence[str]) -> list[str]:
    """One sentence, if any is needed, for what the sink cannot hold and what was lost on the way to it."""
    held_back = f"{sink} cannot hold {_listed(unheld)}, which {'was' if len(unheld) == 1 else 'were'}" if unheld else ""
    others = f"{_listed(unkept)} {'was' if len(unkept) == 1 else 'were'}" if unkept else ""
    return ["; ".join(f"{part} dropped" for part in (held_back, others) if part)] if unheld or unkept else []


def _at_depth(picture: Picture, target: Format, dtype: np.dtype | None) -> Picture:
    if picture.metadata.flags and picture.metadata.flag_pages:
        return with_flags_back(picture)
    moves = "fits" in target.keeps and calibration.is_calibrated(picture.metadata)
    if picture.stored_type or moves or (not picture.alpha and has_nan(picture.pages)):
        return stored(picture, dtype, target)
    return with_depth(picture, dtype) if dtype and {page.dtype for page in picture.pages} != {dtype} else picture


def write_picture(
    path: str,
    picture: Picture,
    target: Format,
    *,
    quality: int | None = None,
    dtype: np.dtype | None = None,
    finish: Callable[[BinaryIO], None] | None = None,
) -> tuple[int, list[str]]:
    """In `dtype`, if given. Returns the file's size and the warnings; whether `path` may be replaced is not checked.

    `finish` gets the complete file before that takes its name.
    """
    require_room(path, target, picture.pages[0].shape, len(picture.pages))
    picture = _at_depth(replace(picture, format=target.name, warnings=[]), target, dtype)
    if quality is not None and target.name not in ("jpeg", "webp", "avif"):
        picture.warnings.append(f"{target.name.upper()} has no quality setting, so --quality has no effect")
    if target.depths:
        _fit_pixels(path, picture, target)
    if picture.metadata.flags and "flags" in target.keeps:
        picture = with_flags_back(picture)
    picture = with_colour_for(picture, target)
    unheld = pieces.not_among(picture.metadata, target.keeps)
    picture.pages = [np.ascontiguousarray(page[..., 0] if page.shape[2:] == (1,) else page) for page in picture.pages]
    with replacing(path) as stream:
        importlib.import_module(f".{_WRITERS.get(target.name, target.name)}", __package__).write(
            stream, picture, quality
        )
        size = stream.seek(0, 2)
        if finish:
            finish(stream)
    return size, loss_warning(target.name.upper(), unheld, picture.metadata.unkept) + picture.warnings
