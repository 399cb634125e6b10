"""One frame of a sequence, fused with the previous result and the next frame by a recurrent network.

    x_t = cubic(y_t + correction) + detail,    (correction, detail) = network(y_t, warp(x_t-1), warp(y_t+1), noise)

This is frame-recurrent super-resolution (Sajjadi et al., 2018) with one frame of lookahead. Large frames go in tiles.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..core.area import Area, area_from, grown_area, on_pixels
from ..core.parallel import run_all
from ..learned.networks import named_network
from ..learned.restorer import scale_for
from ..learned.tiles import Tile, tiles_of
from ..model.flow import Flow
from ..model.noise import FrameNoise
from ..resample.filters import gaussian
from ..resample.warp import CUBIC, sample
from .history import History, flow_warp, relit, rescaled, settled, source_positions, warped_history

_SIDE, _CONTEXT = 384, 24
"""In pixels: the greatest side of a tile's core, and the margin that the network sees around it."""
_SAMPLER_REACH = 4
"""In pixels: how far interpolation reads beyond the position that it is given."""
_DIFFERENCE_IN_NOISE = 0.6
"""The network is told by how much aligned frames differ, up to this share of the frame's noise. A greater difference
comes from a change in the scene, such as moving water, and must not be smoothed away."""


class SequenceNetwork(NamedTuple):
    """`sequence` or `quick_sequence`, evaluated only up to the outputs that `scale` needs."""

    scale: int
    quick: bool

    @classmethod
    def for_scale(cls, scale: float, *, quick: bool) -> "SequenceNetwork":
        """The network whose result is best resampled to this scale. The quick one gives 2x at most."""
        return cls(1 if scale == 1 else 2 if quick else scale_for(scale), quick)

    @property
    def history_planes(self) -> int:
        """The length of `History.pictures`."""
        return 3 if self.quick else 6

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """Return the history's pictures and variance, and then the detail at 2x and at 4x if the scale needs them."""
        outputs = {1: 2, 2: None if self.quick else 3, 4: None}[self.scale]
        return named_network("quick_sequence" if self.quick else "sequence", outputs)(inputs)


class Observation(NamedTuple):
    """A frame, as the networks read it."""

    planes: np.ndarray
    """(3, rows, columns): luma and chroma."""
    colours: int
    noise: FrameNoise
    step: float
    """The quantisation step between the file's levels."""
    is_lossy: bool = False
    """Whether the file states a lossy codec."""

    def over(self, area: Area) -> "Observation":
        return self._replace(planes=np.ascontiguousarray(self.planes[:, *area]))


Past = tuple[History, Flow] | None
Ahead = tuple[Observation, Flow] | None


def relative_variance(frame: Observation) -> np.ndarray:
    """The noise's variance at each pixel, as a multiple of the frame's."""
    if frame.noise.growth is None:
        return np.ones((1, 1), np.float32)
    return frame.noise.growth.at(gaussian(frame.planes[0], 2.0) / np.float32(frame.colours**0.5))


def _noise_maps(frame: Observation) -> np.ndarray:
    maps = np.array(frame.noise[:2], np.float32)[:, None, None] * np.sqrt(relative_variance(frame))
    return np.broadcast_to(maps, (2, *frame.planes.shape[1:]))


def network_inputs(network: SequenceNetwork, frame: Observation, past: Past, ahead: Ahead) -> dict[str, np.ndarray]:
    """Build the network's inputs. Each flow leads from this frame to the other.

    `differences` are the warped history's pictures and the warped next frame, each minus this frame, and zero where
    they do not reach. `details` are the history's luma and the next frame's at 2x, minus their cubic interpolation.
    `validity` is the history's variance, and masks of where the history and the next frame reach. `levels` are the
    quantisation step and the deviations between the frames. `flags` say whether the file is lossy, and whether the
    result is enlarged.
    """
    planes, colours, enlarges = frame.planes, frame.colours, network.scale > 1
    shape, sources = planes.shape[1:], 1 if network.quick else 2
    differences = np.zeros((network.history_planes + 3 * (sources - 1), *shape), np.float32)
    details = np.zeros((sources, 2 * shape[0], 2 * shape[1]), np.float32)
    validity, levels = np.zeros((3, *shape), np.float32), np.array([frame.step, 0, 0], np.float32)
    validity[0] = 1
    if past:
        history, known = warped_history(past[0], planes[0], past[1], colours, refine=not network.quick)
        triples = history.pictures.reshape(-1, 3, *shape) - planes
        differences[: network.history_planes] = triples.reshape(-1, *shape) * known
        validity[0], validity[1] = 1 + known * (history.variance - 1), known
        levels[1] = past[1].deviation * colours**0.5
        if history.luma is not None:
            details[0] = history.luma - rescaled(history.pictures[0], 2)
    if ahead and not network.quick:
        flow, (x, y) = ahead[1], source_positions(ahead[1].vectors)
        following = relit(ahead[0].planes, flow, colours)
        validity[2], levels[2] = on_pixels(x, y, x.shape), flow.deviation * colours**0.5
        differences[-3:] = (flow_warp(following, x, y, colours) - planes) * validity[2]
        if enlarges:
            x, y = (axis * np.float32(0.5) - np.float32(0.25) for axis in source_positions(flow.vectors, 2))
            details[1] = sample(following[0], x, y, CUBIC) - rescaled(planes[0], 2)
    levels[1:] = np.minimum(levels[1:], _DIFFERENCE_IN_NOISE * frame.noise.luma + frame.step)
    return {
        "planes": planes,
        "differences": differences,
        "validity": validity,
        "noise": _noise_maps(frame),
        "details": details,
        "levels": levels,
        "flags": np.array([frame.is_lossy, enlarges], np.float32),
    }


