"""Each estimator of motion recovers the motion that was applied."""

import itertools

import numpy as np
import pytest
from posing import as_scene, burst_of, frames_of, rms, unit, whole
from scenes import burst, capture, grey, noise, noisy, to_bytes
from scipy import ndimage

from imgrestore.estimate.motion.cadence import cadence_of, combs_between, role_attribute, split_fields
from imgrestore.estimate.motion.check import fusion_confidence
from imgrestore.estimate.motion.coverage import subpixel_coverage
from imgrestore.estimate.motion.flow import dense_motion, local_motion
from imgrestore.estimate.motion.interlace import first_field
from imgrestore.estimate.motion.neighbours import flow_between
from imgrestore.estimate.motion.pyramid import Pyramid
from imgrestore.estimate.motion.search import Search
from imgrestore.model.camera import Window
from imgrestore.model.motion import Motion

TEXTURE = ndimage.gaussian_filter(noise((96, 96), np.float32), 1.5)
Y, X = np.indices(TEXTURE.shape, np.float32)
INNER = np.s_[12:-12, 12:-12]


def woven(top, bottom):
    """A frame of a pan, whose two fields were taken at these times."""
    frame = grey(192)[40:136, 4 * top :][:, :128].copy()
    frame[1::2] = grey(192)[41:136:2, 4 * bottom :][:, :128]
    return to_bytes(frame)


def test_a_coarse_search_finds_a_large_shift():
    reference, frame = (Pyramid(unit(grey(192)[y : y + 96, x : x + 96]), None, 1) for x, y in ((50, 40), (27, 55)))
    _, matrix = Search(reference, whole(TEXTURE)).near(frame, np.eye(3))
    assert matrix[:2, 2].tolist() == [23, -15]


@pytest.mark.parametrize(
    "estimate",
    [
        lambda reference, frame: dense_motion(reference, frame, Motion()),
        lambda reference, frame: local_motion(Pyramid(reference, None, 2), Pyramid(frame, None, 2), Motion(), 1, 0),
    ],
    ids=["dense", "local"],
)
def test_optical_flow_follows_a_ripple(estimate):
    ripple = np.sin(Y / 15)
    x, y = estimate(TEXTURE, ndimage.map_coordinates(TEXTURE, [Y, X + ripple], mode="reflect")).to_reference(X, Y)
    assert rms(np.hypot(x - X - ripple, y - Y)[INNER]) < 0.15


def test_neighbours_in_a_sequence_give_their_flow_and_gain_and_a_cut_is_seen():
    flow, is_same_scene = flow_between(1.2 * np.roll(TEXTURE, (1, -2), (0, 1)), TEXTURE)
    assert is_same_scene
    np.testing.assert_allclose(np.median(flow.vectors, axis=(1, 2)), [2, -1], atol=0.05)
    assert flow.gain == pytest.approx(1.2, abs=0.05)
    assert not flow_between(unit(grey(96)), TEXTURE)[1]


@pytest.mark.parametrize(("order", "top", "bottom"), [("top", 0, 1), ("bottom", 1, 0), (None, 0, 0)])
def test_the_earlier_field(order, top, bottom):
    def frame(time):
        even, odd = (capture(grey(), dx=0.8 * (time + delay), scale=1) for delay in (top, bottom))
        return np.where(np.arange(128)[:, None] % 2, odd, even)

    assert first_field(frames_of([frame(time) for time in (0, 2, 4)])) == order


@pytest.mark.parametrize(
    ("kind", "times"),
    [
        ("progressive", [(n, n) for n in range(15)]),
        ("interlaced", [(2 * n, 2 * n + 1) for n in range(8)]),
        ("3:2", [(n + top, n + bottom) for n in (0, 4, 8) for top, bottom in ((0, 0), (1, 1), (1, 2), (2, 3), (3, 3))]),
    ],
)
def test_the_cadence_of_a_video_without_flags(kind, times):
    fields = [split_fields(woven(*pair)[:, ::2]) for pair in times]
    combs = np.array([np.zeros(6), *itertools.starmap(combs_between, itertools.pairwise(fields))])
    assert set(role_attribute("kind", cadence_of(combs, np.zeros(len(times), np.uint8)).roles)) == {kind}


def test_the_share_of_sub_pixel_positions_that_frames_cover():
    shifts = [(0, 0), (0.5, 0), (3, -2), (-1, 0.5)]
    assert subpixel_coverage(burst_of([grey(16)] * 4, shifts), whole(grey(16))) == 0.75


def test_a_fusion_is_doubted_only_where_the_frames_slipped():
    scene = 128 + 600 * (ndimage.gaussian_filter(noise((128, 128), float), 2.0) - 0.5)
    images, shifts = burst(scene, count=4, level=1)
    for image, (dx, dy) in zip(images[1:], shifts[1:], strict=True):
        image[:, 32:] = to_bytes(noisy(capture(scene, dx + 0.7, dy), 1))[:, 32:]
    posed = burst_of(images, shifts, noise=1)
    confidence, _ = fusion_confidence(posed, as_scene(scene, posed), Window(0, 0, 128, 128))
    assert confidence.regions[:, :7].mean() > 0.9
    assert confidence.regions[:, -7:].mean() < 0.2
