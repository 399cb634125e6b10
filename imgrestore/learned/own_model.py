"""Load and run a user's upscaling model, in the form that OpenModelDB's and chaiNNer's ONNX files have.

The model has one input of (1, channels, rows, columns) on 0..1, with three channels (RGB) or one. Its first output has
the same layout, and is larger by an integer factor. The input's size may be dynamic or fixed, and its type float32 or
float16.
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
"""Tiles are padded to a multiple of this many pixels, which suits the strides and attention windows of the usual
networks."""
_load_lock = threading.Lock()


class Model(NamedTuple):
    """A loaded upscaling model."""

    path: str
    runner: Runner
    channels: int
    fixed_shape: tuple[int, int] | None
    """The (rows, columns) that its input must have, or None if the size is dynamic."""
    scale: int

    def _run(self, piece: np.ndarray) -> np.ndarray:
        ((name, signature),) = self.runner.inputs.items()
        try:
            return np.asarray(self.runner({name: np.ascontiguousarray(piece[None], _TYPES[signature.type])})[0])
        except (InputError, MemoryError):
            raise
        # The runtime's exceptions have no common base class.
        except Exception as error:
            raise InputError(f"{self.path}: the model failed ({_in_one_line(error)})") from error

    def __call__(self, piece: np.ndarray) -> np.ndarray:
        """Enlarge (channels, rows, columns) on 0..1 by `scale`. The tile must fit within any `fixed_shape`."""
        shape = np.array(piece.shape[1:])
        padding = self.fixed_shape - shape if self.fixed_shape else -shape % _MULTIPLE
        result = self._run(np.pad(piece, [(0, 0), (0, padding[0]), (0, padding[1])], "symmetric"))
        if result.shape != (1, self.channels, *(self.scale * (shape + padding))):
            raise InputError(f"{self.path}: the model does not enlarge every picture {self.scale} times")
        result = result[0, :, : self.scale * shape[0], : self.scale * shape[1]].astype(np.float32)
        if not np.isfinite(result).all():
            raise InputError(f"{self.path}: the model gave values that are not finite; one of 32 bits may not")
        return result


def _in_one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]


def _from_signature(path: str, runner: Runner) -> Model:
    """Check the model's input signature, and return a `Model` whose scale is 0 because it is not yet known."""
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
def _load_cached(path: str, _version: tuple[int, ...]) -> Model:
    """Load a model, and find its scale by running it on a grey tile. `_version` serves only as the cache's key."""
    data = Path(path).read_bytes()
    try:
        runner = Runner(Path(path).name, data)
    except Exception as error:
        raise InputError(f"{path}: it is not an ONNX model in one file ({_in_one_line(error)})") from error
    model = _from_signature(path, runner)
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
    """Load the ONNX model at `path`. The most recent model is cached until its file changes."""
    try:
        status = Path(path).stat()
        with _load_lock:
            return _load_cached(path, (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
