"""Curves and profiles, checked with Little CMS."""

import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms, PngImagePlugin
from scenes import grey, load, save, to_bytes

from imgrestore import read
from imgrestore.metadata.profiles import profile

pytestmark = pytest.mark.usefixtures("in_empty_folder")
LINEAR = "restore --stack a.png --method mean --linear-output"


def shown(path):
    with Image.open(path) as image:
        source, screen = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image, source, screen, outputMode="RGB").getpixel((2, 2))


def test_linear_output_undoes_the_profiles_curve_and_keeps_its_primaries(cli):
    save("a.png", np.full((8, 8, 3), (220, 170, 150), np.uint8), icc_profile=profile(grey=False, primaries=9, curve=5))
    assert "profile" not in cli(f"{LINEAR} -o b.png").err
    np.testing.assert_allclose(load("b.png")[2, 2], 255 * (np.array([220, 170, 150]) / 255) ** 2.8, atol=0.6)
    np.testing.assert_allclose(shown("b.png"), shown("a.png"), atol=1.5)


@pytest.mark.parametrize(
    ("chunk", "body", "power"), [(b"gAMA", (55556).to_bytes(4), 1.8), (b"cICP", b"\1\x11\0\1", None)]
)
def test_linear_output_undoes_a_pngs_gamma_and_warns_of_an_unknown_curve(chunk, body, power, cli):
    (info := PngImagePlugin.PngInfo()).add(chunk, body)
    save("a.png", np.full((8, 8), 128, np.uint8), pnginfo=info)
    assert ("curve is not known" in cli(f"{LINEAR} -o b.png").err) == (power is None)
    assert load("b.png")[2, 2] == round(255 * (128 / 255) ** (power or 2.22))


@pytest.mark.parametrize("extension", ["avif", "webp"])
def test_grey_obeys_the_quality_and_its_profile_fits(extension, cli):
    save("a.png", image := to_bytes(grey(64)), icc_profile=profile(grey=True, curve=5))
    names = [f"{quality}.{extension}" for quality in (20, 90)]
    for name in names:
        cli(f"zoom a.png -o {name} --scale 1 --quality {name[:2]}")
    assert Path(names[0]).stat().st_size < 0.8 * Path(names[1]).stat().st_size
    assert np.abs(np.atleast_3d(read(names[1]))[..., 0] - image.astype(float)).mean() < 3
    with Image.open(names[1]) as result:
        assert result.info["icc_profile"][16:20] == {"L": b"GRAY", "RGB": b"RGB "}[result.mode]
    np.testing.assert_allclose(shown(names[1]), shown("a.png"), atol=5)
