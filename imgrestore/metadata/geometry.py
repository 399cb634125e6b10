"""Metadata for pixels that are turned upright, and for one page of many."""

from dataclasses import replace

import numpy as np

from . import exif, imagej, ome, xmp
from .record import Metadata

_UNDOING = {6: 8, 8: 6}
"""EXIF's other orientations undo themselves."""


def swaps_axes(orientation: int) -> bool:
    return 5 <= orientation <= 8


def flipped_axes(orientation: int) -> list[int]:
    """Those that are mirrored, once the axes have been swapped."""
    return [axis for axis, codes in enumerate([(3, 4, 7, 8), (2, 3, 6, 7)]) if orientation in codes]


def upright(page: np.ndarray, orientation: int) -> np.ndarray:
    if not 2 <= orientation <= 8:
        return page
    page = page.swapaxes(0, 1) if swaps_axes(orientation) else page
    return np.ascontiguousarray(np.flip(page, tuple(flipped_axes(orientation))))


def as_stored(page: np.ndarray, orientation: int) -> np.ndarray:
    """The inverse of `upright`."""
    return upright(page, _UNDOING.get(orientation, orientation))


def _with_upright_regions(metadata: Metadata, orientation: int, shape: tuple[int, ...]) -> Metadata:
    """Regions are marked on the pixels as they are stored."""
    matrix, stored = (np.eye(3)[[1, 0, 2]], shape[1::-1]) if swaps_axes(orientation) else (np.eye(3), shape)
    for axis in flipped_axes(orientation):
        matrix[1 - axis] = np.array([0, 0, shape[axis]]) - matrix[1 - axis]
    lost: list[str] = []
    packet = metadata.xmp and xmp.with_regions_moved(metadata.xmp, matrix, stored, shape, lost)
    description = metadata.ome and ome.with_regions_moved(metadata.ome, matrix, lost)
    return replace(metadata, xmp=packet, ome=description, unkept=(*metadata.unkept, *lost))


def made_upright(metadata: Metadata, orientation: int, shape: tuple[int, ...]) -> Metadata:
    """The metadata of pixels to which `orientation` has been applied, and which now have this shape."""
    metadata = replace(metadata, xmp=metadata.xmp and xmp.made_upright(metadata.xmp))
    if 2 <= orientation <= 8:
        metadata = _with_upright_regions(metadata, orientation, shape)
    if not swaps_axes(orientation):
        return metadata
    return replace(
        metadata,
        resolutions=tuple(each and each.swapped() for each in metadata.resolutions),
        imagej=metadata.imagej and imagej.swapped(metadata.imagej),
        ome=metadata.ome and ome.swapped(metadata.ome),
    )


def without_previews(metadata: Metadata) -> Metadata:
    """Thumbnails would show what was cropped away, and pointers to further pictures would lead nowhere."""
    metadata = replace(metadata, xmp=metadata.xmp and xmp.without_pictures(metadata.xmp))
    if metadata.exif and not exif.is_readable(metadata.exif):
        return replace(metadata, exif=None, unkept=(*metadata.unkept, "malformed EXIF block"))
    return replace(metadata, exif=metadata.exif and exif.without_thumbnail(metadata.exif))


def as_one_image(metadata: Metadata, page: int = 0) -> Metadata:
    """That of one page, without what describes the stack."""
    return replace(
        metadata,
        durations=(),
        imagej=metadata.imagej and imagej.of_one_image(metadata.imagej),
        fits=metadata.fits[page : page + 1],
        resolutions=metadata.resolutions[page : page + 1] or metadata.resolutions[:1],
    )


def as_stack(metadata: Metadata, stack: Metadata) -> Metadata:
    """Gives back what `as_one_image` took from `stack`."""
    return replace(
        metadata, durations=stack.durations, imagej=stack.imagej, fits=stack.fits, resolutions=stack.resolutions
    )
