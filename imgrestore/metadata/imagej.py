"""ImageJ's description of a picture or a stack."""

import re
from typing import Any

from .change import Change

Description = dict[str, Any]
_OF_ONE_IMAGE = re.compile(r"[yv]?unit|[xy]origin|cf|c\d|zeroclip|min|max|Info")
_ORIGIN_DIGITS = 9
"""Enough for any position, and few enough to hide the rounding of a quarter turn."""


def swapped(described: Description) -> Description:
    if "yunit" in described and "unit" in described:
        return described | {"unit": described["yunit"], "yunit": described["unit"]}
    return described


def followed(described: Description, change: Change, lost: list[str]) -> Description:
    """Its origin is where its coordinates are zero. A calibrated picture that is cropped gains one."""
    cropped = "unit" in described and min(change.origin) >= 0 and max(change.origin) >= 1
    if cropped or {"xorigin", "yorigin"} & described.keys():
        origin = change.matrix @ (float(described.get("xorigin", 0)), float(described.get("yorigin", 0)), 1)
        x, y, _ = origin.round(_ORIGIN_DIGITS).tolist()
        described = described | {"xorigin": x, "yorigin": y}
    return swapped(described) if change.swaps_axes else described


def of_pages(described: Description, chosen: range, count: int) -> Description:
    """For some of `count` pages. A stack with one axis keeps it, at the new interval."""
    for axis, interval in (("frames", "finterval"), ("slices", "spacing")):
        if described.get(axis) == count and chosen != range(count):
            step = {interval: described[interval] * abs(chosen.step)} if interval in described else {}
            kept = {key: value for key, value in described.items() if key not in ("Labels", "fps")}
            return kept | {axis: len(chosen)} | step
    return described


def of_one_image(described: Description) -> Description:
    """Without what describes the stack."""
    return {key: value for key, value in described.items() if _OF_ONE_IMAGE.fullmatch(key)}
