"""Where a GeoTIFF's pixels lie on the ground."""

import numpy as np

from .change import Change

PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, GEO_KEYS, RPC = 33550, 33922, 34264, 34735, 50844
TAG_TYPES = {PIXEL_SCALE: "d", TIE_POINTS: "d", TRANSFORMATION: "d", GEO_KEYS: "H", 34736: "d", 34737: "s", RPC: "d"}
GDAL_METADATA, GDAL_NO_DATA = 42112, 42113
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2
_RPC_OFFSETS, _RPC_SCALES = [3, 2], [8, 7]
"""Where the model has them for samples and for lines."""


def contents(geo: dict) -> list[str]:
    """What the tags are called in warnings."""
    return ["GeoTIFF placement"] * bool(geo.keys() - {RPC}) + ["RPC model"] * (RPC in geo)


def followed(geo: dict, change: Change, lost: list[str]) -> dict:
    if change.turns:
        lost += [f"{what} (as the picture is turned)" for what in contents(geo)]
        return {}
    factors, origin = change.factors, change.origin
    keys = list(geo.get(GEO_KEYS, ()))
    is_point = any(keys[at] == _RASTER_TYPE and keys[at + 3] == _PIXEL_IS_POINT for at in range(4, len(keys) - 3, 4))
    # Old raster coordinates are `new / factors + corner`.
    corner = np.array(origin) + is_point * (0.5 / np.array(factors) - 0.5)
    moved = dict(geo)
    if TIE_POINTS in geo:
        points = np.array(geo[TIE_POINTS], float).reshape(-1, 6)
        if PIXEL_SCALE in geo and len(points) == 1:
            points[0, 3:5] += (corner - points[0, :2]) * geo[PIXEL_SCALE][:2] * (1, -1)
            points[0, :2] = 0
        else:
            points[:, :2] = (points[:, :2] - corner) * factors
        moved[TIE_POINTS] = tuple(points.ravel().tolist())
    if PIXEL_SCALE in geo:
        moved[PIXEL_SCALE] = (*np.divide(geo[PIXEL_SCALE][:2], factors).tolist(), *geo[PIXEL_SCALE][2:])
    if TRANSFORMATION in geo:
        matrix = np.diag([1 / factors[0], 1 / factors[1], 1, 1])
        matrix[:2, 3] = corner
        moved[TRANSFORMATION] = tuple((np.reshape(geo[TRANSFORMATION], (4, 4)) @ matrix).ravel().tolist())
    if RPC in geo:
        # This model has pixel centres at whole numbers.
        model = np.array(geo[RPC], float)
        model[_RPC_OFFSETS] = (model[_RPC_OFFSETS] + 0.5 - origin) * factors - 0.5
        model[_RPC_SCALES] *= factors
        moved[RPC] = tuple(model.tolist())
    return moved
