"""Camera raw through LibRaw: developed to 16-bit sRGB, or as its mosaic with all that is needed to develop it later."""

import contextlib
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from ..core.errors import InputError, import_extra
from ..metadata import exif
from ..metadata.colour import LINEAR, SRGB
from ..metadata.record import Metadata, Sensor
from ..model.mosaic import PATTERNS
from .convert.developing import turned_to
from .picture import Header, Picture
from .request import Request

_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
"""EXIF's, by LibRaw's `flip`."""
_PROBES = 0.3 + 0.1 * np.vstack([np.zeros(3), np.eye(3)])
"""Grey and three tints, pale enough that no colour matrix clips them."""
_PROBE_SIDE = 8
"""In pixels: wide enough that a probe's centre owes nothing to its neighbours."""
_OPCODE_LISTS, _DEFAULT_CROP_SIZE, _GAIN_TABLE = (51008, 51009, 51022), 50720, 52525
_OPCODES = {
    **dict.fromkeys((1, 2, 14), "lens correction"),
    3: "vignetting correction",
    **dict.fromkeys((4, 5), "repair of bad pixels"),
    6: "trim",
    9: "gain map",
}
"""By their numbers in the DNG specification."""


def _balance(raw: Any) -> np.ndarray | None:
    """The camera's gains for LibRaw's four colours, if the file has them."""
    gains = np.array(raw.camera_whitebalance, float)
    return gains if (gains[:3] > 0).all() else None


def _levels(raw: Any) -> tuple[np.ndarray, float]:
    """Each colour's black, and the span above it. Many sensors clip below their converter's greatest count."""
    black = np.array(raw.black_level_per_channel, float)
    least, white = black[:3].min(), float(raw.white_level)
    stated = min((raw.camera_white_level_per_channel or [white])[:3])
    return black, (stated if (least + white) / 2 < stated < white else white) - least


def _developed(raw: Any, **options: Any) -> np.ndarray:
    """White is where the sensor clips, whatever the picture holds, so that the frames of a burst agree."""
    black, span = _levels(raw)
    clipping = {"user_sat": int(span)} if span + black[:3].min() < raw.white_level else {}
    settings = {"output_bps": 16, "no_auto_bright": True, "adjust_maximum_thr": 0.0, "gamma": (2.4, 12.92)}
    page: np.ndarray = raw.postprocess(use_camera_wb=_balance(raw) is not None, **settings | clipping | options)
    return page[..., 0] if page.shape[2] == 1 else page


def _bayer_sites(raw: Any) -> np.ndarray | None:
    """LibRaw's colour at each visible pixel's site, (2, 2), if the sensor has Bayer's pattern and square pixels."""
    if raw.raw_type.name != "Flat" or raw.color_desc != b"RGBG" or raw.sizes.pixel_aspect != 1:
        return None
    with contextlib.suppress(NotImplementedError):
        if raw.raw_pattern.shape == (2, 2):
            return np.roll(raw.raw_pattern, (raw.sizes.top_margin, raw.sizes.left_margin), (0, 1))
    return None


