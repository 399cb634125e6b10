"""The networks as functions of planes, and the tiling that the U-Nets share."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ..core.colour import from_opponent
from ..core.parallel import run_all
from .devices import Runner
from .planes import colour_groups, halved, luma_and_chroma, mirrored_diagonally, pixel_shuffle
from .rewrite import rewritten
from .tiles import Tile, tiles_of

WIDTHS = (0.0, 0.45, 0.7, 1.0, 1.35, 1.8, 2.4, 3.3, 4.6, 6.5)
"""The blurs that `focus` tells apart: standard deviations in pixels."""
_FLAT = 0.01
"""A picture that varies by no more than this share of its noise is left as it is."""
BYTE_STEP = 1 / 255
"""In working values: the rounding that `restorer` and `refocuser` were trained to expect."""
_runners: dict[tuple[str, int | None], Runner] = {}
_loading = threading.Lock()

Network = Callable[..., list[np.ndarray]]


def _runner(name: str, outputs: int | None) -> Runner:
    with _loading:
        if (name, outputs) not in _runners:
            model = Path(__file__).with_name(f"{name}.onnx").read_bytes()
            _runners[name, outputs] = Runner(name, rewritten(model, outputs, for_cpu=False), rewritten(model, outputs))
        return _runners[name, outputs]


def named_network(name: str, outputs: int | None = None) -> Callable[[Mapping[str, np.ndarray]], list[np.ndarray]]:
    """A function from one picture's inputs, of which the network takes those it knows by name, to its outputs.

    With a number of `outputs`, only the layers that those first ones need are run.
    """

    def run(inputs: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        runner = _runner(name, outputs)
        feed = {each: np.ascontiguousarray(inputs[each], np.float32)[None] for each in runner.inputs}
        return [output[0] for output in runner(feed)]

    return run


def network(name: str, outputs: int | None = None) -> Network:
    """Likewise, with the inputs in order: the picture's planes, and then its conditioning."""
    run = named_network(name, outputs)
    return lambda *inputs: run(dict(zip(_runner(name, outputs).inputs, inputs, strict=True)))


def is_flat(piece: np.ndarray, noise: np.ndarray | float) -> bool:
    """Whether (colours, rows, columns) vary too little, beside the deviation of their noise, to be corrected."""
    return bool(np.ptp(piece, axis=(1, 2)).max() <= _FLAT * np.min(noise))


def corrected(
    run: Network,
    pictures: list[np.ndarray],
    level: np.ndarray,
    origin: tuple[int, int] = (0, 0),
    *,
    turned: bool = False,
) -> np.ndarray:
    """The first of some pictures, each (colours, rows, columns), as a U-Net corrects it after seeing them all.

    `level` is the expected error, as a plane in their units. `run` gets each tile's planes, and its piece of `level` at
    half size. `origin` is where the pictures' corner lies in the whole that they are part of. With `turned`, the
    network sees them mirrored, and so makes different errors.
    """
    result, turn = pictures[0].copy(), mirrored_diagonally if turned else np.asarray

    def correct(task: tuple[slice, Tile]) -> None:
        colours, tile = task
        pieces, levels = [tile.cut(each[colours]) for each in pictures], tile.cut(level[None])
        if is_flat(pieces[0], levels):
            return
        planes, count = np.concatenate([luma_and_chroma(piece) for piece in pieces]), len(pieces[0])
        phases = run(turn(planes), turn(halved(levels)))[0]
        change = from_opponent(turn(pixel_shuffle(phases[: 4 * count])))
        result[colours, *tile.core_in_picture()] += change[:, *tile.core_in_tile()]

    tiles = tiles_of(level.shape, (-origin[0], -origin[1]))
    run_all(correct, [(group, tile) for group in colour_groups(len(result)) for tile in tiles])
    return result
