"""Each estimator for brackets recovers the exposure, focus or motion that was applied."""

from dataclasses import replace

import numpy as np
import pytest
from posing import frames_of, options, unit
from scenes import grey, noise, noisy, to_bytes
from scipy import ndimage

from imgrestore.estimate.bracket.chain import Preview, equalised, matrix_between
from imgrestore.estimate.bracket.exposures import gain_between, quantiles
from imgrestore.estimate.bracket.focus import softer_share
from imgrestore.estimate.bracket.ghosts import compared
from imgrestore.estimate.bracket.layers import Layers
from imgrestore.estimate.bracket.recognition import is_exposure_bracket, is_focus_bracket

TEXTURE = 0.5 + 2 * (ndimage.gaussian_filter(noise((128, 192), np.float32), 1.0) - 0.5)


def to_light(values):
    return np.maximum(values, 0) ** 2.2


def exposed(stops, dx=0):
    return np.clip(unit(grey(160)[:128, 16 - dx : 144 - dx]) * 2 ** (stops / 2.2), 0, 1)


def from_black_to_white(images):
    frames = frames_of([to_bytes(255 * image) for image in images])
    return [replace(frame, levels=replace(frame.levels, black=0.0, unit=255.0)) for frame in frames]


def soft_over(columns, seed):
    image = TEXTURE.copy()
    image[:, columns] = ndimage.gaussian_filter(TEXTURE, 1.5)[:, columns]
    return noisy(image * (np.arange(128)[:, None] > 32), 0.003, seed).astype(np.float32)


def test_the_ratio_of_exposures_from_histograms_despite_clipping():
    assert gain_between(quantiles(exposed(0)), quantiles(exposed(2)), to_light) == pytest.approx(4, rel=0.02)


def test_the_shift_between_unlike_exposures():
    pair = equalised(Preview(exposed(-1), None, 0), Preview(exposed(2, dx=5), None, 0))
    np.testing.assert_allclose(matrix_between(*pair, "shift")[:2, 2], [5, 0], atol=0.1)


def test_what_moved_between_two_exposures():
    later = exposed(1)
    later[40:64, 40:64] = 1 - later[40:64, 40:64].round()
    _, moved = compared(exposed(0)[None], later[None], np.ones_like(later))
    assert moved[44:60, 44:60].min() > 0.9
    moved[24:80, 24:80] = 0
    assert not moved.any()


def test_each_frames_gain_and_shift_add_up_along_the_bracket():
    frames = from_black_to_white([exposed(-2), exposed(-0.5, dx=3), exposed(1, dx=-4)])
    layers = Layers(frames, [0, 1, 2], frames[0], options(), to_light)
    assert [layer.gain for layer in layers] == pytest.approx([1, 2**1.5, 2**3], rel=0.05)
    assert [layers.motions[index].shift_at(64, 64)[0] for index in range(3)] == pytest.approx([0, 3, -4], abs=0.1)


@pytest.mark.parametrize(("stops", "expected"), [((-2, 0, 2), True), ((-0.5, 0, 0.5), False)])
def test_an_exposure_bracket_is_told_from_flicker(stops, expected):
    assert is_exposure_bracket(from_black_to_white(map(exposed, stops)), to_light, ()) == expected


def test_the_share_in_which_even_the_best_frame_is_softer():
    near, far = soft_over(np.s_[:96], 0), soft_over(np.s_[96:], 1)
    assert softer_share([Preview(each, None, 0) for each in (near, far)]) == pytest.approx(0.5, abs=0.15)


def test_a_focus_bracket_is_told_from_a_burst_with_a_soft_frame():
    assert is_focus_bracket(frames_of([soft_over(np.s_[:96], 0), soft_over(np.s_[96:], 1)]))
    assert not is_focus_bracket(frames_of([soft_over(np.s_[:0], 0), soft_over(np.s_[:], 1)]))
