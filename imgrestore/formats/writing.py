"""A `Picture` to a file, converted, with a warning, where the format cannot hold it."""

import importlib
from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.pixels import cast, has_alpha, with_channels
from ..metadata import calibration, geotiff
from ..metadata.record import Metadata
from .atomic import replacing
from .catalogue import Format, extension_of
from .convert.depth import Span, converted, full_scale, with_depth
from .convert.gaps import has_nan
from .convert.storing import stored
from .convert.transfer import COLOUR_CHUNKS, has_high_range, with_profile
from .picture import Picture

_WRITERS = {
    **{name: f"{name}.writing" for name in ("tiff", "fits")},
    **dict.fromkeys(("webp", "gif", "bmp"), "pillow"),
    "avif": "avif.codec",
    "pfm": "pnm",
}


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
    alike = "values" not in target.keeps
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
            black, white, _ = Span.of(picture.pages, picture.alpha)
            picture.warnings.append(
                f"{name} cannot hold {first.dtype}: {black:g}..{white:g} was scaled to {8 * dtype.itemsize} bits"
            )
        picture.pages = converted(picture.pages, dtype, picture.alpha)
    if has_alpha(first, picture.alpha) and not target.alpha:
        picture.warnings.append(f"{name} cannot hold transparency: the picture was laid over white")
        picture.pages, picture.alpha = [_flattened(page) for page in picture.pages], False
    if alike and len(picture.pages) > 1 and not picture.metadata.durations:
        picture.warnings.append(f"the {len(picture.pages)} pages were written as an animation")


def _contents(metadata: Metadata) -> dict[str, dict[str, object]]:
    """By what a format must keep in order to hold them: names of metadata, and whether there is any."""
    chunks, imagej = {kind for kind, _ in metadata.png_chunks}, metadata.imagej or {}
    # Where these two stand, the others do not count; and a profile can say what they say.
    colour = set() if metadata.icc or chunks & {b"sRGB", b"cICP"} else chunks & set(COLOUR_CHUNKS)
    return {
        "icc": {"ICC profile": metadata.icc, "PNG colour chunk (sRGB)": b"sRGB" in chunks},
        "exif": {"EXIF block": metadata.exif},
        "xmp": {"XMP block": metadata.xmp},
        "cicp": {"HDR curve (cICP)": has_high_range(metadata)},
        "chunks": {
            f"PNG colour chunk ({', '.join(sorted(map(bytes.decode, colour)))})": colour,
            "PNG text": chunks - set(COLOUR_CHUNKS),
        },
        "cards": {"FITS header": metadata.fits, "Bayer pattern": metadata.bayer},
        "values": {"calibration of the values": calibration.is_calibrated(metadata)},
        "tags": dict.fromkeys(geotiff.contents(metadata.geo), True)
        | {
            "ImageJ pixel size": "unit" in imagej,
            "ImageJ display table": metadata.display_table is not None or metadata.inverted or "LUTs" in imagej,
            "OME description": metadata.ome,
        },
    }


def _lost_metadata(metadata: Metadata, target: Format) -> list[str]:
    lost = [
        f"{target.name.upper()} cannot hold the {what}, which was dropped"
        for kind, contents in _contents(metadata).items()
        for what, present in contents.items()
        if present and kind not in target.keeps
    ]
    return lost + [f"the {what} was dropped" for what in metadata.unkept]


def write_picture(
    path: str, picture: Picture, target: Format, *, quality: int | None = None, dtype: np.dtype | None = None
) -> tuple[int, list[str]]:
    """In `dtype`, if given. Returns the file's size and the warnings; whether `path` may be replaced is not checked."""
    require_room(path, target, picture.pages[0].shape, len(picture.pages))
    picture = replace(picture, format=target.name, warnings=_lost_metadata(picture.metadata, target))
    moves = "cards" in target.keeps and calibration.is_calibrated(picture.metadata)
    if picture.stored_type or moves or (not picture.alpha and has_nan(picture.pages)):
        picture = stored(picture, dtype, target)
    elif dtype and {page.dtype for page in picture.pages} != {dtype}:
        picture = with_depth(picture, dtype)
    if quality is not None and target.name not in ("jpeg", "webp", "avif"):
        picture.warnings.append(f"{target.name.upper()} has no quality setting")
    if target.depths:
        _fit_pixels(path, picture, target)
    says_it_already = target.name == "avif" or (target.name == "png" and not picture.metadata.transfer)
    if "icc" in target.keeps and not says_it_already:
        picture = with_profile(picture)
    picture.pages = [np.ascontiguousarray(page[..., 0] if page.shape[2:] == (1,) else page) for page in picture.pages]
    with replacing(path) as stream:
        importlib.import_module(f".{_WRITERS.get(target.name, target.name)}", __package__).write(
            stream, picture, quality
        )
        size = stream.seek(0, 2)
    return size, picture.warnings
