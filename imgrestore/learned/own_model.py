"""A user's own upscaling model, in the form that OpenModelDB's and chaiNNer's ONNX files have.

Its one input is (1, channels, rows, columns) on 0..1, with three channels (RGB) or one. Its first output is the same,
larger by a whole factor. The input's size may be free or fixed, and its numbers may have 32 bits or 16.
"""

import threading
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from .devices import Runner, on_device
from .tiles import CELL

_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
_MULTIPLE = 32
"""Pieces are padded to a multiple of so many pixels, which suits the strides and windows of the usual networks."""
_loading = threading.Lock()


class Model(NamedTuple):
    path: str
    runner: Runner
    channels: int
    fixed_shape: tuple[int, int] | None
    scale: int

    def _run(self, piece: np.ndarray) -> np.ndarray:
        ((name, described),) = self.runner.inputs.items()
        try:
            return np.asarray(self.runner({name: np.ascontiguousarray(piece[None], _TYPES[described.type])})[0])
        except (InputError, MemoryError):
            raise
        # The runtime's errors have no common base.
        except Exception as error:
            raise InputError(f"{self.path}: the model failed ({_in_one_line(error)})") from error

    def __call__(self, piece: np.ndarray) -> np.ndarray:
        """From (channels, rows, columns) on 0..1, within any fixed shape, to the same `scale` times as large."""
        shape = np.array(piece.shape[1:])
        lacking = self.fixed_shape - shape if self.fixed_shape else -shape % _MULTIPLE
        result = self._run(np.pad(piece, [(0, 0), (0, lacking[0]), (0, lacking[1])], "symmetric"))
        if result.shape != (1, self.channels, *(self.scale * (shape + lacking))):
            raise InputError(f"{self.path}: the model does not enlarge every picture {self.scale} times")
        result = result[0, :, : self.scale * shape[0], : self.scale * shape[1]].astype(np.float32)
        if not np.isfinite(result).all():
            raise InputError(f"{self.path}: the model gave values that are not finite; one of 32 bits may not")
        return result


def _in_one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]


def _described(path: str, runner: Runner) -> Model:
    """Its scale is not known yet."""
    inputs = list(runner.inputs.values())
    if (
        len(inputs) != 1
        or inputs[0].type not in _TYPES
        or len(inputs[0].shape) != 4
        or inputs[0].shape[1] not in (1, 3)
    ):
        found = ", ".join(f"{each.type} {each.shape}" for each in inputs)
        raise InputError(
            f"{path}: an upscaling model takes one input of floats, (1, 3 or 1, rows, columns), not {found}"
        )
    _, channels, rows, cols = inputs[0].shape
    return Model(path, runner, channels, (rows, cols) if isinstance(rows, int) and isinstance(cols, int) else None, 0)


@lru_cache(maxsize=1)
def _loaded(path: str, _version: tuple[int, ...]) -> Model:
    data = Path(path).read_bytes()
    try:
        runner = Runner(Path(path).name, data)
    except Exception as error:
        raise InputError(f"{path}: it is not an ONNX model in one file ({_in_one_line(error)})") from error
    model = _described(path, runner)
    rows, cols = model.fixed_shape or (_MULTIPLE, _MULTIPLE)
    if min(rows, cols) < CELL:
        raise InputError(f"{path}: its input of {cols}x{rows} pixels is too small to enlarge a picture with")
    with on_device("cpu"):
        shape = model._run(np.full((model.channels, rows, cols), 0.5)).shape
    scale = shape[-1] // cols if shape else 0
    if not scale or shape != (1, model.channels, scale * rows, scale * cols):
        given = 1, model.channels, rows, cols
        raise InputError(f"{path}: it is not an upscaling model: from {given} it makes {shape}")
    return model._replace(scale=scale)


def load_model(path: str) -> Model:
    """The last one is kept until its file changes."""
    try:
        status = Path(path).stat()
        with _loading:
            return _loaded(path, (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
