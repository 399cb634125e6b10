"""Each prior brings a picture nearer to the truth. The bounds are loose, so that they hold for any sound weights."""

import numpy as np
import pytest
from posing import rms, unit, whole
from scenes import grey, noisy
from scipy import ndimage

from imgrestore.model import psf
from imgrestore.model.kernel_grid import KernelGrid
from imgrestore.model.noise import Noise
from imgrestore.model.noise_map import NoiseMap
from imgrestore.solve.cleaning import Degradations, cleaned
from imgrestore.solve.priors import denoiser, patches
from imgrestore.solve.refocusing import refocused

SCENE, SIGMA = unit(grey(64))[None], 0.06
DENOISERS = {
    "patches": lambda planes: patches.denoise(planes, SIGMA),
    "network": lambda planes: denoiser.denoise(planes, np.full((64, 64), SIGMA, np.float32), (1, 1), (0, 0)),
    "cleaning": lambda planes: cleaned(planes, Degradations(NoiseMap.even(Noise(SIGMA), np.zeros((8, 8)), 1))),
}


@pytest.mark.parametrize("name", DENOISERS)
def test_a_denoiser_removes_most_of_a_known_noises_power(name):
    assert rms(DENOISERS[name](noisy(SCENE, SIGMA).astype(np.float32)) - SCENE) < 0.7 * SIGMA


def test_refocusing_sharpens_where_there_is_blur_and_nowhere_else():
    blur, soft = psf.gaussian(1.3), SCENE.copy()
    soft[0, :, 24:] = ndimage.convolve(SCENE[0], blur.kernel)[:, 24:]
    grid = KernelGrid((psf.NONE, blur), np.tile([0, 0, 1, 1, 1], (5, 1)), 16)
    found = refocused(soft, grid, whole(soft[0]))
    np.testing.assert_array_equal(found[..., :16], soft[..., :16])
    assert rms((found - SCENE)[..., 32:]) < 0.95 * rms((soft - SCENE)[..., 32:])
