"""A problem under the whole camera: blur acts on light, and the frames are compared in their own values.

    y_k = S_k U T(B T^-1(x)) + n_k

`x` is the scene, (colours, rows, columns); T is the tone curve, B the lens and the sensor's blur, U the camera's
sharpening, and S_k reads frame k's pixels where its motion puts them. With J the Jacobian of all that, `normal` is
Gauss-Newton's `J'W J`, and `back_projection` is `J'W (y - prediction)`.

The tone curve acts on each point alone, so it can stand between the blur and the reading of the pixels. Noise and
compression then stay as even as the camera left them, and the frames need no conversion.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..core.colour import mean_of
from ..core.parallel import run_all
from ..model.burst import Frame
from ..model.operators import Operator, adjoint
from ..model.psf import Psf
from .data_terms import AccumulatedTerm, FrameTerm, PooledTerm
from .outliers import bad_reference_pixels
from .problem import THREADED_PIXELS, Problem, View

DataTerm = FrameTerm | PooledTerm | AccumulatedTerm
_FEWEST_POOLED, _MOST_SHIFTED = 3, 24


def _each(operator: Operator | None, planes: np.ndarray) -> np.ndarray:
    if operator is None:
        return planes
    return operator.forward(planes[0])[None] if len(planes) == 1 else np.stack([operator.forward(p) for p in planes])


class CameraProblem(Problem):
    """`forward` sets the scene about which `normal` is linearised, and `set_weights` sets W."""

    settled: np.ndarray | None = None
    """Once the frames are accumulated: the scene by which they were weighed, for good."""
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
    def views(self) -> list[View]:
        """The robust weights judge every frame by the reference, so its own bad pixels are set aside beforehand."""
        reference, *others = self.each_view()
        bad = bad_reference_pixels(self.burst, reference.area, reference.data)
        return [replace(reference.without(bad), impulses=bad) if bad.any() else reference, *others]

    @cached_property
    def terms(self) -> list[DataTerm]:
        alike: dict[Psf, list[View]] = {}
        for view in self.views:
            alike.setdefault(view.frame.psf, []).append(view)
        terms: list[DataTerm] = []
        for psf, views in alike.items():
            pooled = [view for view in views if view.frame.motion.commutes_with(psf)]
            # On a grid as coarse as the frames, shifting each is as quick, and more exact than a cubic spline.
            shifted = self.camera.scale < 1.5 and all(view.frame.motion.keeps_the_grid for view in views)
            if len(pooled) >= (1 if self._is_batch else _MOST_SHIFTED if shifted else _FEWEST_POOLED):
                terms.append(PooledTerm(pooled, self.camera, self.window, curved=self.curved))
                views = [view for view in views if view not in pooled]
            terms += [FrameTerm(view, self.camera, self.window) for view in views]
        return terms

    def batch(self, frames: Sequence[Frame]) -> "CameraProblem":
        """Some of the frames, pooled wherever they can be."""
        part = self.with_views(self.each_view(frames))
        part._is_batch = True
        return part

    def accumulated(self, terms: Sequence[DataTerm], settled: np.ndarray) -> "CameraProblem":
        """The same problem, with terms that stand for all its frames as the scene `settled` weighs them."""
        whole = CameraProblem(self.burst, self.window, self.advance)
        whole.terms, whole.settled = list(terms), settled
        return whole

    def mixed(self, mixture: np.ndarray, *, curved: bool) -> "CameraProblem":
        """The same problem for sums of the colours, one for each row of `mixture`. It shares this one's weights."""
        part = CameraProblem(self.burst, self.window, self.advance)
        part.terms, part.settled, part.curved, part._mixture = self.terms, self.settled, curved, mixture
        if self.settled is None:
            part.views = self.views
        part.shape, part.noise = (len(mixture), *self.window.shape), self.noise * float(np.linalg.norm(mixture[0]))
        return part

    def in_grey(self) -> "CameraProblem":
        """The problem of the colours' mean, with weights of its own."""
        part = self.with_views(map(View.in_grey, self.views))
        part.shape, part.noise = (1, *self.window.shape), self.noise / self.shape[0] ** 0.5
        return part

    def set_weights(self, views: Sequence[View]) -> None:
        """`views` are this problem's own, reweighted. Its `mixed` forms follow."""
        by_frame = {view.frame: view for view in views}
        for term in self.terms:
            if not isinstance(term, AccumulatedTerm):
                term.set_views([by_frame[view.frame] for view in term.views])
        self.views[:] = views

    def _sharpened(self, unsharp_mask: Callable[[np.ndarray], np.ndarray], planes: np.ndarray) -> np.ndarray:
        """Of three colours, a camera sharpens only the brightness."""
        if self._mixture is not None and abs(self._mixture.sum()) < 0.5:
            return planes
        return planes + (
            unsharp_mask(mean_of(planes)) if len(planes) == 3 else np.stack([unsharp_mask(each) for each in planes])
        )

    def _developed(self, term: DataTerm, planes: np.ndarray) -> np.ndarray:
        planes = _each(term.prefilter, planes)
        return self._sharpened(term.unsharp_mask.forward, planes) if term.unsharp_mask else planes

    def forward(self, scene: np.ndarray) -> dict[DataTerm, np.ndarray]:
        """The scene as it stands on each term's grid."""
        curve = self.burst.levels.curve if self.curved else None
        self._jacobians: dict[DataTerm | None, np.ndarray] = {}
        if curve:
            scene, self._jacobians[None] = curve.light(scene)
        on_grids = {}
        for term in self.terms:
            planes = _each(term.optics, scene)
            if curve:
                planes, self._jacobians[term] = curve.values(planes)
            on_grids[term] = self._developed(term, planes)
        return on_grids

    def blurred(self, planes: np.ndarray) -> dict[DataTerm, np.ndarray]:
        """As `forward`, without the tone curve."""
        return {term: self._developed(term, _each(term.optics, planes)) for term in self.terms}

    def predictions(self, on_grids: dict[DataTerm, np.ndarray]) -> Iterator[tuple[View, Callable[[], np.ndarray]]]:
        """Each view, with the call that predicts all colours at its pixels."""
        readers = {each: each.reader(on_grids[each]) for each in self.terms if not isinstance(each, AccumulatedTerm)}
        owners = {view.frame: term for term in readers for view in term.views}
        for view in self.views:
            yield view, partial(readers[owners[view.frame]], view)

    def _adjoint(self, planes_for: Callable[[DataTerm], np.ndarray]) -> np.ndarray:
        """The adjoint of `forward`'s Jacobian, summed over the terms."""

        def add_up(terms: Sequence[DataTerm]) -> np.ndarray:
            total = self.zeros()
            for term in terms:
                planes = planes_for(term)
                if term.unsharp_mask:
                    planes = self._sharpened(partial(adjoint, term.unsharp_mask), planes)
                for colour, (plane, target) in enumerate(zip(planes, total, strict=True)):
                    plane = plane if term.prefilter is None else adjoint(term.prefilter, plane)
                    if self.curved:
                        plane *= self._jacobians[term][colour]
                    term.optics.add_adjoint(plane, target)
            return total

        terms = self.terms
        if len(terms) < 2 or np.prod(self.shape) < THREADED_PIXELS:
            total = add_up(terms)
        else:
            total, odd = run_all(add_up, [terms[::2], terms[1::2]])
            total += odd
        if self.curved:
            total *= self._jacobians[None]
        return total

    def back_projection_at(self, on_grids: dict[DataTerm, np.ndarray]) -> np.ndarray:
        slope = self._adjoint(lambda term: term.gradient(on_grids[term], self._mixture))
        return np.negative(slope, out=slope)

    def back_projection(self, scene: np.ndarray | None = None) -> np.ndarray:
        return self.back_projection_at(self.forward(self.zeros() if scene is None else scene))

    def _seen(self, scene: np.ndarray) -> Callable[[DataTerm], np.ndarray]:
        """`forward`'s Jacobian, applied to a change of the scene."""
        light = scene * self._jacobians[None] if self.curved else scene

        def on_grid(term: DataTerm) -> np.ndarray:
            planes = _each(term.optics, light)
            if self.curved:
                planes *= self._jacobians[term]
            return self._developed(term, planes)

        return on_grid

    def normal(self, scene: np.ndarray) -> np.ndarray:
        seen = self._seen(scene)
        return self._adjoint(lambda term: term.normal(seen(term)))

    def curvature(self, direction: np.ndarray) -> float:
        """Without the adjoint, which is more than half of `normal`'s work."""
        seen, each = self._seen(direction), run_all if np.prod(self.shape) >= THREADED_PIXELS else map
        return sum(each(lambda term: term.curvature(seen(term)), self.terms))

    def coverage(self) -> np.ndarray:
        """How much trusted data lies over each pixel."""
        total = np.zeros(self.window.shape, np.float32)
        planes = 3 if self.burst.reference.pattern else 1
        for term in self.terms:
            ones = np.ones((planes, *term.shape), np.float32)
            term.optics.add_adjoint(term.normal(ones).mean(axis=0), total)
        return total
