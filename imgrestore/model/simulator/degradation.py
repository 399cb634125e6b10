"""What `degrade` does: the camera model run forward, and then the steps that its options ask for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...core.display import png_of
from ...core.errors import InputError, UsageError, counted, require_choice, whole_numbers
from ...core.parallel import run_all
from ...core.pixels import cast, finite_range, has_alpha, white_level, with_channels
from ...resample.filters import fill_gaps
from ...resample.warp import LINEAR, sample
from ...resample.working import Working, recoloured, to_linear
from .. import psf
from ..camera import SENSORS, Camera, Window
from ..mosaic import PATTERNS
from ..motion import Motion, centre_of, rotation, translation
from ..psf import NONE, SHARPENING_RADIUS, Psf
from ..tone import TRANSFERS
from .codecs import Jpeg
from .histories import HISTORIES
from .optics import ToneCurve
from .processing import Demosaic, Sharpen
from .sensor import Impulses, Mosaic, PhotonNoise, Quantise, WhiteNoise
from .steps import Step, run

_HAND_HELD = {"shift": 3.0, "rotate": 0.4}
_SENSOR = {"photons": 2500, "bayer": "RGGB", "lens": 0.4}
CAMERAS: dict[str, dict[str, Any]] = {
    "phone": {**_HAND_HELD, **_SENSOR, "transfer": "srgb", "demosaic": True, "sharpen": 0.7, "jpeg": 90},
    "raw": {**_HAND_HELD, **_SENSOR, "transfer": "linear"},
    "video": {"shift": 2.0, "transfer": "srgb", "photons": 1200, "lens": 0.5, "sharpen": 0.5, "jpeg": 70},
    "microscope": {"transfer": "linear", "photons": 100, "lens": 0.7},
    "web": {"lens": 0},
    "tape": {"lens": 0.5},
    "film": {"lens": 0.6},
}
"""`lens` is the sigma of a Gaussian blur, in the frames' pixels. The last three go on to the history of their name."""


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
    transfer: str = "auto"
    photons: float | None = None
    """How many a white pixel counts."""
    shake: float = 0.0
    bayer: str | None = None
    demosaic: bool = False
    sharpen: float = 0.0
    jpeg: int | None = None
    camera: str | None = None
    pan: float | None = None
    """In pixels a frame, along a random direction. If it is given, each frame's shift and turn add to the last's."""

    @classmethod
    def of(cls, **given: Any) -> "Degradation":
        """What is not given comes from the camera, if one is."""
        if (camera := given.get("camera")) is None:
            return cls(**given)
        require_choice("camera", camera, tuple(CAMERAS))
        usual = dict(CAMERAS[camera])
        usual["psfs"] = (psf.gaussian(round(usual.pop("lens") * min(max(given.get("scale", 1), 1), 64), 2)),)
        if given.get("frames", 1) == 1:
            usual |= {"shift": None, "rotate": 0.0}
        if given.get("transfer") == "auto":
            del given["transfer"]
        return cls(**usual | given)

    def mosaic_for(self, colours: int) -> str | None:
        """The pattern behind which a scene is recorded; a named camera has none for grey."""
        if self.bayer and colours != 3 and not self.camera:
            raise InputError(
                f"a mosaic is made from red, green and blue, and the image has {counted(colours, 'colour')}"
            )
        return self.bayer if colours == 3 else None

    @property
    def has_history(self) -> bool:
        return self.camera in HISTORIES

    def development(self, pattern: str | None) -> list[Step]:
        """The steps from the light on the sensor to the camera's values."""
        steps = (
            pattern and Mosaic(pattern),
            self.photons and PhotonNoise(self.photons),
            pattern and self.demosaic and Demosaic(pattern),
            self.transfer == "srgb" and ToneCurve(),
            self.sharpen and Sharpen(self.sharpen),
        )
        return [step for step in steps if isinstance(step, Step)]

    def recording(self, deviation: float, black: float) -> list[Step]:
        """The steps from those values to the file's. `deviation` is the white noise's; white is at one."""
        steps = (
            deviation and WhiteNoise(deviation),
            self.impulses and Impulses(self.impulses, black),
            self.bits and Quantise(self.bits, black),
            self.jpeg and Jpeg(self.jpeg),
        )
        return [step for step in steps if isinstance(step, Step)]

    def whole_psfs(self) -> tuple[Psf, ...]:
        """Each frame's blur and sharpening, as a solver should be told them."""
        blurs = self.blurs()
        made = {blur: psf.sharpened(blur, self.sharpen, SHARPENING_RADIUS * self.scale) for blur in set(blurs)}
        return tuple(made[blur] for blur in blurs)

    def blurs(self) -> list[Psf]:
        """Each frame's: the lens, and its own shake."""
        random, lenses = np.random.default_rng([self.seed, 1]), self.psfs * (self.frames // len(self.psfs))
        lengths = self.shake * random.uniform(0.3 if self.frames > 1 else 1, 1, self.frames)
        return [
            psf.combined(lens, psf.shake(length, random), "shake") if length else lens
            for lens, length in zip(lenses, lengths.tolist(), strict=True)
        ]

    def __post_init__(self) -> None:
        require_choice("sensor", self.sensor, SENSORS)
        require_choice("transfer", self.transfer, TRANSFERS)
        if self.bayer is not None:
            require_choice("bayer", self.bayer, PATTERNS)
        elif self.demosaic:
            raise UsageError("demosaic needs a bayer pattern")
        limits = {
            "photons": (1e-3, 1e12), "shake": (0, 200), "sharpen": (0, 10), "jpeg": (1, 100),
            "frames": (1, 100_000), "scale": (1, 64), "shift": (0, 1e5), "rotate": (0, 180), "noise": (0, 1e300),
            "snr": (-100, 300), "impulses": (0, 1), "bits": (1, 16), "seed": (0, 2**64),
        }  # fmt: skip
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise UsageError(f"{name} must be from {low:g} to {high:g}, not {value}")
        whole_numbers("frames, bits, jpeg and seed", (self.frames, self.bits or 0, self.jpeg or 0, self.seed), 4)
        if self.frames == 1 and (self.shift or self.rotate):
            raise UsageError("the first frame never moves, so shift and rotate need more frames than one")
        if self.noise is not None and self.snr is not None:
            raise UsageError("give noise or snr, not both")
        if len(self.psfs) not in (1, self.frames):
            raise UsageError(f"give one PSF, or one for each of the {self.frames} frames, not {len(self.psfs)}")


class Degraded(NamedTuple):
    """The frames that `degrade` made, with the truth about each.

    `numpy.asarray` converts it to its only frame, or to all of them along a new first axis.

    Attributes
    ----------
    frames : list of numpy.ndarray
        In the sharp image's type and units.
    motions : list of Motion
        For each frame, a 3x3 `matrix` that takes a point (x, y, 1) of the first frame to its place in that frame.
    noise : list of float
        The standard deviation of the Gaussian noise that was added to each frame. It leaves out photon noise.
    shifts : numpy.ndarray
        Of shape (frames, 2): the (dx, dy) of each frame's centre, in the frames' pixels.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> burst = imgrestore.degrade(np.zeros((16, 16)), frames=3, noise=0.5)
    >>> np.asarray(burst).shape, burst.shifts[0].tolist(), burst.noise
    ((3, 16, 16), [0.0, 0.0], [0.5, 0.5, 0.5])
    """

    frames: list[np.ndarray]
    motions: list[Motion]
    noise: list[float]

    @property
    def shifts(self) -> np.ndarray:
        """(dx, dy) of each frame's centre."""
        return np.array([motion.shift_at(*centre_of(self.frames[0].shape)) for motion in self.motions])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.frames[0] if len(self.frames) == 1 else self.frames, dtype, copy=copy)

    def _repr_png_(self) -> bytes:
        return png_of(self.frames[0])


