"""The options of `rotate`, and its background colour."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError, UsageError, counted, require_choice
from ..core.finding_kinds import UnusedOption
from ..core.pixels import LUMA, has_alpha, white_level, with_channels
from ..core.registry import choose
from .kernels import Kernel
from .registry import INTERPOLATORS
from .turn import CANVASES, canvas_shape, turn

Colour = str | float | Sequence[float] | None


def _parsed(colour: Colour) -> tuple[np.ndarray, bool]:
    """The numbers, and whether they are shares of white (RGBA, from a name) and not the image's own units."""
    try:
        return np.array(colour.split(",") if isinstance(colour, str) else colour, float, ndmin=1), False
    except ValueError:
        from PIL import ImageColor
    try:
        clear = str(colour).lower() in ("transparent", "none")
        return np.array((0, 0, 0, 0) if clear else ImageColor.getcolor(str(colour), "RGBA")) / 255, True
    except ValueError:
        raise UsageError(
            f"cannot understand the colour {colour!r}; give a name, #rrggbb, transparent, or numbers such as 255,128,0"
        ) from None


@dataclass(frozen=True)
class Rotation:
    """Degrees counter-clockwise.

    With no `background`, the corners are zero: black, or transparent if the image has alpha.
    """

    angle: float
    method: str = "spline3"
    canvas: str = "expand"
    background: Colour = None
    linear: bool = False

    def __post_init__(self) -> None:
        if not math.isfinite(self.angle):
            raise UsageError(f"angle must be a number of degrees, not {self.angle}")
        require_choice("canvas", self.canvas, CANVASES)
        self.kernel()
        if self.background is not None:
            _parsed(self.background)

    def kernel(self) -> Kernel:
        if self.method.strip().lower().partition(":")[0] == "reconstruct":
            raise UsageError("method reconstruct is for zoom only")
        return choose(INTERPOLATORS, self.method, "rotate").function()

    @property
    def adds_alpha(self) -> bool:
        """Whether the background is a named colour that is not opaque."""
        values, named = _parsed(0 if self.background is None else self.background)
        return named and values[3] < 1

    def unused_options(self) -> list[UnusedOption]:
        unused = [UnusedOption("linear", f"with method {self.method}")] * (self.linear and self.kernel().stepped)
        if self.background is not None and self.canvas == "inside" and not self.adds_alpha:
            unused.append(UnusedOption("background", "with --canvas inside"))
        return unused

    def shape_for(self, shape: tuple[int, ...]) -> tuple[int, int]:
        return canvas_shape(shape, self.angle, self.canvas)

    def background_for(self, source: np.ndarray, deepened: np.ndarray) -> Colour:
        """The same colour, for an image whose type has been changed."""
        if self.background is None or (parsed := _parsed(self.background))[1]:
            return self.background
        return (parsed[0] * (white_level(deepened) / white_level(source))).tolist()

    def apply(self, image: np.ndarray, alpha: bool | None = None) -> np.ndarray:
        if self.adds_alpha and not has_alpha(image, alpha):
            if with_channels(image).shape[2] not in (1, 3):
                raise InputError("a transparent background needs a grey or RGB image")
            image, alpha = np.dstack([image, np.full(image.shape[:2], white_level(image), image.dtype)]), True
        fill = self._fill(with_channels(image), has_alpha(image, alpha))
        return turn(
            image, self.angle, self.kernel(), canvas=self.canvas, background=fill, linear=self.linear, alpha=alpha
        )

    def _fill(self, image: np.ndarray, alpha: bool) -> np.ndarray:
        channels = image.shape[2]
        if self.background is None:
            return np.zeros(channels)
        (values, named), colours = _parsed(self.background), channels - alpha
        opaque = [white_level(image[..., -1])] if alpha else []
        if named:
            shares = values[:3] if colours == 3 else np.full(colours, round(float(values[:3] @ LUMA), 6))
            return np.r_[shares * white_level(image[..., :colours]), np.multiply(opaque, values[3])]
        if len(values) not in (1, colours, channels):
            raise InputError(
                f"the background has {len(values)} numbers, but the image has {counted(channels, 'channel')}"
            )
        if (
            image.dtype.kind != "f"
            and not ((values >= np.iinfo(image.dtype).min) & (values <= np.iinfo(image.dtype).max)).all()
        ):
            raise InputError(f"the background {self.background} is outside the range of {image.dtype}")
        return values if len(values) == channels else np.r_[np.broadcast_to(values, colours), opaque]
