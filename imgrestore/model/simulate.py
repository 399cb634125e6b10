"""The camera model run forward, to make frames whose truth is known."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError, UsageError, require_choice, whole_numbers
from ..core.parallel import run_all
from ..core.pixels import cast, finite_range, white_level
from ..resample.warp import LINEAR, sample
from ..resample.working import Working
from .camera import SENSORS, Camera, Window
from .motion import Motion, centre_of, rotation, translation
from .psf import NONE, Psf


@dataclass(frozen=True)
class Degradation:
    """What `degrade` does to a scene; the names are those of its options."""

    frames: int = 1
    scale: float = 1.0
    psfs: tuple[Psf, ...] = (NONE,)
    sensor: str = "box"
    shift: float | None = None
    rotate: float = 0.0
    noise: float | None = None
    snr: float | None = None
    impulses: float = 0.0
    bits: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("sensor", self.sensor, SENSORS)
        limits = {
            "frames": (1, 100_000), "scale": (1, 64), "shift": (0, 1e5), "rotate": (0, 180), "noise": (0, 1e300),
            "snr": (-100, 300), "impulses": (0, 1), "bits": (1, 16), "seed": (0, 2**64),
        }  # fmt: skip
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise UsageError(f"{name} must be from {low:g} to {high:g}, not {value}")
        whole_numbers("frames, bits and seed", (self.frames, self.bits or 0, self.seed), 3)
        if self.frames == 1 and (self.shift or self.rotate):
            raise UsageError("the first frame never moves, so shift and rotate need more frames than one")
        if self.noise is not None and self.snr is not None:
            raise UsageError("give noise or snr, not both")
        if len(self.psfs) not in (1, self.frames):
            raise UsageError(f"give one PSF, or one for each of the {self.frames} frames, not {len(self.psfs)}")


class Degraded(NamedTuple):
    """The frames, with the true motion and noise deviation of each."""

    frames: list[np.ndarray]
    motions: list[Motion]
    noise: list[float]

    @property
    def shifts(self) -> np.ndarray:
        """(dx, dy) of each frame's centre."""
        return np.array([motion.shift_at(*centre_of(self.frames[0].shape)) for motion in self.motions])


def simulate(
    scene: np.ndarray, how: Degradation, *, alpha: bool | None = None, dtype: np.dtype | None = None
) -> Degraded:
    """Frames of the scene's type (or `dtype`) and units. The first is the reference and does not move."""
    camera = Camera(how.scale, how.sensor)
    shape = math.floor(scene.shape[0] / how.scale + 1e-9), math.floor(scene.shape[1] / how.scale + 1e-9)
    if min(shape) < 1:
        raise InputError(f"a {scene.shape[1]}x{scene.shape[0]} image is too small to reduce {how.scale:g} times")
    working = Working(scene, alpha=alpha)
    working.dtype = np.dtype(np.float64)
    planes = np.ascontiguousarray(np.moveaxis(working.prepare(working.pixels), 2, 0))
    colours = np.s_[..., : working.colours]
    low, high = min(0.0, finite_range(scene)[0]), white_level(scene)
    moves, *streams = np.random.default_rng(how.seed).spawn(how.frames + 1)
    reach = 1.0 if how.shift is None else how.shift
    draws = moves.uniform(-1, 1, (how.frames, 3)) * [reach, reach, how.rotate]
    draws[0] = 0
    motions = [Motion(translation(dx, dy) @ rotation(degrees, centre_of(shape))) for dx, dy, degrees in draws]

    def capture(index: int) -> tuple[np.ndarray, float]:
        view = motions[index], slice(0, shape[0]), slice(0, shape[1]), Window(0, 0, *scene.shape[:2])
        operator = camera.operator(view[0], how.psfs[index % len(how.psfs)], *view[1:])
        frame = working.finish(np.dstack([operator.forward(plane) for plane in planes]))
        values, random = frame[colours], streams[index]
        noise = float(how.noise or 0) if how.snr is None else float(values.std() / 10 ** (how.snr / 20))
        if noise:
            values += random.normal(0, noise, values.shape)
        if how.impulses:
            hit = random.random(shape) < how.impulses
            values[hit] = random.choice([low, high], (int(hit.sum()), 1))
        if how.bits:
            step = (high - low) / (2**how.bits - 1)
            values[...] = low + step * np.rint((np.clip(values, low, high) - low) / step)
        if working.missing is not None:
            x, y = (axis.astype(np.float32) for axis in camera.positions(*view))
            for channel, gaps in enumerate(np.moveaxis(working.missing, 2, 0)):
                frame[sample(gaps.astype(np.uint8), x, y, LINEAR) > 0.5, channel] = np.nan
        return cast(frame, dtype or scene.dtype).reshape(*shape, *scene.shape[2:]), noise

    frames, noise = zip(*run_all(capture, range(how.frames)), strict=True)
    return Degraded(list(frames), motions, list(noise))
