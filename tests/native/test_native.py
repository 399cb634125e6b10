"""Each compiled loop against a plain NumPy or SciPy version, on every instruction set that this machine has."""

from functools import partial

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scenes import noise
from scipy import fft, ndimage

from imgrestore._native import loops
from imgrestore.core.colour import dct_basis
from imgrestore.core.statistics import inlier_weights, robust_equations
from imgrestore.model.motion import project
from imgrestore.resample import kernels
from imgrestore.resample.bands import Band, apply_bands
from imgrestore.resample.scattered import Places, Scattered
from imgrestore.resample.warp import PhaseTable, sample, sample_planes
from imgrestore.solve.priors.variation import HuberShrinkage


def random_band(inputs, outputs, taps):
    first = np.linspace(0, inputs - taps, outputs).astype(np.int32)
    band = Band(first, noise((outputs, taps), np.float32, outputs) / np.float32(taps), inputs)
    dense = np.zeros((outputs, inputs))
    np.put_along_axis(dense, first[:, None] + np.arange(taps), band.weights, 1)
    return band, dense


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("channels", [1, 3, 5])
@pytest.mark.parametrize("outputs", [(19, 23), (83, 301)])
def test_separable(dtype, channels, outputs):
    image, (down, left), (across, right) = (
        noise((37, 45, channels), dtype),
        random_band(37, outputs[0], 5),
        random_band(45, outputs[1], 4),
    )
    expected = np.einsum("ij,jkc,lk->ilc", left, image, right, optimize=True)
    result = apply_bands(image, down, across, np.empty(expected.shape, dtype))
    np.testing.assert_allclose(result, expected, atol=1e-5 if dtype == np.float32 else 0.51)
    total = apply_bands(
        result, down.transposed(), across.transposed(), np.ones(image.shape, np.float32), accumulate=True
    )
    np.testing.assert_allclose(total, 1 + np.einsum("ij,ilc,lk->jkc", left, result, right, optimize=True), rtol=1e-5)


@pytest.mark.parametrize("degree", [1, 3, 5])
@pytest.mark.parametrize("channels", [1, 3])
def test_warp_and_its_transpose(degree, channels):
    image, (x, y) = noise((21, 30, channels), np.float32), noise((2, 9, 70), np.float32, 1) * 40 - 5
    table = PhaseTable.of(kernels.bspline(degree))
    expected = [
        ndimage.map_coordinates(image[..., c], [y, x], order=degree, prefilter=False, mode="mirror")
        for c in range(channels)
    ]
    np.testing.assert_allclose(sample(image, x, y, table), np.dstack(expected), atol=2e-5)
    samples, spread = noise(x.shape, np.float32, 2), np.zeros((21, 30), np.float32)
    loops.warp_transpose(samples, spread, x, y, *table[:2])
    assert np.vdot(spread, image[..., 0]) == pytest.approx(np.vdot(samples, expected[0]), rel=1e-4)


def test_warp_affine():
    image, result = noise((30, 40), np.float32), np.empty((20, 70), np.float32)
    table = PhaseTable.of(kernels.linear())
    loops.warp_affine(
        image, result, [0.4, 0.1, 3, -0.1, 0.9, 8], *table[:2], [-99, -99, 99, 99, 1], np.zeros(1, np.float32)
    )
    expected = ndimage.affine_transform(image, [[0.9, -0.1], [0.1, 0.4]], (8, 3), result.shape, order=1, mode="mirror")
    np.testing.assert_allclose(result, expected, atol=2e-5)


def test_spline_recursion():
    image = noise((60, 70), np.float32)
    expected = ndimage.spline_filter(image, 3)
    loops.spline_recursion(image, np.sqrt(3) - 2)
    np.testing.assert_allclose(image[15:-15, 15:-15], expected[15:-15, 15:-15], atol=1e-5)


