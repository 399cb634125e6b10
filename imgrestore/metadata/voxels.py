"""The size of a z-stack's voxels, as ImageJ or OME states it."""

import re

from .record import Metadata

_NANOMETRES = {"nm": 1, "um": 1e3, "\N{MICRO SIGN}m": 1e3, "micron": 1e3, "microns": 1e3, "mm": 1e6, "cm": 1e7}
_NANOMETRES |= dict.fromkeys(("\\u00b5m", "&#181;m", "&#xb5;m", "\N{GREEK SMALL LETTER MU}m"), 1e3)


def _in_nanometres(size: object, unit: object) -> float:
    """Zero if either is not understood."""
    try:
        return abs(float(str(size))) * _NANOMETRES.get(str(unit).lower(), 0)
    except ValueError:
        return 0.0


def voxel_in(metadata: Metadata) -> tuple[float, float, float] | None:
    """The distances between slices, rows and columns in nanometres, if the file states all three."""
    described, resolution = metadata.imagej or {}, next(iter(metadata.resolutions), None)
    if metadata.ome:
        stated = dict(re.findall(r'\bPhysicalSize(\w+)="([^"]*)"', metadata.ome)[::-1])
        pairs = [(stated.get(axis), stated.get(f"{axis}Unit", "um")) for axis in "ZYX"]
    elif resolution:
        sizes = described.get("spacing"), 1 / resolution.down, 1 / resolution.across
        pairs = [
            (size, described.get(f"{axis}unit", described.get("unit"))) for size, axis in zip(sizes, "zyx", strict=True)
        ]
    else:
        return None
    z, y, x = (_in_nanometres(*pair) for pair in pairs)
    return (z, y, x) if all(0 < size < 1e9 for size in (z, y, x)) else None
