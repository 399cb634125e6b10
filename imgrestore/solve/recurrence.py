"""One frame of a sequence, fused with its history and the next frame by a network.

x_t = cubic(y_t + calming) + detail,    (calming, detail) = network(y_t, warp(x_t-1), warp(y_t+1), noise)
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.area import Area, area_from, grown_area, on_pixels
from ..core.parallel import run_all
from ..core.statistics import ramp
from ..learned.networks import named_network
from ..learned.tiles import Tile, tiles_of
from ..model.link import Link
from ..model.noise import FrameNoise
from ..resample.filters import gaussian
from ..resample.warp import CUBIC, sample
from .history import History, carried, moved, places, relit, rescaled, settled

_SIDE, _CONTEXT = 384, 24
_SAMPLER_REACH = 4
_DIFFERENCE_IN_NOISE = 0.6
"""Real frames differ by more than their noise, as water and leaves change, and a network that is told so smooths too
much. So it is told at most this share of the frame's own noise."""
_RESTRAINT, _PLAIN_NOISE = 0.4, (5.0, 15.0)
"""For the same reason an enlarger takes too much of a frame's neighbours for what its codec lost. This share is taken
back, unless luma's noise, in the file's steps, rises between the second two and explains the difference."""


class Fuser(NamedTuple):
    """One of the networks."""

    scale: int
    quick: bool

    @classmethod
    def for_scale(cls, scale: float, *, quick: bool) -> "Fuser":
        """Interpolation makes up a small shortfall, and all of it if the work must be quick."""
        return cls(1 if scale == 1 else 2 if quick or scale < 2.3 else 4, quick)

    @property
    def name(self) -> str:
        return f"sequence-{'quick-' * self.quick}{self.scale}"

    @property
    def pictures(self) -> int:
        """How many planes its history holds."""
        return 6 if self.scale == 1 and not self.quick else 3


class Exposure(NamedTuple):
    """A frame, as the networks read it."""

    planes: np.ndarray
    """Luma and chroma."""
    colours: int
    noise: FrameNoise
    step: float
    """Between the file's levels."""

    def over(self, area: Area) -> "Exposure":
        return self._replace(planes=np.ascontiguousarray(self.planes[:, *area]))


def growth_of(frame: Exposure) -> np.ndarray:
    """The noise's variance at each pixel, as a multiple of the frame's."""
    if frame.noise.growth is None:
        return np.ones((1, 1), np.float32)
    return frame.noise.growth.at(gaussian(frame.planes[0], 2.0) / np.float32(frame.colours**0.5))


def _noise_maps(frame: Exposure) -> np.ndarray:
    maps = np.array(frame.noise[:2], np.float32)[:, None, None] * np.sqrt(growth_of(frame))
    return np.broadcast_to(maps, (2, *frame.planes.shape[1:]))


def evidence(
    fuser: Fuser, frame: Exposure, past: tuple[History, Link] | None, ahead: tuple[Exposure, Link] | None
) -> dict[str, np.ndarray]:
    """A network's inputs by name. Each link is this frame's to the other; what is not known is zero."""
    planes, colours, scale = frame.planes, frame.colours, fuser.scale
    shape, sources = planes.shape[1:], 1 if fuser.quick else 2
    misses = np.zeros((fuser.pictures + 3 * (sources - 1), *shape), np.float32)
    details = np.zeros((sources, shape[0] * scale, shape[1] * scale), np.float32)
    facts, levels = np.zeros((3, *shape), np.float32), np.array([frame.step, 0, 0], np.float32)
    facts[0] = 1
    if past:
        (pictures, doubt, luma, _), known = carried(past[0], planes[0], past[1], colours, refine=not fuser.quick)
        misses[: len(pictures)] = (pictures.reshape(-1, 3, *shape) - planes).reshape(pictures.shape) * known
        facts[0], facts[1], levels[1] = 1 + known * (doubt - 1), known, past[1].deviation * colours**0.5
        if luma is not None:
            details[0] = luma - rescaled(pictures[0], scale)
    if ahead and not fuser.quick:
        link, (x, y) = ahead[1], places(ahead[1].flow)
        theirs = relit(ahead[0].planes, link, colours)
        facts[2], levels[2] = on_pixels(x, y, x.shape), link.deviation * colours**0.5
        misses[-3:] = (moved(theirs, x, y, colours) - planes) * facts[2]
        if scale > 1:
            x, y = ((axis + np.float32(0.5)) / np.float32(scale) - np.float32(0.5) for axis in places(link.flow, scale))
            details[1] = sample(theirs[0], x, y, CUBIC) - rescaled(planes[0], scale)
    levels[1:] = np.minimum(levels[1:], _DIFFERENCE_IN_NOISE * frame.noise.luma + frame.step)
    return {
        "planes": planes,
        "misses": misses,
        "details": details,
        "facts": facts,
        "noise": _noise_maps(frame),
        "levels": levels,
    }


