"""The three ways of merging a bracket."""

import numpy as np
from posing import rms, unit
from scenes import grey, noise
from scipy import ndimage

from imgrestore.solve.merging import Layer, all_in_focus, exposure_fusion, radiance

SCENE = unit(grey(96))
ON_THE_LEFT = np.arange(96) < 48


def layer(image, gain=1.0):
    return Layer(image[None].astype(np.float32), np.ones(image.shape, np.float32), gain)


def test_two_half_sharp_frames_give_the_sharp_scene():
    soft = ndimage.gaussian_filter(SCENE, 2)
    halves = [layer(np.where(is_sharp, SCENE, soft)) for is_sharp in (ON_THE_LEFT, ~ON_THE_LEFT)]
    assert rms(all_in_focus(halves, 0.004) - SCENE) < 0.1 * rms(soft - SCENE)


def test_radiance_is_the_light_that_each_exposure_shows_only_in_part():
    light = 0.01 + 0.8 * SCENE**3
    exposures = [layer(np.rint(255 * np.clip(gain * light, 0, 1)) / 255, gain) for gain in (1, 4, 16)]
    assert np.quantile(np.abs(radiance(exposures, np.copy)[0] / light - 1), 0.99) < 0.03


def test_exposure_fusion_takes_each_parts_detail_from_the_frame_that_shows_it():
    detail = 0.2 * (noise((96, 96), float) - 0.5)
    light = np.where(ON_THE_LEFT, 1 / 16, 1) * (0.5 + detail)
    (fused,) = exposure_fusion([layer(np.clip(gain * light, 0, 1)) for gain in (1, 16)])
    for part in (np.s_[:, :32], np.s_[:, 64:]):
        assert rms(np.diff(fused[part] - detail[part], axis=0)) < 0.15 * rms(np.diff(detail, axis=0))
