"""Many frames are passed over once, a batch at a time, so that memory and later steps do not grow with their number."""

from dataclasses import replace

import numpy as np

from ..core.parallel import spans
from ..estimate.fixtures import witnesses
from ..model.burst import Burst
from ..model.psf import Psf
from .camera_problem import CameraProblem, Readout
from .problem import Problem
from .readout import Digest, Pool
from .robust import reweigh
from .stacking import least_squares_scene
from .variation import quick_scene

_SLACK = 0.06


def frames_at_once(burst: Burst) -> int:
    """How many frames are held while a tile is solved."""
    enough = int(np.clip(4 * burst.camera.scale**2, 12, 48))
    return enough if len(burst.frames) > 2.5 * enough else len(burst.frames)


def posed(plain: Problem) -> CameraProblem:
    """The problem under the whole camera. Of many frames, a few give the scene by which all are weighed."""
    burst, size = plain.burst, frames_at_once(plain.burst)
    problem = CameraProblem(burst, plain.window, plain.advance)
    if size == len(burst.frames):
        return problem
    few = CameraProblem(replace(burst, frames=tuple(witnesses(burst.frames, size))), plain.window)
    scene = least_squares_scene(few) if few.has_nothing_to_undo else quick_scene(few, 7)
    del few
    digests: dict[Psf, Digest] = {}
    readouts: list[Readout] = []
    frames = sorted(burst.frames, key=lambda frame: frame.psf.width)
    for span in spans(len(frames), size):
        batch = problem.batch(frames[span])
        for readout, exposed in reweigh(batch, scene, _SLACK).items():
            if not isinstance(readout, Pool):
                readouts.append(readout)
                continue
            if readout.psf not in digests:
                digests[readout.psf] = Digest(readout.psf, burst.camera, plain.window, curved=problem.curved)
            digests[readout.psf].add(readout, exposed)
    problem.readouts, problem.settled = [*digests.values(), *readouts], scene
    problem.renew()
    return problem
