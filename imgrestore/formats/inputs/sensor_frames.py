"""Dark, flat and mask frames, from files, folders or arrays."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.parallel import run_all
from ...core.pixels import as_image
from ..picture import Picture
from ..reading import read_picture
from ..request import Request
from .images import items_of
from .paths import frame_files

SensorInput = str | os.PathLike[str] | np.ndarray | Sequence[Any] | None


def read_sensor_frames(name: str, given: SensorInput) -> list[Picture]:
    """One image or file, or several. A raw dark or flat stays a mosaic."""
    items: list[Any] = [] if given is None else [given] if isinstance(given, np.ndarray) else list(items_of(given))
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        paths = frame_files([os.fspath(item) for item in items])
        return run_all(lambda path: read_picture(path, Request(mosaic=True)), paths)
    return [Picture([as_image(item, f"the {name}")]) for item in items]
