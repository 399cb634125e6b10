"""Z-stacks."""

import numpy as np
import pytest
import tifffile
from brackets import beads, leaning_kernel
from scipy import signal
from skimage.restoration import richardson_lucy

from imgrestore import InputError, restore
from imgrestore.estimate.volume import change_gradually
from imgrestore.model.volume import VolumeBlur
from imgrestore.model.widefield import Widefield
from imgrestore.solve import volume

KERNEL = leaning_kernel()
WIDEFIELD = "widefield:na=1.4,wavelength=520,index=1.515"


def around(array, place):
    return array[tuple(slice(max(at - 1, 0), at + 2) for at in place)]


def test_the_blur_is_a_convolution_that_does_not_wrap_and_has_its_adjoint():
    random, blur = np.random.default_rng(0), VolumeBlur(KERNEL, (6, 11, 14))
    stack, scene = random.random(blur.shape, np.float32), random.random(blur.scene_shape, np.float32)
    assert np.vdot(blur.forward(scene), stack) == pytest.approx(np.vdot(scene, blur.adjoint(stack)), rel=1e-5)
    padded = np.pad(stack, [(0, whole - size) for whole, size in zip(blur.scene_shape, blur.shape, strict=True)])
    np.testing.assert_allclose(blur.forward(padded), signal.convolve(stack, KERNEL, "same"), atol=1e-5)


def test_a_narrow_aperture_gives_airy_s_pattern():
    kernel = Widefield(0.2, 500, 1.0).kernel((500, 25, 25), (60, 80, 80))
    first_dark = [np.flatnonzero(np.diff(line) > 0)[0] for line in (kernel[60, 80, 80:], kernel[60:, 80, 80])]
    np.testing.assert_allclose(np.multiply(first_dark, (25, 500)), (0.61 * 500 / 0.2, 2 * 500 / 0.2**2), rtol=0.03)


def test_plain_steps_are_scikit_image_s_away_from_the_borders():
    stack = signal.convolve(beads((24, 32, 32), [(11, 14, 17)])[0], KERNEL, "same").clip(0)
    ours = restore(stack, psf=KERNEL, noise=0, method="richardson-lucy:iterations=10").image
    theirs = richardson_lucy(stack, KERNEL, 10, clip=False, filter_epsilon=1e-9)
    np.testing.assert_allclose(ours, theirs, atol=0.01 * theirs.max())


def test_beads_are_gathered_and_the_light_is_kept():
    scene, stack = beads()
    result = restore(stack, psf=KERNEL)
    assert (result.image.shape, result.image.dtype) == (stack.shape, np.uint16)
    assert result.found["background"] == pytest.approx(100, abs=2)
    assert result.image.mean() == pytest.approx(stack.mean(), rel=0.005)
    for place in np.argwhere(scene):
        assert around(result.image, place).max() == result.image[tuple(place)]
        assert around(result.image - 100.0, place).sum() > 0.6 * 2e4 > 1.5 * around(stack - 100.0, place).sum()
    np.testing.assert_array_equal(restore(stack, psf=KERNEL, jobs=1).image, result.image)


def test_light_at_one_face_does_not_reach_the_other():
    image = restore(beads(places=[(0, 0, 16)])[1], psf=KERNEL, effort="fast").image
    assert max(image[-3:].max(), image[:, -3:].max()) < 125
    assert image[0, 0, 16] == image.max()


def test_units_offset_and_gaps():
    stack = beads()[1]
    plain = restore(stack * 1.0, psf=KERNEL, effort="fast").image
    other = stack * 1e-9 + 5e-6
    np.testing.assert_allclose(restore(other, psf=KERNEL, effort="fast").image, plain * 1e-9 + 5e-6, rtol=1e-3)
    other[3, 2:5, 2:5] = np.nan
    np.testing.assert_array_equal(np.isnan(restore(other, psf=KERNEL, effort="fast").image), np.isnan(other))
    np.testing.assert_array_equal(restore(np.full((4, 5, 6), 7, np.uint8), psf=KERNEL).image, 7)


def test_tiles_and_regions_agree_with_the_whole(monkeypatch):
    stack = beads((8, 24, 100), [(4, 12, x) for x in range(5, 100, 7)])[1]
    whole = restore(stack, psf=KERNEL, effort="fast").image * 1.0
    part = restore(stack, psf=KERNEL, effort="fast", roi=(40, 4, 20, 16)).image
    monkeypatch.setattr(volume, "_TILE_VOXELS", 1)
    for image, wanted in ((restore(stack, psf=KERNEL, effort="fast").image, whole), (part, whole[:, 4:20, 40:60])):
        assert 0 < np.abs(image - wanted).max() < 0.05 * whole.max()


