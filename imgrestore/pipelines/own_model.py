"""`zoom --method onnx`: run a user's upscaling model on an image of any size and type, with alpha or missing data."""

import numpy as np

from ..core.parallel import Progress, run_all
from ..core.pixels import cast, gaps_in, has_alpha, white_level, with_channels
from ..learned.own_model import Model, load_model
from ..learned.planes import colour_groups
from ..learned.tiles import CELL, Tile, tiles_of
from ..resample import kernels
from ..resample.filters import fill_gaps
from ..resample.grid import Axis
from ..resample.resize import resize

_SIDE, _CONTEXT = 256, 32
"""In input pixels: the side of a tile's core, and the margin that the model sees around it. Large models need a
gigabyte of memory for such a tile."""


def _tiles(model: Model, shape: tuple[int, ...]) -> list[Tile]:
    """Cut an image of this shape into tiles that fit the model's input."""
    if model.fixed_shape is None:
        return tiles_of(shape, (0, 0), _SIDE, _CONTEXT)
    cells = min(model.fixed_shape) // CELL
    context = min(cells // 4, _CONTEXT // CELL)
    return tiles_of(shape, (0, 0), (cells - 2 * context) * CELL, context * CELL)


def _apply_model(model: Model, piece: np.ndarray) -> np.ndarray:
    """Enlarge (colours, rows, columns) on 0..1, with any number of colours.

    An RGB model gets a single channel as a grey picture, and its three outputs are averaged so that it stays grey.
    """
    if model.channels == 1:
        return np.concatenate([model(plane[None]) for plane in piece])
    groups = [piece[group] for group in colour_groups(len(piece))]
    return np.concatenate(
        [model(each) if len(each) == 3 else model(each.repeat(3, 0)).mean(0, keepdims=True) for each in groups]
    )


def _enlarge_by_tiles(model: Model, colours: np.ndarray, result: np.ndarray, progress: Progress) -> None:
    """Enlarge `colours` into `result`, tile by tile. Both are (rows, columns, colours)."""
    white, planes = white_level(colours), np.moveaxis(colours, 2, 0)
    tiles, done = _tiles(model, colours.shape[:2]), []

    def enlarge(tile: Tile) -> None:
        core = _apply_model(model, tile.cut(planes) / white)[:, *tile.core_in_tile(model.scale)]
        result[*tile.core_in_picture(model.scale)] = cast(np.moveaxis(core, 0, 2) * white, result.dtype)
        done.append(tile)
        progress("enlarging", len(done) / len(tiles))

    run_all(enlarge, tiles)


def enlarge_by_model(
    image: np.ndarray, shape: tuple[int, int], path: str, alpha: bool | None, progress: Progress
) -> np.ndarray:
    """Enlarge an image to `shape` with the ONNX model at `path`.

    The model sees only the colours, in which missing and fully transparent pixels are filled in from their
    surroundings. Lanczos interpolation enlarges the alpha channel, and makes up any difference between the model's
    scale and `shape`.
    """
    model, pixels, has_opacity = load_model(path), with_channels(image), has_alpha(image, alpha)
    count, model_shape = pixels.shape[2] - has_opacity, (model.scale * len(pixels), model.scale * pixels.shape[1])
    colours, result = pixels[..., :count], np.empty((*model_shape, pixels.shape[2]), image.dtype)
    gaps = gaps_in(colours)
    known = np.ones(pixels.shape[:2], bool) if gaps is None else np.asarray(~gaps.any(axis=2))
    if has_opacity:
        known &= pixels[..., -1] > 0
        result[..., -1] = resize(np.ascontiguousarray(pixels[..., -1]), model_shape, kernels.lanczos(3))
    if not known.all():
        colours = cast(fill_gaps(np.where(known[..., None], colours, 0), known), colours.dtype)
    _enlarge_by_tiles(model, colours, result[..., :count], progress)
    if gaps is not None:
        down, across = (Axis.between(pixels.shape[axis], model_shape[axis], "centres").nearest for axis in (0, 1))
        nearest = np.s_[down[:, None], across]
        np.copyto(result[..., :count], pixels[..., :count][nearest], where=gaps[nearest])
    result = result.reshape(*model_shape, *image.shape[2:])
    return result if model_shape == shape else resize(result, shape, kernels.lanczos(3), alpha=alpha)