def _matrix(raw: Any, sensor: Sensor, colours: np.ndarray) -> np.ndarray | None:
    """LibRaw does not tell which of its matrices it uses, so known colours are developed; this spoils the mosaic.

    None if the result does not lie on the mosaic's grid, as with sensors that stand on a corner.
    """
    visible, shown = raw.raw_image_visible, []
    counts = np.rint(sensor.black + _PROBES[:, colours] * sensor.span / sensor.gains)
    for index, cell in enumerate(counts):
        top, left = (_PROBE_SIDE * place for place in divmod(index, 2))
        visible[top : top + _PROBE_SIDE, left : left + _PROBE_SIDE] = np.tile(cell, (_PROBE_SIDE // 2,) * 2)
        shown.append(((top + _PROBE_SIDE // 2) // 2, (left + _PROBE_SIDE // 2) // 2))
    half = _developed(raw, half_size=True, user_flip=0, gamma=(1, 1))
    if np.abs(np.multiply(half.shape[:2], 2) - visible.shape).max() > 1:
        return None
    light = (counts - sensor.black) * sensor.gains / sensor.span
    given = np.array([light[:, colours == colour].mean(axis=1) for colour in range(3)]).T
    return np.linalg.lstsq(given, np.array([half[place] for place in shown]) / 65535)[0].T


def _mosaic(raw: Any) -> Picture | None:
    sites = _bayer_sites(raw)
    if sites is None or "".join("RGBG"[site] for site in sites.flat) not in PATTERNS:
        return None
    gains = np.array(raw.daylight_whitebalance, float) if (balance := _balance(raw)) is None else balance
    gains[3] = gains[3] or gains[1]
    black, span = _levels(raw)
    page, sensor = raw.raw_image_visible.copy(), Sensor(black[sites], span, gains[sites] / gains.min(), np.eye(3))
    matrix = _matrix(raw, sensor, np.array([0, 1, 2, 1])[sites])
    if matrix is None:
        raw.raw_image_visible[...] = page
        return None
    pattern = "".join("RGBG"[site] for site in sites.flat)
    metadata = Metadata(colour=LINEAR, bayer=pattern, sensor=sensor._replace(matrix=matrix), sensor_orientation=1)
    return Picture([page], False, metadata)


def _unapplied(stream: BinaryIO, shape: tuple[int, int]) -> list[str]:
    """What a DNG asks its reader to do, and LibRaw does not."""
    stream.seek(0)
    if stream.read(4) not in (b"II*\0", b"MM\0*"):
        return []
    from .tiff.pages import opened

    found = []
    # LibRaw has read the file, so whatever tifffile makes of it is no reason to fail.
    with contextlib.suppress(Exception), opened(stream) as tiff:
        for page in (page for page in (tiff.pages.first, *(tiff.pages.first.pages or ())) if not page.is_reduced):
            for opcodes in filter(None, map(page.tags.valueof, _OPCODE_LISTS)):
                found += [_OPCODES.get(code, f"opcode {code}") for code in _opcodes_in(bytes(opcodes))]
            found += ["gain table"] * (_GAIN_TABLE in page.tags)
            if size := page.tags.valueof(_DEFAULT_CROP_SIZE):
                cols, rows = size if len(size) == 2 else np.divide(size[::2], size[1::2])
                found += [f"default crop to {cols:g}x{rows:g}"] * bool(rows < shape[0] or cols < shape[1])
    return list(dict.fromkeys(found))


def _opcodes_in(listed: bytes) -> Iterator[int]:
    """A count, then for each its number, version, flags, and the length of its parameters."""
    at = 4
    while at + 16 <= len(listed):
        code, _, _, length = struct.unpack_from(">4I", listed, at)
        yield code
        at += 16 + length


def _shot(stream: BinaryIO) -> bytes | None:
    """The EXIF of the kinds that are built as TIFF is. The maker's note is left behind, for it holds previews."""
    stream.seek(0)
    start = stream.read(8)
    if not start.startswith((b"II", b"MM")) or start.endswith(b"HE"):
        return None
    directories = exif.read_directories(stream)[0]
    directories.get(exif.CAMERA, {}).pop(exif.MAKERS_NOTE, None)
    return exif.as_block(directories)


def read(stream: BinaryIO, request: Request) -> Picture:
    rawpy = import_extra("rawpy", "photo", "reading camera raw")
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(stream)
            sizes = raw.sizes
            rows, cols = (sizes.width, sizes.height) if sizes.flip & 4 else (sizes.height, sizes.width)
            request.admit_still(Header(rows, cols, 3, 2))
            raw.unpack()
            orientation = _ORIENTATIONS[sizes.flip & 7]
            if request.mosaic and (mosaic := _mosaic(raw)):
                picture = turned_to(mosaic, orientation)
            else:
                picture = Picture([_developed(raw)], False, Metadata(colour=SRGB, sensor_orientation=orientation))
    except rawpy.LibRawFileUnsupportedError as error:
        raise InputError(
            "it is damaged, or a kind of camera raw that LibRaw does not know; try converting it to DNG"
        ) from error
    except rawpy.LibRawError as error:
        raise InputError("the camera raw file is damaged or truncated") from error
    if unapplied := _unapplied(stream, (sizes.height, sizes.width)):
        request.warnings.append(f"these corrections that the DNG asks for were not applied: {', '.join(unapplied)}")
    shot = _shot(stream)
    picture.metadata = replace(picture.metadata, exif=shot, unkept=("camera's metadata",) * (shot is None))
    return picture
