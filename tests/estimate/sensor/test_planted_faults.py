"""Each estimator of the sensor's faults finds those that were planted."""

import numpy as np
import pytest
from posing import frames_of, options, rms
from scenes import burst, grey, noise, to_bytes

from imgrestore.core.findings import Defects, StuckValues
from imgrestore.estimate.motion.burst import register
from imgrestore.estimate.sensor.fixed_pattern import confirmed, find_candidates
from imgrestore.estimate.sensor.impulses import without_impulses
from imgrestore.estimate.sensor.layer import with_given_layer
from imgrestore.estimate.sensor.separation import without_sensor_layer
from imgrestore.estimate.sensor.shading import sensor_gain
from imgrestore.solve.options import SensorFrames

SCENE = 60 + 0.5 * grey(192)
IMAGES, SHIFTS = burst(SCENE, count=8, level=1, reach=6)
Y, X = np.indices((96, 96))
VIGNETTE = 1 - 0.3 * ((X - 47.5) ** 2 + (Y - 47.5) ** 2) / (2 * 47.5**2)
HOT = np.zeros((96, 96), bool)
HOT[[20, 45, 70], [70, 25, 55]] = True
WITH_HOT_PIXELS = [np.where(HOT, 250, image) for image in IMAGES]


def test_hot_pixels_are_what_stays_while_the_scene_moves():
    frames = frames_of(WITH_HOT_PIXELS, SHIFTS)
    pattern = confirmed(find_candidates(frames, 1 / frames[0].levels.unit), frames)
    np.testing.assert_array_equal(pattern.defects, HOT)
    assert not pattern.overlay.any()


def test_hot_pixels_are_hidden_from_a_registered_burst():
    found, findings = without_sensor_layer(register(frames_of(WITH_HOT_PIXELS), 0, options()), options())
    assert findings == [Defects(3)]
    assert not any(frame.known[HOT].any() for frame in found.burst.frames)


def test_vignetting():
    shading, dust = sensor_gain(frames_of([image * VIGNETTE for image in IMAGES], SHIFTS))
    assert rms(shading - VIGNETTE) < 0.02
    assert dust is None


def test_the_shadow_of_dust():
    shadow = 1 - 0.2 * np.exp(-((X - 60) ** 2 + (Y - 35) ** 2) / (2 * 2.0**2))
    _, dust = sensor_gain(frames_of([image * shadow for image in IMAGES], SHIFTS))
    assert np.unravel_index(dust.argmin(), dust.shape) == pytest.approx((35, 60), abs=1)
    assert dust.min() == pytest.approx(0.8, abs=0.05)


def test_a_dark_frame_and_a_flat_field_are_undone():
    dark = 10 + 40.0 * HOT
    given = SensorFrames(dark=[dark], flat=[10 + 100 * VIGNETTE])
    (frame,), _ = with_given_layer(frames_of([dark + VIGNETTE * IMAGES[0]]), given)
    expected = frame.levels.working(IMAGES[0] * VIGNETTE.mean())
    np.testing.assert_allclose(frame.values()[..., 0], expected, atol=1e-4)


def test_salt_and_pepper_in_one_picture():
    draws = noise(SCENE.shape, float)
    (frame,), findings = without_impulses(
        frames_of([to_bytes(np.select([draws < 0.01, draws > 0.99], [0, 255], SCENE))]), options()
    )
    assert findings == [StuckValues(np.count_nonzero((draws < 0.01) | (draws > 0.99)))]
    assert rms(frame.pixels[..., 0] - SCENE) < 1.5