def _through(steps: Sequence[Step], values: np.ndarray, white: float, random: np.random.Generator) -> np.ndarray:
    return run(steps, [values / white], random)[0] * white if steps else values


def _captured(scene: np.ndarray, how: Degradation, alpha: bool | None, dtype: np.dtype | None) -> Degraded:
    """The frames as they leave the camera."""
    camera = Camera(how.scale, how.sensor)
    shape = math.floor(scene.shape[0] / how.scale + 1e-9), math.floor(scene.shape[1] / how.scale + 1e-9)
    if min(shape) < 1:
        raise InputError(f"a {scene.shape[1]}x{scene.shape[0]} image is too small to reduce {how.scale:g} times")
    low, high = min(0.0, finite_range(scene)[0]), white_level(scene)
    working = Working(recoloured(scene, to_linear, high, alpha) if how.transfer == "srgb" else scene, alpha=alpha)
    working.dtype = np.dtype(np.float64)
    planes = np.ascontiguousarray(np.moveaxis(working.prepare(working.pixels), 2, 0))
    pattern, blurs = how.mosaic_for(working.colours), how.blurs()
    if pattern and (min(shape) < 2 or (working.alpha and not how.demosaic)):
        raise InputError("a mosaic has at least 2x2 pixels, and no alpha")
    if (how.jpeg or how.has_history) and working.colours not in (1, 3):
        medium = "JPEG" if how.jpeg else f"the {how.camera} camera"
        raise InputError(f"{medium} holds one colour or three, and the image has {working.colours}")
    moves, *streams = np.random.default_rng(how.seed).spawn(how.frames + 1)
    reach = 1.0 if how.shift is None else how.shift
    draws = moves.uniform(-1, 1, (how.frames, 3)) * [reach, reach, how.rotate]
    if how.pan is not None:
        heading = moves.uniform(0, 2 * math.pi)
        draws = np.cumsum(draws + how.pan * np.array([math.cos(heading), math.sin(heading), 0]), axis=0)
        draws -= draws[0].copy()
    draws[0] = 0
    motions = [Motion(translation(dx, dy) @ rotation(degrees, centre_of(shape))) for dx, dy, degrees in draws]

    def capture(index: int) -> tuple[np.ndarray, float]:
        view = motions[index], slice(0, shape[0]), slice(0, shape[1]), Window(0, 0, *scene.shape[:2])
        operator = camera.operator(view[0], blurs[index], *view[1:])
        frame = working.finish(np.dstack([operator.forward(plane) for plane in planes]))
        values = _through(how.development(pattern), frame[..., : working.colours], high, streams[index])
        noise = float(how.noise or 0) if how.snr is None else float(values.std() / 10 ** (how.snr / 20))
        values = _through(how.recording(noise / high, low / high), values, high, streams[index])
        frame = np.dstack([values, frame[..., working.colours :]])
        if working.missing is not None:
            x, y = (axis.astype(np.float32) for axis in camera.positions(*view))
            for channel, gaps in enumerate(np.moveaxis(working.missing, 2, 0)):
                frame[sample(gaps.astype(np.uint8), x, y, LINEAR) > 0.5, channel % frame.shape[2]] = np.nan
        layout = () if pattern and not how.demosaic else scene.shape[2:]
        return cast(frame, dtype or scene.dtype).reshape(*shape, *layout), noise

    frames, noise = zip(*run_all(capture, range(how.frames)), strict=True)
    return Degraded(list(frames), motions, list(noise))