def test_peaks_beyond_the_integers_come_back_as_floats(cli):
    stack = beads()[1] * np.uint16(60)
    tifffile.imwrite("in.tif", stack)
    tifffile.imwrite("psf.tif", KERNEL)
    assert "holds floats" in cli("restore in.tif -o out.tif --psf psf.tif --effort fast").err
    assert tifffile.imread("out.tif").mean() == pytest.approx(stack.mean(), rel=1e-3)


@pytest.mark.parametrize(("axes", "form"), [("TZCYX", "imagej"), ("CTZYX", "ome"), ("ZTCYX", "ome")])
def test_channels_and_times_are_volumes_of_their_own(cli, axes, form):
    stacks = np.array([[beads((6, 12, 12), [(2 + t, 4, 4 + 3 * c)])[1] for c in (0, 1)] for t in (0, 1)])
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.25}
    metadata = {"axes": axes} | (sizes if form == "ome" else {"spacing": 0.25, "unit": "um"})
    stored = np.einsum(f"TCZYX->{axes}", stacks)
    tifffile.imwrite("in.tif", stored, metadata=metadata, resolution=(10, 10), **{form: True})
    red = WIDEFIELD.replace("520", "650")
    found = cli(f"restore in.tif -o out.tif --psf {WIDEFIELD} --psf {red} --effort fast --save-psf psf.tif --json").json
    assert (found["found"]["volumes"], found["found"]["slices"]) == (4, 6)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.series[0].axes == axes
        assert "0.25" in tiff.pages[0].description
        results = np.einsum(f"{axes}->TCZYX", tiff.asarray())
    np.testing.assert_array_equal(results[1, 1], restore(stacks[1, 1], psf=red, voxel=(100, 250), effort="fast").image)
    np.testing.assert_allclose(results[1, 0], restore(stacks[1, 0], psf="psf.tif", effort="fast").image, atol=1)


def test_without_a_psf_a_z_stack_is_only_denoised(cli):
    scene = beads((3, 48, 48), [(0, 9, 20), (2, 30, 30)])[0]
    clean = signal.fftconvolve(scene, KERNEL, "same") + 100
    stack = np.random.default_rng(0).normal(clean, 10).astype(np.float32)
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    found = cli("restore in.tif -o out.tif --json").json
    assert (found["psf"], found["found"]["slices"]) == ("none", 3)
    assert np.std(tifffile.imread("out.tif") - clean, axis=(1, 2)).max() < 6
    np.testing.assert_array_equal(restore(stack, volume=True).image, tifffile.imread("out.tif"))


def test_unlabelled_pages_are_slices_only_if_they_change_gradually():
    stack = beads()[1]
    assert change_gradually(list(stack))
    assert not change_gradually(list(np.random.default_rng(0).permutation(stack)))


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (f"--psf {WIDEFIELD}", 1, "in.tif: it does not state the size of its voxels"),
        (f"--psf {WIDEFIELD} --voxel 0.1,0.3", 2, "nanometres"),
        (f"--psf {WIDEFIELD} --stack", 2, "without --stack"),
        ("--psf widefield:na=1.4,wavelength=520", 2, "index=IMMERSION"),
        ("--psf widefield:na=1.4,wavelength=520,index=1", 2, "below the index"),
        ("--volume --psf disk:2", 2, "a volume's PSF"),
        ("--volume --psf gaussian:1 --method wiener", 2, "richardson-lucy"),
        ("--volume --psf gaussian:1 --report r.html", 2, "--report"),
        ("--volume --psf gaussian:1 --psf gaussian:2", 1, "2 PSFs for 1 channel"),
        ("--volume --psf gaussian:1 --range 3", 1, "several slices"),
        ("--volume --psf gaussian:1 --scale 2", 2, "--scale"),
        ("--voxel 100,300", 2, "widefield"),
    ],
)
def test_mistakes_are_named(cli, flags, status, message):
    tifffile.imwrite("in.tif", beads()[1])
    assert message in cli(f"restore in.tif -o out.tif {flags}", status=status).err


def test_one_picture_is_no_volume():
    with pytest.raises(InputError, match="slices, rows, columns"):
        restore(np.ones((8, 8)), psf=KERNEL)
