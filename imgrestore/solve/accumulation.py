"""Many frames are passed over once, a batch at a time, so that memory and later steps do not grow with their number."""

from dataclasses import replace

import numpy as np

from ..core.parallel import spans
from ..model.burst import Burst, evenly_spaced
from ..model.psf import Psf
from .camera_problem import CameraProblem
from .data_terms import Accumulator, DataTerm, PooledTerm
from .problem import Problem
from .robust import FINAL_SLACK, reweighed
from .stacking import least_squares
from .variation import robust_variation


def frames_at_once(burst: Burst) -> int:
    """How many frames are held while a tile is solved."""
    enough = int(np.clip(4 * burst.camera.scale**2, 12, 48))
    return enough if len(burst.frames) > 2.5 * enough else len(burst.frames)


def under_whole_camera(plain: Problem) -> CameraProblem:
    """The problem under the whole camera. Of many frames, a few give the scene by which all are weighed."""
    burst, size = plain.burst, frames_at_once(plain.burst)
    if size == len(burst.frames):
        return CameraProblem.of(plain)
    few = CameraProblem.of(Problem(replace(burst, frames=tuple(evenly_spaced(burst.frames, size))), plain.window))
    scene = (least_squares(few) if few.has_nothing_to_undo else robust_variation(few, 7)).scene
    del few
    sums: dict[Psf, Accumulator] = {}
    terms: list[DataTerm] = []
    frames = sorted(burst.frames, key=lambda frame: frame.psf.width)

    def take_in(batch: CameraProblem) -> None:
        weighed = reweighed(batch, scene, FINAL_SLACK)
        for term in weighed.problem.terms:
            if not isinstance(term, PooledTerm):
                terms.append(term)
                continue
            if term.grid.psf not in sums:
                sums[term.grid.psf] = Accumulator(
                    term.grid, weighed.on_grids[term.grid], 3 if burst.reference.pattern else 1
                )
            sums[term.grid.psf].add(term)

    for span in spans(len(frames), size):
        take_in(CameraProblem.of_frames(burst, plain.window, frames[span]))
    terms[:0] = (each.total() for each in sums.values())
    return CameraProblem(burst, plain.window, plain.advance, plain.report, (), terms, settled=scene)