def result_and_history(
    colours: int,
    pictures: np.ndarray,
    variance: np.ndarray,
    detail: np.ndarray | None = None,
    finer: np.ndarray | None = None,
) -> tuple[np.ndarray, History]:
    """Assemble the scene and the next history from the network's outputs.

    `detail` is added to the cubic enlargement to 2x, and `finer` to luma's further enlargement to 4x.
    """
    pictures.reshape(-1, 3, *pictures.shape[1:])[:, colours:] = 0
    if detail is None:
        return pictures[:colours], History(pictures, variance[0], None)
    scene = twofold = np.stack([rescaled(cleaned, 2) for cleaned in pictures[:colours]])
    twofold[: len(detail)] += detail[:colours]
    if finer is not None:
        scene = np.stack([rescaled(plane, 2) for plane in twofold])
        scene[0] += finer[0]
        twofold[0] = rescaled(scene[0], 0.5)
    for index in range(min(len(detail), colours)):
        pictures[index] = rescaled(twofold[index], 0.5)
    return scene, History(pictures, variance[0], twofold[0])


def _scaled(area: Area, factor: int) -> tuple[slice, ...]:
    return tuple(slice(span.start * factor, span.stop * factor) for span in area)


def _fused_tile(
    network: SequenceNetwork, tile: Tile, frame: Observation, past: Past, ahead: Ahead
) -> tuple[np.ndarray, History]:
    """Run the network on one tile. Its inputs are made with a margin as wide as the longest flow vector."""
    reach = max((each[1].reach(tile.area) for each in (past, ahead) if each), default=0)
    area = grown_area(tile.area, math.ceil(reach) + _SAMPLER_REACH, frame.planes.shape[1:])
    if past:
        pictures, variance, luma, _ = past[0]
        luma = None if luma is None else np.ascontiguousarray(luma[_scaled(area, 2)])
        past = History(np.ascontiguousarray(pictures[:, *area]), variance[area].copy(), luma), past[1].over(area)
    inputs = network_inputs(network, frame.over(area), past, ahead and (ahead[0].over(area), ahead[1].over(area)))
    for name, planes in inputs.items():
        if planes.ndim == 3:
            factor = 2 if name == "details" else 1
            inputs[name] = tile.padded(planes[:, *_scaled(area_from(tile.area, area), factor)], factor)
    return result_and_history(frame.colours, *network(inputs))


def fused(network: SequenceNetwork, frame: Observation, past: Past, ahead: Ahead) -> tuple[np.ndarray, History]:
    """Restore one frame by tiles. Return its luma and chroma, or grey, at the network's scale, and the new history."""
    (rows, cols), scale = frame.planes.shape[1:], network.scale
    pictures = np.empty((network.history_planes, rows, cols), np.float32)
    variance = np.empty((rows, cols), np.float32)
    luma = None if scale == 1 else np.empty((2 * rows, 2 * cols), np.float32)
    scene = (
        pictures[: frame.colours] if scale == 1 else np.empty((frame.colours, rows * scale, cols * scale), np.float32)
    )

    def run(tile: Tile) -> None:
        piece, history = _fused_tile(network, tile, frame, past, ahead)
        pictures[:, *tile.core_in_picture()] = history.pictures[:, *tile.core_in_tile()]
        variance[tile.core_in_picture()] = history.variance[tile.core_in_tile()]
        if luma is not None and history.luma is not None:
            scene[:, *tile.core_in_picture(scale)] = piece[:, *tile.core_in_tile(scale)]
            luma[tile.core_in_picture(2)] = history.luma[tile.core_in_tile(2)]

    run_all(run, tiles_of((rows, cols), (0, 0), _SIDE, _CONTEXT))
    history = History(pictures, variance, luma)
    if past and scale > 1:
        growth = np.maximum(relative_variance(frame), 1)
        noise_variance = frame.colours * past[1].deviation ** 2 * growth + frame.step**2
        history = settled(past[0], history, frame.planes[0], noise_variance)
    return scene, history
