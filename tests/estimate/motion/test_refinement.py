import numpy as np
import pytest
from scenes import burst, grey

from imgrestore.estimate.motion.refinement import realigned
from imgrestore.estimate.pilot import pilot_solve
from imgrestore.model.burst import Burst
from imgrestore.model.camera import Camera
from imgrestore.model.frames import as_frames
from imgrestore.model.motion import Motion
from imgrestore.model.noise import Noise

Y, X = np.indices((64, 64), np.float32)
INNER = np.s_[:, 8:-8, 8:-8]


def bent(shift, index):
    """Wrong all in one direction too, so that the scene drifts away from the reference."""
    return Motion(Motion.shift(*shift).matrix, 0.1 + 0.12 * np.dstack([np.sin(Y / 9 + index), np.cos(X / 9 - index)]))


def displaced(shift, index):
    return Motion.shift(*(shift + 0.1 + 0.12 * np.array([np.sin(index), np.cos(index)])))


@pytest.mark.parametrize("wrong", [bent, displaced])
def test_pilot_solves_mend_a_planted_error_of_motion(wrong):
    images, shifts = burst(grey(), count=7, level=1)
    frames = as_frames(images, [""] * len(images), False)
    motions = {index: wrong(np.array(shifts[index]), index) for index in range(1, len(frames))}
    posed = Burst(tuple(frames), Camera(2), Noise(1 / frames[0].levels.unit), 0.03)

    def error():
        places = [np.dstack(each.to_reference(X, Y)) + shifts[index] for index, each in motions.items()]
        return np.median(np.linalg.norm(np.subtract(places, np.dstack([X, Y])), axis=3)[INNER])

    before = error()
    for _ in range(3):
        motions, moved = realigned(pilot_solve(posed.with_each("motion", motions), (slice(0, 64),) * 2), whole=True)
        assert 0 < moved < before
    assert error() < 0.4 * before