def test_adaptive():
    image, gates = noise((9, 11, 3), np.float32), noise((2, 6, 8, 2), np.float32, 1) + 0.5
    (down, _), (across, _), result = random_band(9, 13, 4), random_band(11, 21, 4), np.empty((13, 21, 3), np.float32)
    loops.adaptive(image, result, *gates, *down[:2], *across[:2])
    for row, col in np.ndindex(13, 21):
        top, left = down.first[row], across.first[col]
        v, h = (
            band.weights[at] * [1, *gate[top, left], 1]
            for band, at, gate in ((down, row, gates[0]), (across, col, gates[1]))
        )
        expected = np.einsum("i,ijc,j->c", v / v.sum(), image[top : top + 4, left : left + 4], h / h.sum())
        np.testing.assert_allclose(result[row, col], expected, atol=1e-5)


def test_match_patches():
    plane, offsets, distances = noise((24, 39), np.float32), np.empty((1, 8), np.int32), np.empty((1, 8), np.float32)
    loops.match_patches(plane, np.array([7 * 39 + 12], np.int32), 16, offsets, distances)
    errors = np.square(sliding_window_view(plane, (8, 8)) - plane[7:15, 12:20]).sum(axis=(2, 3))
    rows, cols = np.unravel_index(np.argsort(errors, axis=None)[:8], errors.shape)
    np.testing.assert_array_equal(offsets[0], rows * 39 + cols)
    np.testing.assert_allclose(distances[0], errors[rows, cols], rtol=1e-5)


@pytest.mark.parametrize("with_pilot", [False, True])
def test_filter_patches(with_pilot):
    (plane, pilot), places = noise((2, 16, 40), np.float32), [np.s_[:8, :8], np.s_[8:, 20:28]]
    tables = np.array([dct_basis(8), dct_basis(8).T, np.ones((8, 8)), np.full((8, 8), 0.3)], np.float32)
    sums, weights = np.zeros((2, 16, 40), np.float32)
    loops.filter_patches(
        plane,
        pilot if with_pilot else None,
        np.array([[0, 340]], np.int32),
        np.array([2], np.int32),
        tables,
        sums,
        weights,
    )
    spectrum, guide = (fft.dctn([image[place] for place in places], norm="ortho") for image in (plane, pilot))
    gains = guide**2 / (guide**2 + 0.09) if with_pilot else 1.0 * (np.abs(spectrum) > 0.3)
    gains[0, 0, 0] = 1
    for place, expected in zip(places, fft.idctn(spectrum * gains, norm="ortho"), strict=True):
        np.testing.assert_allclose(sums[place] / weights[place], expected, atol=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_modulus_sweep(dtype):
    frames = (noise((6, 7, 2), float) + (1j * noise((6, 7, 2), float, 1) if dtype == np.complex64 else 0)).astype(dtype)
    filters, result = np.full((2, 2, 3, 3, 2), 0.1, dtype), np.empty((8, 10), dtype)
    expected = filters.copy()
    loops.modulus_sweep(frames, filters, 0.01, 1.0, result)
    for y, x in np.ndindex(8, 10):
        window = frames[y // 2 : y // 2 + 3, x // 2 : x // 2 + 3]
        value = (expected[y % 2, x % 2] * window).sum()
        assert result[y, x] == pytest.approx(value, abs=1e-4)
        expected[y % 2, x % 2] -= 0.01 * (abs(value) ** 2 - 1) * value * window.conj()
    np.testing.assert_allclose(filters, expected, atol=1e-5)


def test_shapes_are_checked_at_the_boundary():
    band, _ = random_band(12, 5, 3)
    with pytest.raises(ValueError, match="outside the source"):
        apply_bands(noise((10, 12)), band, band)
    with pytest.raises(ValueError, match="outside the plane"):
        loops.match_patches(
            noise((9, 40), np.float32),
            np.array([90], np.int32),
            4,
            np.empty((1, 2), np.int32),
            np.empty((1, 2), np.float32),
        )


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("taps", [4, 6])
@pytest.mark.parametrize("columns", [151, 300, 901])
def test_enlarging_bytes_rounds_and_clips(channels, taps, columns):
    image, (down, left), (across, right) = (
        noise((9, 150, channels), np.uint8),
        random_band(9, 20, taps),
        random_band(150, columns, taps),
    )
    # Weights of both signs and a large gain send values past both ends of the range.
    down, left = down._replace(weights=9 * down.weights - 9 / (2 * taps)), 9 * left - 9 / (2 * taps) * (left != 0)
    expected = np.einsum("ij,jkc,lk->ilc", 4 * left, image, right, optimize=True)
    result = apply_bands(image, down._replace(weights=4 * down.weights), across, np.empty(expected.shape, np.uint8))
    assert expected.min() < 0 < 255 < expected.max()
    np.testing.assert_allclose(result, expected.clip(0, 255), atol=0.51)


@pytest.mark.parametrize("taps", [1, 4, 9, 23])
def test_separable_as_a_plain_filter(taps):
    image, weights = noise((30, 75), np.float32), noise(2 * taps + 1, float, 1) / taps
    result = apply_bands(image, Band.filter(weights, 30), Band.filter(weights, 75))
    expected = ndimage.correlate(image, np.outer(weights, weights), mode="reflect")
    np.testing.assert_allclose(result, expected, atol=1e-5)


@pytest.mark.parametrize("kernel", [kernels.linear(), kernels.cubic(), kernels.cubic6()])
@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (40, 61)])
@pytest.mark.parametrize("roughness", [0, 0.3, 30])
def test_a_vector_of_positions_is_sampled_as_each_would_be_alone(kernel, shape, roughness):
    plane, table = noise((shape[0], shape[1] + 9), np.float32)[:, 4:-5], PhaseTable.of(kernel)
    y, x = np.mgrid[-5:46, -6:67].astype(np.float32) * np.float32(0.98) + roughness * noise((2, 51, 73), np.float32)
    assert table.cubics is not None
    expected = sample(plane, x, y, table._replace(cubics=None))
    np.testing.assert_allclose(sample(plane, x, y, table), expected, atol=1e-5)


