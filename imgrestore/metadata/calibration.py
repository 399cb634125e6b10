"""Stored values that stand for physical ones: GDAL's scale and offset, ImageJ's functions, and all of FITS."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..core.errors import InputError
from .geotiff import GDAL_METADATA
from .record import Metadata

_GDAL_ITEM = re.compile(r'\s*<Item\b(?=[^>]*\brole="(scale|offset)")(?:[^>]*\bsample="(\d+)")?[^>]*>([^<]*)</Item>')
_GDAL_STATISTICS = re.compile(r'\s*<Item\b[^>]*\bname="STATISTICS_[^>]*>[^<]*</Item>')
_IMAGEJ_FUNCTIONS: dict[int, Callable[..., np.ndarray]] = {
    **dict.fromkeys((0, 1, 2, 3, 16, 17, 18, 19), lambda x, *coefficients: polyval(x, coefficients)),
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: a * x**b,
    6: lambda x, a, b: a * np.log(b * x),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b),
    8: lambda x, a, b, c, d: np.where(x > a, b * (x - a) ** c * np.exp((a - x) / d), 0),
    9: lambda x, a, b, c: a + b * np.log(x - c),
    10: lambda x, a, b, c, d: np.where(x > a, c * ((x - a) / (d - x)) ** (1 / b), 0),
    11: lambda x, a, b, c: a * np.exp(-b * x) + c,
    12: lambda x, a, b, c, d: a + (b - a) * np.exp(-((x - c) ** 2) / (2 * d**2)),
    13: lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c,
    21: lambda x: np.log10(255 / (255 - np.minimum(x, 254.5))),
}
"""By ImageJ's number for each. The last is optical density."""
_OF_STORED_VALUES = re.compile(r"cf|c\d|min|max|Ranges")


def _gdal_items(metadata: Metadata) -> list[tuple[str, str, str]]:
    return _GDAL_ITEM.findall(metadata.tiff_tags.get(GDAL_METADATA, ""))


def in_imagej(metadata: Metadata) -> bool:
    return bool({"cf", "vunit"} & (metadata.imagej or {}).keys())


def in_gdal(metadata: Metadata) -> bool:
    return bool(_gdal_items(metadata))


def is_calibrated(metadata: Metadata) -> bool:
    return in_gdal(metadata) or in_imagej(metadata)


def survives(metadata: Metadata, keeps: tuple[str, ...]) -> bool:
    """Whether the values have a physical meaning that the format can state."""
    return "no_data" in keeps and (is_calibrated(metadata) or (bool(metadata.fits) and "fits" in keeps))


def physical(page: np.ndarray, metadata: Metadata) -> np.ndarray:
    values, imagej = page.astype(float), metadata.imagej or {}
    if "cf" in imagej:
        if imagej["cf"] not in _IMAGEJ_FUNCTIONS:
            raise InputError(f"ImageJ's calibration function {imagej['cf']} is unknown, so --depth would falsify it")
        coefficients = [float(imagej[key]) for key in sorted(imagej) if re.fullmatch(r"c\d", key)]
        with np.errstate(all="ignore"):
            return _IMAGEJ_FUNCTIONS[imagej["cf"]](values, *coefficients)
    bands = values.reshape(*page.shape[:2], -1)
    for wanted, apply in (("scale", np.multiply), ("offset", np.add)):
        for band, number in ((int(band or 0), text) for role, band, text in _gdal_items(metadata) if role == wanted):
            bands[..., band : band + 1] = apply(bands[..., band : band + 1], float(number))
    return values


def for_other_values(metadata: Metadata) -> Metadata:
    """Without what was said about the stored values: their calibration, statistics and range on the screen."""
    tags = dict(metadata.tiff_tags)
    if GDAL_METADATA in tags:
        tags[GDAL_METADATA] = _GDAL_STATISTICS.sub("", _GDAL_ITEM.sub("", tags[GDAL_METADATA]))
    imagej = metadata.imagej and {
        key: value for key, value in metadata.imagej.items() if not _OF_STORED_VALUES.fullmatch(key)
    }
    return replace(metadata, tiff_tags=tags, imagej=imagej)


def restated(metadata: Metadata, zeros: list[float], steps: list[float], keeps: tuple[str, ...]) -> Metadata:
    """For integers whose physical value is `zero + step * stored`, band by band."""
    plain = for_other_values(metadata)
    if "fits" in keeps:
        return replace(plain, fits_scale=(zeros[0], steps[0]))
    if in_imagej(metadata):
        return replace(plain, imagej=(plain.imagej or {}) | {"cf": 0, "c0": zeros[0], "c1": steps[0]})
    items = "".join(
        f'  <Item name="{role.upper()}" sample="{band}" role="{role}">{number!r}</Item>\n'
        for role, numbers in (("offset", zeros), ("scale", steps))
        for band, number in enumerate(numbers)
    )
    xml = plain.tiff_tags[GDAL_METADATA].replace("</GDALMetadata>", items + "</GDALMetadata>")
    return replace(plain, tiff_tags=plain.tiff_tags | {GDAL_METADATA: xml})


def gdal_tag_alone(metadata: Metadata) -> dict[int, str]:
    """The TIFF tag that holds GDAL's scale and offset and nothing else, if there are any."""
    items = "".join(found[0] for found in _GDAL_ITEM.finditer(metadata.tiff_tags.get(GDAL_METADATA, "")))
    return {GDAL_METADATA: f"<GDALMetadata>{items}\n</GDALMetadata>"} if items else {}
