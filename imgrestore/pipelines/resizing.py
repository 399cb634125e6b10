"""The options of `zoom`, and the dispatch to an interpolator, the enlarging network or a user's model."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from ..core.errors import UsageError, require_choice
from ..core.finding_kinds import UnusedOption
from ..core.parallel import Progress, no_progress
from ..core.registry import Between, File, Method, choose
from ..model.compression import Compression
from ..resample import kernels
from ..resample.grid import GRIDS
from ..resample.registry import INTERPOLATORS
from ..resample.resize import resize
from ..resample.sizing import Sizing


class Reconstruction(NamedTuple):
    """The parameters of `--method reconstruct`."""

    blur: float


def reconstruction(
    *, blur: Annotated[float, Between(0, 20, "a Gaussian lens blur to undo as well: its sigma, in output pixels")] = 0.0
) -> Reconstruction:
    return Reconstruction(blur)


class OwnModel(NamedTuple):
    """The parameters of `--method onnx`."""

    file: str


def own_model(
    *, file: Annotated[str, File("an ONNX model from (1, 3 or 1, rows, columns) on 0..1 to the same, enlarged")] = ""
) -> OwnModel:
    return OwnModel(file)


ZOOM_METHODS = (
    *INTERPOLATORS,
    Method(
        "reconstruct",
        reconstruction,
        ("zoom",),
        "A network that also removes what compression has left: sharpest and slowest; enlarges only",
    ),
    Method("onnx", own_model, ("zoom",), "Your own upscaling model; Lanczos makes up any difference in scale"),
)


@dataclass(frozen=True)
class Zoom(Sizing):
    """The validated options of `zoom`."""

    method: str = "lanczos3"
    grid: str = "centres"
    linear: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("grid", self.grid, GRIDS)
        method = self.interpolator
        if not isinstance(method, kernels.Kernel | OwnModel) and self.scale and min(self.scale) < 1:
            raise UsageError(f"method {self.method} only enlarges; to shrink, choose a kernel such as lanczos3")
        if self.uses_a_network and self.linear:
            raise UsageError(
                f"method {self.method.partition(':')[0]} works on the values as they are; leave out --linear"
            )
        if isinstance(method, OwnModel):
            if not method.file:
                raise UsageError("method onnx needs a model: --method onnx:file=MODEL.onnx")
            if self.grid != "centres":
                raise UsageError("a model aligns the pictures' outlines; leave out --grid")
            # The import is deferred so that a plain zoom starts quickly. Loading the model now refuses a faulty one
            # before any picture is read.
            from ..learned.own_model import load_model

            load_model(method.file)

    @property
    def interpolator(self) -> object:
        return choose(ZOOM_METHODS, self.method, "zoom").function()

    @property
    def uses_a_network(self) -> bool:
        return isinstance(self.interpolator, Reconstruction | OwnModel)

    @property
    def files(self) -> list[str]:
        """The files that the method reads besides the image."""
        return [method.file] if isinstance(method := self.interpolator, OwnModel) else []

    def with_absolute_paths(self) -> "Zoom":
        """Return a copy whose model has an absolute path, for workers with another working directory."""
        return replace(self, method=f"onnx:file={Path(self.files[0]).absolute()}") if self.files else self

    def unused_options(self, shape: tuple[int, ...]) -> list[UnusedOption]:
        """List the options that have no effect on an image of this shape."""
        method, shrinks = self.interpolator, np.less(self.shape_for(shape), shape[:2]).any()
        copies_samples = isinstance(method, kernels.Kernel) and method.stepped and not (shrinks and method.antialias)
        return [UnusedOption("linear", f"with method {self.method}")] * bool(self.linear and copies_samples)

    def apply(
        self,
        image: np.ndarray,
        alpha: bool | None = None,
        progress: Progress = no_progress,
        compression: Compression | None = None,
        lossy: bool = False,
    ) -> np.ndarray:
        """Resize an image.

        `compression` and `lossy` are what the image's file states: a JPEG's tables, or that another lossy codec made
        it.
        """
        method, shape = self.interpolator, self.shape_for(image.shape)
        if isinstance(method, Reconstruction):
            # Imported here, because a plain zoom must start without the estimators and the solver.
            from .zoom import enlarge

            return enlarge(image, shape, method.blur, self.grid, alpha, progress, compression, lossy)
        if isinstance(method, OwnModel):
            from .own_model import enlarge_by_model

            return enlarge_by_model(image, shape, method.file, alpha, progress)
        return resize(image, shape, method, grid=self.grid, linear=self.linear, alpha=alpha)  # type: ignore[arg-type]
