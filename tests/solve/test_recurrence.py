"""The steps that carry a sequence's result from one frame to the next."""

import numpy as np
from posing import rms, unit
from scenes import grey, noisy

from imgrestore.model.flow import Flow
from imgrestore.model.noise import FrameNoise
from imgrestore.solve.discrepancy import within_noise_of_frame
from imgrestore.solve.history import History, rescaled, warped_history
from imgrestore.solve.recurrence import Observation, SequenceNetwork, fused

SIGMA = 0.06


def panned(time):
    """Luma, and two planes of zeros for chroma. The view moves right by two pixels a frame."""
    return np.pad(unit(grey()[None, :64, 2 * time : 2 * time + 64]), [(0, 2), (0, 0), (0, 0)])


def observation(planes, sigma, seed=0):
    planes = planes.copy()
    planes[0] = noisy(planes[0], sigma, seed)
    return Observation(planes, 1, FrameNoise(sigma, 0), 1 / 255)


def flow(gain=1.0):
    return Flow(np.stack([np.full((64, 64), 2), np.zeros((64, 64))]).astype(np.float32), gain, 0, SIGMA)


def test_the_history_is_warped_and_relit_onto_the_next_frame():
    history, known = warped_history(
        History(panned(0), np.zeros((64, 64), np.float32), None), panned(1)[0], flow(1.5), 1, refine=False
    )
    np.testing.assert_allclose(history.pictures[..., :62], 1.5 * panned(1)[..., :62], atol=1e-4)
    np.testing.assert_array_equal(known[0], np.arange(64) < 62)


def test_earlier_frames_lower_the_noise_of_a_later_one():
    network, history = SequenceNetwork.for_scale(1, quick=True), None
    for time in range(6):
        frame = observation(panned(time), SIGMA, time)
        scene, history = fused(network, frame, history and (history, flow()), None)
    alone, _ = fused(network, frame, None, None)
    assert rms(scene - panned(5)[0]) < 0.9 * rms(alone - panned(5)[0])
    assert rms(scene - panned(5)[0]) < 0.7 * SIGMA


def test_a_fourfold_result_leaves_a_twofold_history():
    fourfold, history = fused(SequenceNetwork(4, False), observation(panned(0), 0.01), None, None)
    assert fourfold.shape == (1, 256, 256)
    np.testing.assert_allclose(history.luma, rescaled(fourfold[0], 0.5), atol=1e-5)


def test_what_a_result_lost_beyond_the_noise_is_put_back():
    smoothed, sparkling = panned(0)[:1], panned(0)
    sparkling[0, 30:34, 30:34] += 0.3
    held = within_noise_of_frame(smoothed, smoothed, observation(sparkling, 0.01), 0)
    np.testing.assert_allclose(held[0, 30:34, 30:34], sparkling[0, 30:34, 30:34], atol=0.04)
    assert rms((held - smoothed)[0, :16]) < 0.001
