"""A problem under the whole camera: blur acts on light, and the frames are compared in their own values.

The tone curve acts on each point alone, so it can stand between the blur and the reading of the pixels. Noise and
compression then stay as even as the camera left them, and the frames need no conversion.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from ..core.colour import mean_of
from ..core.parallel import run_all
from ..model.burst import Frame
from ..model.operators import Operator, adjoint
from ..model.psf import Psf
from .problem import THREADED_PIXELS, Problem, View
from .readout import Digest, Direct, Pool

Readout = Direct | Pool | Digest
_FEWEST_POOLED, _MOST_SHIFTED = 3, 24


def _each(operator: Operator | None, planes: np.ndarray) -> np.ndarray:
    if operator is None:
        return planes
    return operator.forward(planes[0])[None] if len(planes) == 1 else np.stack([operator.forward(p) for p in planes])


class CameraProblem(Problem):
    """`normal` is linearised about the scene that was last exposed. Whoever sets the weights calls `renew`."""

    settled: np.ndarray | None = None
    """Once the frames are digested: the scene by which they were weighed, for good."""
    _mixture: np.ndarray | None = None
    _is_batch = False

    @cached_property
    def curved(self) -> bool:
        """With no blur between them, the curve and its inverse cancel."""
        blurs = self.camera.scale > 1 or any(not frame.psf.lens.is_sharp for frame in self.burst.frames)
        return self.burst.levels.curve is not None and blurs

    @property
    def has_bounds(self) -> bool:
        """Whether a lone frame has clipped values, whose weights must follow the scene closely."""
        return len(self.burst.frames) == 1 and self.views[0].clipped is not None

    @cached_property
    def readouts(self) -> list[Readout]:
        alike: dict[Psf, list[View]] = {}
        for view in self.views:
            alike.setdefault(view.frame.psf, []).append(view)
        readouts: list[Readout] = []
        for psf, views in alike.items():
            pooled = [view for view in views if view.frame.motion.commutes_with(psf)]
            # On a grid as coarse as the frames, shifting each is as quick, and more exact than a cubic spline.
            shifted = self.camera.scale < 1.5 and all(view.frame.motion.keeps_the_grid for view in views)
            if len(pooled) >= (1 if self._is_batch else _MOST_SHIFTED if shifted else _FEWEST_POOLED):
                readouts.append(Pool(pooled, self.camera, self.window, curved=self.curved))
                views = [view for view in views if view not in pooled]
            readouts += [Direct(view, self.camera, self.window) for view in views]
        return readouts

    def batch(self, frames: Sequence[Frame]) -> "CameraProblem":
        """Some of the frames, pooled wherever they can be."""
        part = CameraProblem(self.burst, self.window)
        part.views, part._is_batch = list(self.each_view(frames)), True
        return part

    def mixed(self, mixture: np.ndarray, *, curved: bool) -> "CameraProblem":
        """The same problem for sums of the colours, one for each row of `mixture`. It shares this one's weights."""
        part = CameraProblem(self.burst, self.window, self.advance)
        part.readouts, part.settled, part.curved, part._mixture = self.readouts, self.settled, curved, mixture
        if self.settled is None:
            part.views = self.views
        part.shape, part.noise = (len(mixture), *self.window.shape), self.noise * float(np.linalg.norm(mixture[0]))
        return part

    def renew(self) -> None:
        for readout in self.readouts:
            readout.renew()

    def _sharpened(self, halos: Callable[[np.ndarray], np.ndarray], planes: np.ndarray) -> np.ndarray:
        """Of three colours, a camera sharpens only the brightness."""
        if self._mixture is not None and abs(self._mixture.sum()) < 0.5:
            return planes
        return planes + (halos(mean_of(planes)) if len(planes) == 3 else np.stack([halos(each) for each in planes]))

    def _finished(self, readout: Readout, planes: np.ndarray) -> np.ndarray:
        planes = _each(readout.finish, planes)
        return self._sharpened(readout.halos.forward, planes) if readout.halos else planes

    def expose(self, scene: np.ndarray) -> dict[Readout, np.ndarray]:
        """The scene as it stands on each readout's grid."""
        curve = self.burst.levels.curve if self.curved else None
        self._slopes: dict[Readout | None, np.ndarray] = {}
        if curve:
            scene, self._slopes[None] = curve.light(scene)
        exposed = {}
        for readout in self.readouts:
            planes = _each(readout.optics, scene)
            if curve:
                planes, self._slopes[readout] = curve.values(planes)
            exposed[readout] = self._finished(readout, planes)
        return exposed

    def blurred(self, planes: np.ndarray) -> dict[Readout, np.ndarray]:
        """As `expose`, without the tone curve."""
        return {readout: self._finished(readout, _each(readout.optics, planes)) for readout in self.readouts}

    def predictions(self, exposed: dict[Readout, np.ndarray]) -> Iterator[tuple[View, Callable[[], np.ndarray]]]:
        """Each view, with the call that predicts all colours at its pixels."""
        readers = {each: each.reader(exposed[each]) for each in self.readouts if not isinstance(each, Digest)}
        owners = {view: readout for readout in readers for view in readout.views}
        for view in self.views:
            yield view, partial(readers[owners[view]], view)

    def _back(self, planes_for: Callable[[Readout], np.ndarray]) -> np.ndarray:
        """The adjoint of exposing, summed over the readouts."""

        def add_up(readouts: Sequence[Readout]) -> np.ndarray:
            total = self.zeros()
            for readout in readouts:
                planes = planes_for(readout)
                if readout.halos:
                    planes = self._sharpened(partial(adjoint, readout.halos), planes)
                for colour, (plane, target) in enumerate(zip(planes, total, strict=True)):
                    plane = plane if readout.finish is None else adjoint(readout.finish, plane)
                    if self.curved:
                        plane *= self._slopes[readout][colour]
                    readout.optics.add_adjoint(plane, target)
            return total

        readouts = self.readouts
        if len(readouts) < 2 or np.prod(self.shape) < THREADED_PIXELS:
            total = add_up(readouts)
        else:
            total, odd = run_all(add_up, [readouts[::2], readouts[1::2]])
            total += odd
        if self.curved:
            total *= self._slopes[None]
        return total

    def pull_at(self, exposed: dict[Readout, np.ndarray]) -> np.ndarray:
        slope = self._back(lambda readout: readout.misfit(exposed[readout], self._mixture))
        return np.negative(slope, out=slope)

    def pull(self, scene: np.ndarray | None = None) -> np.ndarray:
        return self.pull_at(self.expose(self.zeros() if scene is None else scene))

    def normal(self, scene: np.ndarray) -> np.ndarray:
        light = scene * self._slopes[None] if self.curved else scene

        def seen(readout: Readout) -> np.ndarray:
            planes = _each(readout.optics, light)
            if self.curved:
                planes *= self._slopes[readout]
            return readout.weigh(self._finished(readout, planes))

        return self._back(seen)

    def coverage(self) -> np.ndarray:
        """How much trusted data lies over each pixel."""
        total = np.zeros(self.window.shape, np.float32)
        planes = 3 if self.burst.reference.pattern else 1
        for readout in self.readouts:
            ones = np.ones((planes, *readout.shape), np.float32)
            readout.optics.add_adjoint(readout.weigh(ones).mean(axis=0), total)
        return total