def concluded(
    fuser: Fuser, colours: int, pictures: np.ndarray, doubt: np.ndarray, detail: np.ndarray | None = None
) -> tuple[np.ndarray, History]:
    """The result and the next history, from a network's outputs."""
    pictures.reshape(-1, 3, *pictures.shape[1:])[:, colours:] = 0
    if detail is None:
        return pictures[:colours], History(pictures, doubt[0], None)
    scene = np.stack([rescaled(calm, fuser.scale) for calm in pictures[:colours]])
    for plane, more, calm in zip(scene, detail, pictures, strict=False):
        plane += more
        calm[...] = rescaled(plane, 1 / fuser.scale)
    return scene, History(pictures, doubt[0], scene[0])


def _restraint(frame: Exposure) -> float:
    """The share of the calming that is taken back."""
    return _RESTRAINT * (1 - ramp(frame.noise.luma / (frame.step + 1e-12), _PLAIN_NOISE))


def _scaled(area: Area, factor: int) -> tuple[slice, ...]:
    return tuple(slice(span.start * factor, span.stop * factor) for span in area)


def _fused_tile(
    fuser: Fuser, tile: Tile, frame: Exposure, past: tuple[History, Link] | None, ahead: tuple[Exposure, Link] | None
) -> tuple[np.ndarray, History]:
    """From as much around the tile as the motion reaches."""
    reach = max((each[1].reach(tile.area) for each in (past, ahead) if each), default=0)
    area = grown_area(tile.area, math.ceil(reach) + _SAMPLER_REACH, frame.planes.shape[1:])
    if past:
        pictures, doubt, luma, _ = past[0]
        luma = None if luma is None else np.ascontiguousarray(luma[_scaled(area, fuser.scale)])
        past = History(np.ascontiguousarray(pictures[:, *area]), doubt[area].copy(), luma), past[1].over(area)
    inputs = evidence(fuser, frame.over(area), past, ahead and (ahead[0].over(area), ahead[1].over(area)))
    for name, planes in inputs.items():
        if planes.ndim == 3:
            factor = fuser.scale if name == "details" else 1
            inputs[name] = tile.padded(planes[:, *_scaled(area_from(tile.area, area), factor)], factor)
    pictures, *others = named_network(fuser.name)(inputs)
    if fuser.scale > 1 and not fuser.quick:
        pictures += np.float32(_restraint(frame)) * (inputs["planes"] - pictures)
    return concluded(fuser, frame.colours, pictures, *others)


def fused(
    fuser: Fuser, frame: Exposure, past: tuple[History, Link] | None, ahead: tuple[Exposure, Link] | None
) -> tuple[np.ndarray, History]:
    """Luma and chroma, or grey alone, at the fuser's scale; and the history for the next frame."""
    (rows, cols), scale = frame.planes.shape[1:], fuser.scale
    pictures, doubt = np.empty((fuser.pictures, rows, cols), np.float32), np.empty((rows, cols), np.float32)
    scene = (
        pictures[: frame.colours] if scale == 1 else np.empty((frame.colours, rows * scale, cols * scale), np.float32)
    )

    def run(tile: Tile) -> None:
        piece, history = _fused_tile(fuser, tile, frame, past, ahead)
        pictures[:, *tile.in_picture()] = history.pictures[:, *tile.in_piece()]
        doubt[tile.in_picture()] = history.doubt[tile.in_piece()]
        if scale > 1:
            scene[:, *tile.in_picture(scale)] = piece[:, *tile.in_piece(scale)]

    run_all(run, tiles_of((rows, cols), (0, 0), _SIDE, _CONTEXT))
    history = History(pictures, doubt, scene[0] if scale > 1 else None)
    if past and scale > 1:
        growth = np.maximum(growth_of(frame), 1)
        variance = frame.colours * past[1].deviation ** 2 * growth + frame.step**2
        history = settled(past[0], history, frame.planes[0], variance)
    return scene, history