def _scale_of(frames: list[np.ndarray], dtype: np.dtype) -> tuple[float, float]:
    """Black, and the distance to white, for a history.

    Data that fill little of their usual scale, as 12 bits do of 16, are taken by their own extremes.
    """
    lows, highs = zip(*map(finite_range, frames), strict=True)
    black, peak = min(0, *lows), max(highs)
    usual = white_level(np.array([black, peak], dtype))
    white = max(usual, peak) if dtype == np.uint8 or peak > usual / 4 else peak
    return black, white - black or 1.0


def _with_history(frames: list[np.ndarray], how: Degradation, alpha: bool | None) -> list[np.ndarray]:
    """For frames of one shape. Their opacity and their gaps stay as they are."""
    results = [with_channels(frame).astype(np.result_type(frame, np.float32)) for frame in frames]
    colours = [result[..., : result.shape[2] - has_alpha(frames[0], alpha)] for result in results]
    (rows, cols, count), random = colours[0].shape, np.random.default_rng([how.seed, 2])
    steps = HISTORIES[str(how.camera)](random, (rows, cols), count)
    black, span = _scale_of(colours, frames[0].dtype)
    worn = run(steps, [fill_gaps((each - black) / span, np.isfinite(each)) for each in colours], random)
    for before, after in zip(colours, worn, strict=True):
        np.copyto(before, black + span * after.astype(before.dtype), where=np.isfinite(before))
    return [cast(result, frame.dtype).reshape(frame.shape) for result, frame in zip(results, frames, strict=True)]


def simulate_pages(
    scenes: Sequence[np.ndarray], how: Degradation, *, alpha: bool | None = None, dtype: np.dtype | None = None
) -> list[Degraded]:
    """As `simulate`, for the pages of one file. Each has its own noise, but pages of one size share a history."""
    made = [_captured(scene, replace(how, seed=how.seed + n), alpha, dtype) for n, scene in enumerate(scenes)]
    if not how.has_history:
        return made
    aged = []
    for _, group in groupby(zip(scenes, made, strict=True), lambda pair: (pair[0].shape, pair[0].dtype)):
        captures = [capture for _, capture in group]
        frames = [frame for capture in captures for frame in capture.frames]
        worn = iter(_with_history(frames, how, alpha))
        aged += [capture._replace(frames=list(islice(worn, how.frames))) for capture in captures]
    return aged


def simulate(
    scene: np.ndarray, how: Degradation, *, alpha: bool | None = None, dtype: np.dtype | None = None
) -> Degraded:
    """Frames of the scene's type (or `dtype`) and units. The first is the reference and does not move."""
    return simulate_pages([scene], how, alpha=alpha, dtype=dtype)[0]
