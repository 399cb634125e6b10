import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scenes import colour, gain, grey, noise, to_bytes
from scipy import ndimage

from imgrestore import UsageError, zoom
from imgrestore.resample.fourier import figures
from imgrestore.resample.registry import INTERPOLATORS
from imgrestore.resample.splines import spline

ALL = [method.name for method in INTERPOLATORS]
KERNELS = {method.name: method.function() for method in INTERPOLATORS if "rotate" in method.tasks}
TYPES = [np.uint8, np.uint16, np.int16, np.int32, np.uint32, np.float16, np.float32, np.float64]


@pytest.mark.parametrize("size", [(97, 71), (23, 17), (80, 11)])
@pytest.mark.parametrize(
    ("method", "theirs"), [("linear", Image.BILINEAR), ("cubic", Image.BICUBIC), ("lanczos3", Image.LANCZOS)]
)
def test_agrees_with_pillow(method, theirs, size):
    image = noise((31, 42), np.float32)
    np.testing.assert_allclose(
        zoom(image, size=size, method=method), Image.fromarray(image).resize(size, theirs), atol=1e-5
    )


@pytest.mark.parametrize("degree", range(2, 6))
def test_splines_agree_with_scipy(degree):
    image = noise((20, 26), np.float32)
    expected = ndimage.zoom(image, 3, order=degree, mode="mirror", grid_mode=True)
    np.testing.assert_allclose(zoom(image, scale=3, method=f"spline{degree}"), expected, atol=2e-5)


@pytest.mark.parametrize("degree", [3, 5, 7])
def test_spline_equals_zeros_moving_sums_and_the_prefilter(degree):
    row, kernel = np.pad(noise(9, float), 40), spline(degree)
    fine = np.kron(np.convolve(row, kernel.prefilter, "same"), [1, 0, 0])
    for _ in range(degree + 1):
        fine = np.convolve(fine, np.ones(3) / 3, "same")
    fine = 3 * np.convolve(fine, kernel.profile(np.arange(-4.0, 5)), "same")
    result = zoom(row[None], scale=(3, 1), method=f"spline{degree}", grid="samples")[0]
    np.testing.assert_allclose(result, fine, atol=1e-5)


def test_window_approaches_the_exact_spline_and_smooth_leaves_it():
    image = noise((24, 24), np.float32)
    exact, seven, nine, smooth = (
        zoom(image, scale=2, method=f"spline3{rest}") for rest in ("", ":window=7", ":window=9", ":smooth=1")
    )
    assert 0 < np.abs(nine - exact).max() < np.abs(seven - exact).max() < 0.1
    assert smooth.std() < 0.5 * exact.std()


@pytest.mark.parametrize(
    ("method", "figure", "value"),
    [
        ("nearest", "cutoff_gain", 0.637),
        ("linear", "cutoff_gain", 0.405),
        ("bspline-approx", "cutoff_gain", 0.164),
        ("cubic6", "cutoff_gain", 0.493),
        ("lagrange4", "side_lobe", 0.033),
        ("cubic6", "side_lobe", 0.0061),
        ("blackman-harris", "side_lobe", 0.00008),
        ("sinc6", "sum_error", 0.103),
    ],
)
def test_fourier_figures(method, figure, value):
    assert getattr(figures(KERNELS[method]), figure) == pytest.approx(value, rel=0.005, abs=5e-6)


@pytest.mark.parametrize("method", ALL)
def test_samples_survive_unless_the_method_only_approximates(method):
    image = noise((12, 14), np.float32)
    kept = np.allclose(zoom(image, scale=3, method=method, grid="samples")[::3, ::3], image, atol=1e-4)
    assert kept == (method not in ("quadratic-approx", "bspline-approx", "mitchell"))


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (9, 5, 3)])
def test_flat_stays_flat(method, shape):
    for size in [(16, 23), *[(3, 1)] * (method in KERNELS)]:
        assert (zoom(np.full(shape, 201, np.uint8), size=size, method=method) == 201).all()


@given(st.sampled_from(list(KERNELS)), st.sampled_from(TYPES), st.tuples(*[st.integers(1, 30)] * 4), st.integers(1, 6))
def test_any_size_and_type_stays_flat(method, dtype, sides, channels):
    result = zoom(np.full((*sides[:2], channels), 100, dtype), size=sides[2:], method=method)
    assert (result.shape, result.dtype) == ((sides[3], sides[2], channels), dtype)
    np.testing.assert_allclose(result, 100, rtol=1e-3)


def test_nearest_makes_equal_blocks():
    ramp = np.arange(9, dtype=np.uint8).reshape(3, 3)
    np.testing.assert_array_equal(zoom(ramp, scale=3, method="nearest"), np.kron(ramp, np.ones((3, 3))))