@pytest.mark.parametrize("count", [2, 4, 6])
def test_planes_are_sampled_together_as_each_would_be_alone(count):
    planes, table = noise((2 * count, 20, 40), np.float32)[::2, 1:, 2:], PhaseTable.of(kernels.cubic())
    y, x = np.mgrid[-3:22, -3:42].astype(np.float32) + noise((2, 25, 45), np.float32)
    expected = [sample(plane, x, y, table._replace(cubics=None)) for plane in planes]
    np.testing.assert_allclose(sample_planes(planes, x, y, table), expected, atol=1e-5)


def test_a_table_is_read_at_the_nearest_entry_and_never_beyond_its_ends():
    table, source = noise(7, np.float32), np.r_[np.linspace(-2, 6, 41), np.inf, -np.inf, np.nan].astype(np.float32)
    loops.look_up(table, 0.13, 2, source, values := np.empty_like(source))
    np.testing.assert_array_equal(values, table[np.rint(np.nan_to_num(2 * (source - 0.13)).clip(0, 6)).astype(int)])


@pytest.mark.parametrize("cols", [14, 32, 41])
def test_scattered_samples_and_their_transpose(cols):
    rows, count = 15, 400
    x, y = (noise(count, np.float32, size) * np.float32(size - 3.01) + 1 for size in (cols, rows))
    down, across = (kernels.bspline(3).profile(np.arange(size) - at[:, None]) for at, size in ((y, rows), (x, cols)))
    reading = (down[:, :, None] * across[:, None]).reshape(count, -1)
    beyond = np.array([np.nan, -50, 1e9], np.float32)
    frames = partial(np.split, indices_or_sections=[150, 150], axis=-1)
    samples = Scattered(Places(frames(np.r_[x, beyond] - 1), frames(np.r_[y, beyond] - 1), 1), (rows, cols))
    plane, values = noise((rows, cols), np.float32), noise(count + 3, np.float32, 2)
    samples.read(plane, seen := np.empty_like(values))
    np.testing.assert_allclose(seen, np.r_[reading @ plane.ravel(), 0, 0, 0], atol=1e-5)
    placed, target = np.zeros((2, samples.size), np.float32), np.empty_like(plane)
    samples.place(frames(np.array([-values, values])), placed)
    np.testing.assert_array_equal(placed[0], -(slotted := placed[1]))
    data, mixture = noise((2, samples.size), np.float32, 3), np.array([0.5, -2], np.float32)
    samples.gradient(plane, slotted, data, mixture, target)
    misses = reading @ plane.ravel() - mixture @ data[:, samples.slots[:count]]
    np.testing.assert_allclose(target.ravel(), (misses * values[:count]) @ reading, atol=1e-5)
    samples.normal(plane, slotted, target)
    np.testing.assert_allclose(target.ravel(), (reading @ plane.ravel() * values[:count]) @ reading, atol=1e-5)
    assert samples.energy(plane, slotted) == pytest.approx(np.square(reading @ plane.ravel()) @ values[:count], 1e-5)


