"""Cuts, noise and faults that were planted in a sequence or in one of its frames."""

import numpy as np
import pytest
from posing import frames_of, rms, unit
from scenes import grey, noise, noisy
from scipy import ndimage

from imgrestore.estimate.hatching import hatched_pixels
from imgrestore.estimate.repairs import Repairs, without_jitter
from imgrestore.estimate.screening import screened
from imgrestore.estimate.shots import SourceFrame, tracked_frames
from imgrestore.estimate.specks import remove_specks

OTHER_SCENE = 128 + 1500 * (ndimage.gaussian_filter(noise((96, 96), float), 3.0) - 0.5)


def source_frames(images):
    return [
        SourceFrame(frame, screened(image, False), 1.0) for frame, image in zip(frames_of(images), images, strict=True)
    ]


def test_a_cut_and_the_noise_on_either_side_of_it():
    shots = [(grey(96), 4)] * 3 + [(OTHER_SCENE, 10)] * 3
    frames = source_frames([noisy(scene, sigma, seed) for seed, (scene, sigma) in enumerate(shots)])
    steps = list(tracked_frames(frames, None, quick=True))
    assert [index for index, step in enumerate(steps) if step.flow is None] == [0, 3]
    found = [step.noises[0].luma * frames[0].frame.levels.unit for step in steps]
    assert found == pytest.approx([sigma for _, sigma in shots], rel=0.25)


def test_rows_that_jitter_are_measured_and_aligned():
    y, x = np.indices(OTHER_SCENE.shape)
    jitters = noisy(np.zeros((2, 96, 1)), 0.6)
    frames = source_frames([ndimage.map_coordinates(OTHER_SCENE, [y, x - each], mode="nearest") for each in jitters])
    first, _ = without_jitter(frames, repairs := Repairs())
    assert repairs.jitter == pytest.approx(0.6, rel=0.25)
    assert rms(first.frame.pixels[..., 0] - OTHER_SCENE) < 0.7 * rms(frames[0].frame.pixels[..., 0] - OTHER_SCENE)


def test_specks_that_last_one_frame_are_counted_and_removed():
    before, clean, after = (noisy(unit(grey()[None, :96, n : n + 96]), 0.01, n).astype(np.float32) for n in range(3))
    dusty = clean.copy()
    for top, left in ((15, 20), (50, 70), (75, 30)):
        dusty[:, top : top + 3, left : left + 3] += 0.5
    assert remove_specks(dusty, [before, after], quick=True) == 3
    assert np.abs(dusty - clean).max() < 0.1


def test_a_patch_of_one_pixel_checks_is_found_where_it_lies():
    image = grey(64)
    image[20:36, 24:48] = 255 * (np.indices((16, 24)).sum(axis=0) % 2)
    found = hatched_pixels(image[..., None])
    assert found[20:36, 24:48].all()
    assert found.sum() == found[16:40, 20:52].sum()


def test_a_hot_pixel_is_set_aside_and_put_back():
    image = grey(32)
    image[10, 20] = 1e5
    found = screened(image, False)
    assert np.argwhere(found.set_aside).tolist() == [[10, 20, 0]]
    assert found.image.max() <= 255
    found.put_back(result := found.image.copy())
    np.testing.assert_array_equal(result, image)
