"""Many frames are passed over once, a batch at a time, so that memory and later steps do not grow with their number."""

from dataclasses import replace

import numpy as np

from ..core.parallel import spans
from ..model.burst import Burst, evenly_spaced
from ..model.psf import Psf
from .camera_problem import CameraProblem, DataTerm
from .data_terms import AccumulatedTerm, PooledTerm
from .problem import Problem
from .robust import FINAL_SLACK, reweigh
from .stacking import least_squares_scene
from .variation import quick_scene


def frames_at_once(burst: Burst) -> int:
    """How many frames are held while a tile is solved."""
    enough = int(np.clip(4 * burst.camera.scale**2, 12, 48))
    return enough if len(burst.frames) > 2.5 * enough else len(burst.frames)


def under_whole_camera(plain: Problem) -> CameraProblem:
    """The problem under the whole camera. Of many frames, a few give the scene by which all are weighed."""
    burst, size = plain.burst, frames_at_once(plain.burst)
    problem = CameraProblem(burst, plain.window, plain.advance)
    if size == len(burst.frames):
        return problem
    few = CameraProblem(replace(burst, frames=tuple(evenly_spaced(burst.frames, size))), plain.window)
    scene = least_squares_scene(few) if few.has_nothing_to_undo else quick_scene(few, 7)
    del few
    accumulated: dict[Psf, AccumulatedTerm] = {}
    terms: list[DataTerm] = []
    frames = sorted(burst.frames, key=lambda frame: frame.psf.width)

    def take_in(batch: CameraProblem) -> None:
        for term, on_grids in reweigh(batch, scene, FINAL_SLACK).items():
            if not isinstance(term, PooledTerm):
                terms.append(term)
                continue
            if term.psf not in accumulated:
                accumulated[term.psf] = AccumulatedTerm(term.psf, burst.camera, plain.window, curved=problem.curved)
            accumulated[term.psf].add(term, on_grids)

    for span in spans(len(frames), size):
        take_in(problem.batch(frames[span]))
    for each in accumulated.values():
        each.close()
    return problem.accumulated([*accumulated.values(), *terms], scene)