@pytest.mark.parametrize("fineness", [2, 1 / 3])
def test_weights_are_tallied_at_the_nearest_point_of_the_plane(fineness):
    (x, y, weights), totals = noise((3, 2, 9, 30), np.float32), np.ones((7, 11), np.float32)
    x, y, expected = 60 * x - 9, 30 * y - 9, np.ones(totals.shape)
    Places(list(x), list(y), 4).tally(list(weights), fineness, totals)
    rows, cols = (np.rint(fineness * (axis + 4)).astype(int).clip(0, last) for axis, last in ((y, 6), (x, 10)))
    np.add.at(expected, (rows, cols), weights)
    np.testing.assert_allclose(totals, expected, rtol=1e-5)


def test_samples_are_checked_at_the_boundary():
    x = noise(20, np.float32) + 1
    with pytest.raises(ValueError, match="two coordinates"):
        Scattered(Places([x], [x[1:]]), (8, 8))
    with pytest.raises(ValueError, match="needs a weight"):
        Places([x], [x]).tally([x[1:]], 1, np.zeros((8, 8), np.float32))
    samples = Scattered(Places([x], [x]), (8, 8))
    with pytest.raises(ValueError, match="needs a slot"):
        samples.place([x], np.zeros((2, samples.size), np.float32))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("channels", [1, 3])
def test_mix(dtype, channels):
    image, weights = noise((7, 37, channels), dtype), noise((2, channels), np.float32, 1)
    offsets, result = np.array([1, 2], np.float32), np.empty((2, 7, 37), np.float32)
    loops.mix(image, weights, offsets, result)
    np.testing.assert_allclose(result, np.moveaxis(image @ weights.T + offsets, 2, 0), rtol=1e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 3])
def test_pack(dtype, channels):
    top, result = np.iinfo(dtype).max, np.empty((7, 37, channels), dtype)
    planes = np.rint(noise((channels, 7, 37), np.float32) * top * 5) / np.float32(8)
    planes[0, 0, :3] = np.nan, 1e30, -np.inf
    loops.pack(planes, 2, -20, result)
    expected = np.nan_to_num(np.rint(2 * planes.astype(float) - 20)).clip(0, top)
    np.testing.assert_array_equal(result, np.moveaxis(expected, 0, 2))