@pytest.mark.parametrize("method", ["nearest", "area", "cubic", "lanczos3", "spline3"])
def test_checkerboard_halves_to_grey(method):
    board = (np.indices((64, 64)).sum(axis=0) % 2 * 255).astype(np.uint8)
    assert np.abs(zoom(board, scale=0.5, method=method)[4:-4, 4:-4] - 127.5).max() <= 0.5
    assert (zoom(board, scale=0.5, method=method, linear=True)[4:-4, 4:-4] == 188).all()


@pytest.mark.parametrize("method", ["cubic", "spline5", "adaptive-cubic", "edge-sensitive"])
def test_alpha_leaves_no_fringe_and_no_tint(method):
    disc = np.hypot(*np.indices((24, 24)) - 12) < 7
    result = zoom(np.dstack([disc * 255] * 4).astype(np.uint8), scale=2.5, method=method)
    assert result[result[..., 3] > 0, :3].min() == 255
    soft = np.dstack([np.full((24, 24, 3), (200, 90, 30)), noise((24, 24))]).astype(np.uint8)
    result = zoom(soft, scale=2, method=method)
    assert (result[result[..., 3] > 0, :3] == (200, 90, 30)).all()


@pytest.mark.parametrize("method", ["linear", "spline7", "adaptive-cubic"])
@pytest.mark.parametrize("factor", [1, -1e30])
def test_nan_stays_where_it_was(method, factor):
    image = grey(32) * factor
    whole = zoom(image, scale=2, method=method)
    image[10:13, 20] = np.nan
    result = zoom(image, scale=2, method=method)
    np.testing.assert_array_equal(np.isnan(result), np.kron(np.isnan(image), np.ones((2, 2))))
    np.testing.assert_allclose(result[45:], whole[45:], atol=0.5 * abs(factor))


def test_integers_are_clipped_and_floats_are_not():
    step = np.repeat([[0, 255]], 6, axis=1)
    np.testing.assert_array_equal(
        zoom(step.astype(np.uint8), scale=4), to_bytes(overshooting := zoom(step.astype(float), scale=4))
    )
    assert overshooting.max() > 260


@pytest.mark.parametrize(
    ("adaptive", "plain"),
    [("adaptive-cubic:alpha=0", "cubic"), ("adaptive-linear:alpha=0", "linear"), ("edge-sensitive:k=0", "linear")],
)
def test_adaptive_methods_reduce_to_the_plain_ones(adaptive, plain):
    ours, expected = (
        zoom(grey(32), scale=2, method=method, grid="samples")[4:-4, 4:-4] for method in (adaptive, plain)
    )
    np.testing.assert_allclose(ours, expected, atol=1e-3)


def test_edge_sensitive_follows_its_formula():
    _, b, c, _ = run = np.array([10, 20, 200, 250], np.uint8)
    share = (0.01 * (200 - 250) ** 2 + 1) / (0.01 * ((10 - 20) ** 2 + (200 - 250) ** 2) + 2)
    assert zoom(run[None], scale=2, method="edge-sensitive:k=0.01", grid="samples")[0, 3] == round(
        share * b + (1 - share) * c
    )


def test_adaptive_cubic_never_divides_by_zero():
    assert np.abs(zoom(noise((40, 40), np.float32).round(), scale=3.3, method="adaptive-cubic:alpha=1")).max() < 2.5


def test_reconstruct_beats_cubic():
    truth = colour(64)
    small = np.asarray(Image.fromarray(truth).resize((32, 32), Image.BICUBIC))
    assert gain(truth, small, zoom(small, scale=2, method="reconstruct")) > 0.8
    assert zoom(small, size=(50, 41), method="reconstruct").shape == (41, 50, 3)


def test_result_does_not_depend_on_threads():
    image = noise((700, 900, 3))
    np.testing.assert_array_equal(zoom(image, scale=1.7, jobs=1), zoom(image, scale=1.7, jobs=3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 0.5, "method": "adaptive-linear"}, "only enlarges"),
        ({"width": 3, "method": "edge-sensitive"}, "only enlarge"),
        ({"scale": 2, "width": 4}, "exactly one"),
        ({"scale": float("nan")}, "positive"),
        ({"scale": 2, "method": "bicubic"}, "choose from .*cubic"),
        ({"scale": 2, "method": "cubic:b=1"}, "no parameter 'b'"),
        ({"scale": 2, "method": "spline3:window=8"}, "odd"),
    ],
)
def test_wrong_options_are_explained(options, message):
    with pytest.raises(UsageError, match=message):
        zoom(noise((8, 8)), **options)
