"""Runs the networks. Each call uses one thread and the same arithmetic, so the thread budget changes nothing."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.colour import from_opponent, to_opponent
from ..core.parallel import run_all, spans

CELL = 8
"""The networks' coarsest step: they answer alike only to pictures that are cut at multiples of it."""
_TILE, _CONTEXT = 896, 48
_FLAT = 0.01
"""A picture that varies by no more than this share of its noise is left as it is."""
_sessions: dict[str, Any] = {}
_loading = threading.Lock()

Network = Callable[..., list[np.ndarray]]


def runtime() -> Any:
    """ONNX Runtime with its telemetry off. Nothing else in the project may import it."""
    # The variable is read as the library starts; its own switch comes too late for the first event.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def _session(name: str) -> Any:
    with _loading:
        if name not in _sessions:
            onnxruntime = runtime()
            options = onnxruntime.SessionOptions()
            options.intra_op_num_threads = options.inter_op_num_threads = 1
            options.enable_mem_pattern, options.log_severity_level = False, 3
            model = Path(__file__).with_name(f"{name}.onnx").read_bytes()
            _sessions[name] = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        return _sessions[name]


def network(name: str) -> Network:
    """A function from one picture's planes, and hints if it takes any, to the network's outputs."""

    def run(*inputs: np.ndarray) -> list[np.ndarray]:
        arrays = (np.ascontiguousarray(each, np.float32)[None] for each in inputs)
        feed = dict(zip(("planes", "hints"), arrays, strict=False))
        return [output[0] for output in _session(name).run(None, feed)]

    return run


def luma_and_chroma(colours: np.ndarray) -> np.ndarray:
    """The three planes that the networks read, from one colour or three."""
    return to_opponent(colours) if len(colours) == 3 else np.pad(colours, [(0, 2), (0, 0), (0, 0)])


def colour_groups(count: int) -> list[slice]:
    """Three colours are taken together, and any other number one at a time."""
    return [slice(0, 3)] if count == 3 else [slice(index, index + 1) for index in range(count)]


def turned_over(planes: np.ndarray) -> np.ndarray:
    """Mirrored about the rising diagonal."""
    return planes[:, ::-1, ::-1].swapaxes(1, 2)


def halved(plane: np.ndarray) -> np.ndarray:
    """The mean of each 2x2 pixels."""
    rows = plane[..., ::2, :] + plane[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


def unshuffled(phases: np.ndarray) -> np.ndarray:
    """Full-size planes from a U-Net's answer, which holds each one's four phases at half size."""
    planes = np.empty((len(phases) // 4, 2 * phases.shape[1], 2 * phases.shape[2]), np.float32)
    for phase in range(4):
        planes[:, phase // 2 :: 2, phase % 2 :: 2] = phases[phase::4]
    return planes


def _with_context(core: slice, cells: int) -> tuple[slice, slice]:
    """In pixels: a span of cells with its context, and where the span lies within that."""
    start, stop = max(0, core.start * CELL - _CONTEXT), min(cells * CELL, core.stop * CELL + _CONTEXT)
    return slice(start, stop), slice(core.start * CELL - start, core.stop * CELL - start)


def corrected(
    run: Network,
    pictures: list[np.ndarray],
    level: np.ndarray,
    hints: Callable[[np.ndarray, int], np.ndarray],
    origin: tuple[int, int] = (0, 0),
    *,
    turns: tuple[bool, ...] = (False,),
) -> np.ndarray:
    """The first of some pictures, each (colours, rows, columns), as a U-Net corrects it after seeing them all.

    `level` is a plane in their units; `hints` turns a piece of it at half size, and the number of colours, into the
    network's hints. `origin` is where the pictures' corner lies in the whole that they are part of. It takes one
    look for each of `turns`, which says whether they are turned over first: it then errs differently.
    """
    shape = pictures[0].shape[1:]
    padding = [(start % CELL, -(start + size) % CELL) for start, size in zip(origin, shape, strict=True)]
    *padded, level = (np.pad(each, [(0, 0), *padding], "symmetric") for each in (*pictures, level[None]))
    result, cells = padded[0].copy(), [size // CELL for size in level.shape[1:]]
    down, across = ([_with_context(core, count) for core in spans(count, _TILE // CELL)] for count in cells)

    def correct(task: tuple[slice, tuple[slice, slice], tuple[slice, slice]]) -> None:
        colours, (rows, inner_rows), (cols, inner_cols) = task
        pieces = [each[colours, rows, cols] for each in padded]
        if np.ptp(pieces[0], axis=(1, 2)).max() <= _FLAT * level[0, rows, cols].min():
            return
        planes, count = np.concatenate([luma_and_chroma(piece) for piece in pieces]), len(pieces[0])
        told = hints(halved(level[0, rows, cols]), count)

        def look(turn: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            return turn(unshuffled(run(turn(planes), turn(told))[0][: 4 * count]))

        first, *others = (look(turned_over if turned else np.asarray) for turned in turns)
        change = from_opponent(sum(others, first) * np.float32(1 / len(turns)) if others else first)
        result[colours, rows, cols][:, inner_rows, inner_cols] += change[:, inner_rows, inner_cols]

    run_all(correct, [(group, rows, cols) for group in colour_groups(len(result)) for rows in down for cols in across])
    return result[:, padding[0][0] :, padding[1][0] :][:, : shape[0], : shape[1]]