@pytest.mark.parametrize("power", [0.42, 2.4])
def test_power_law_goes_on_straight_below_its_knee(power):
    origin, scale, knee, gain, floor = -0.1, 0.5, 0.09, 1.5, 0.2
    source = np.linspace(-1, 9, 203, dtype=np.float32)
    values, slopes = np.empty((2, 203), np.float32)
    loops.power_law([origin, scale, knee, power, gain, floor], source, values, slopes)
    scaled = (source - origin) * scale
    held = np.maximum(scaled, knee)
    tangent = gain * power * held ** (power - 1)
    np.testing.assert_allclose(values, floor + gain * held**power + tangent * (scaled - held), rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(slopes, tangent * scale, rtol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (13, 41)])
def test_neighbourhoods(shape):
    plane, result = noise(shape, np.float32), np.empty(shape, np.float32)
    loops.neighbourhood(plane, True, result)
    np.testing.assert_array_equal(result, ndimage.median_filter(plane, 3, mode="mirror"))
    loops.neighbourhood(plane, False, result)
    np.testing.assert_array_equal(result, ndimage.morphological_gradient(plane, 3))
    loops.laplacian(plane, 2, result)
    np.testing.assert_allclose(result, -2 * ndimage.laplace(plane), atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 37), (3, 9, 37), (4, 2, 5)])
def test_rounds_of_total_variation(shape):
    splitting, state = HuberShrinkage(shape, 0.2, 0.1, 3), np.zeros((2, *shape))
    for seed, pace in enumerate((1, 1.6, 1.6)):
        scene = noise(shape, np.float32, seed)
        field = state + pace * np.array([np.diff(scene, axis=axis, append=scene.take([-1], axis)) for axis in (1, 2)])
        share = 0.2 / np.maximum(np.sqrt(np.square(field).sum(axis=(0, 1))), 0.3)
        grey = field.mean(axis=1, keepdims=True) if shape[0] == 3 else field
        excess = share * grey + (1 - (1 - share) ** 5) * (field - grey)
        state, (down, across) = field - 1.6 * (field - excess), field - 2 * excess
        expected = -3 * (np.diff(down, axis=1, prepend=0) + np.diff(across, axis=2, prepend=0))
        np.testing.assert_allclose(splitting.step(scene), expected, atol=1e-4)


def test_points_are_placed_by_a_homography_and_far_ones_inside():
    matrix = 2 * np.array([[1.1, 0.2, -3], [-0.1, 0.9, 2], [1e-3, -2e-3, 1]])
    x, y = np.random.default_rng(0).uniform(-20, 70, (2, 1001)).astype(np.float32)
    places, inside = np.empty((2, len(x)), np.float32), np.empty(len(x), bool)
    loops.place_points(matrix, x, y, 40, 50, 1.5, places, inside)
    u, v = project(matrix, x, y)
    np.testing.assert_array_equal(inside, (abs(u - 24.5) <= 23) & (abs(v - 19.5) <= 18))
    near = (abs(u - 24.5) <= 26.5) & (abs(v - 19.5) <= 21.5)
    np.testing.assert_allclose(places, np.where(near, [u, v], 2), atol=1e-4)


@pytest.mark.parametrize("count", [1, 7, 1024, 3001])
def test_robust_normal_equations(count):
    random = np.random.default_rng(count)
    columns, (target, residual) = random.normal(size=(5, count)), random.standard_t(2, (2, count))
    valid = (random.random(count) < 0.7) | (count == 1)
    normal, right_side, scale = robust_equations(columns, target, residual, valid)
    assert scale == pytest.approx(1.4826 * np.quantile(abs(residual[valid]), 0.5, method="higher"))
    weighted = columns * inlier_weights(residual, scale) * valid
    np.testing.assert_allclose(np.c_[normal, right_side], weighted @ np.c_[columns.T, target], atol=1e-3, rtol=1e-5)


def test_robust_normal_equations_of_no_valid_values_are_zero():
    ones = np.ones(9, np.float32)
    normal, right_side, scale = robust_equations(ones[None], ones, ones, np.zeros(9, bool))
    assert (normal.item(), right_side.item(), scale) == (0, 0, 0)
