"""Accumulate a long burst in one pass, a batch at a time, so that memory and later steps do not grow with it."""

from dataclasses import replace

import numpy as np

from ..core.parallel import spans
from ..model.burst import Burst, evenly_spaced
from ..model.psf import Psf
from .camera_problem import CameraProblem
from .data_terms import Accumulator, DataTerm, PooledTerm
from .problem import Problem
from .robust import FINAL_CONTRAST_TOLERANCE, reweight
from .stacking import least_squares
from .variation import robust_total_variation


def frames_in_memory(burst: Burst) -> int:
    """Return the number of frames that are in memory at once while a tile is solved."""
    batch_size = int(np.clip(4 * burst.camera.scale**2, 12, 48))
    return batch_size if len(burst.frames) > 2.5 * batch_size else len(burst.frames)


def camera_problem_for(linear: Problem) -> CameraProblem:
    """Convert a linear problem to a `CameraProblem`.

    If there are more frames than `frames_in_memory`, a few evenly spaced ones give a pilot estimate of the scene. All
    frames then get their robust weights from that estimate, and those that can share a spline are summed.
    """
    burst, batch_size = linear.burst, frames_in_memory(linear.burst)
    if batch_size == len(burst.frames):
        return CameraProblem.of(linear)
    pilot = CameraProblem.of(
        Problem(replace(burst, frames=tuple(evenly_spaced(burst.frames, batch_size))), linear.window)
    )
    scene = (least_squares(pilot) if pilot.is_denoising_only else robust_total_variation(pilot, 7)).scene
    del pilot
    accumulators: dict[Psf, Accumulator] = {}
    terms: list[DataTerm] = []
    frames = sorted(burst.frames, key=lambda frame: frame.psf.width)

    def accumulate(batch: CameraProblem) -> None:
        linearisation = reweight(batch, scene, FINAL_CONTRAST_TOLERANCE)
        for term in linearisation.problem.terms:
            if not isinstance(term, PooledTerm):
                terms.append(term)
                continue
            if term.grid.psf not in accumulators:
                accumulators[term.grid.psf] = Accumulator(
                    term.grid, linearisation.blurred_scenes[term.grid], 3 if burst.reference.pattern else 1
                )
            accumulators[term.grid.psf].add(term)

    for span in spans(len(frames), batch_size):
        accumulate(CameraProblem.of_frames(burst, linear.window, frames[span]))
    terms[:0] = (each.total() for each in accumulators.values())
    return CameraProblem(burst, linear.window, linear.advance, linear.report, (), terms, pilot_scene=scene)
