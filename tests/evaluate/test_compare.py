from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import colour, grey, load, noisy, save, to_bytes
from skimage import metrics

from imgrestore import compare, zoom

TRUTH = to_bytes(grey(64))
RESULT = to_bytes(noisy(TRUTH, 5))


@pytest.mark.parametrize(
    "truth", [TRUTH, colour(40), np.tile(TRUTH, (12, 12))], ids=["grey", "colour", "several strips"]
)
def test_equals_scikit_image_in_every_type(truth):
    result = to_bytes(noisy(truth, 5))
    options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2 if truth.ndim == 3 else None}
    expected = metrics.peak_signal_noise_ratio(truth, result), metrics.structural_similarity(truth, result, **options)
    forms = {255: lambda image: image, 65535: lambda image: image * np.uint16(257), 1: lambda image: image / 255}
    for peak, form in forms.items():
        for other in forms.values():
            scores = compare(form(truth), other(result))
            assert (scores.psnr, scores.ssim, scores.data_range) == pytest.approx((*expected, peak), abs=2e-6)
    assert compare(truth, result.astype(np.float32)).psnr == pytest.approx(expected[0])


def test_planted_scores():
    flat = np.full((20, 20), 100.0)
    scores = compare(flat, flat + 1, degraded=np.full((10, 10), 110.0), data_range=1000)
    assert (scores.mse, scores.snr, scores.psnr, scores.isnr) == pytest.approx((1, 40, 60, 20), abs=1e-3)


def test_border_luma_nan_and_hidden_colour():
    framed = np.pad(TRUTH[2:-2, 2:-2], 2)
    assert compare(TRUTH, framed, border=2).mse == 0 < compare(TRUTH, framed).mse
    assert compare(colour(16) * 1.0, colour(16) + np.array([10, 0, 0]) * 1.0, luma=True).mse == pytest.approx(2.99**2)
    holed = TRUTH.astype(float)
    holed[5, 5] = np.nan
    assert compare(TRUTH, holed)[:4] == (0, np.inf, np.inf, pytest.approx(1))
    assert compare(np.dstack([TRUTH, 0 * TRUTH]), np.dstack([RESULT, 0 * TRUTH])).mse == 0


def test_table_json_and_csv(cli):
    save("truth.png", TRUTH), save("result.png", RESULT), save("small.png", zoom(TRUTH, scale=0.5))
    expected = compare(TRUTH, RESULT, degraded=load("small.png"))
    line = "compare truth.png result.png truth.png --degraded small.png"
    assert f"{expected.isnr:.2f}" in cli(line).out
    first, same = cli(f"{line} --json").json["results"]
    assert {key: first[key] for key in expected._fields} == expected._asdict()
    assert (same["psnr"], same["identical"]) == (None, True)
    assert cli(f"{line} --csv").out.splitlines()[0] == "name,mse,snr,psnr,ssim,isnr,data_range,changed,max_error,box"
    assert "64x64" in cli("compare truth.png small.png", status=1).err


def test_a_result_full_of_holes_does_not_pass(cli):
    (
        tifffile.imwrite("truth.tif", grey(20)),
        tifffile.imwrite("holes.tif", np.where(np.arange(20) < 5, grey(20), np.nan)),
    )
    assert "75% of it is NaN" in cli("compare truth.tif holes.tif --min-psnr 40", status=3).err


def test_folders_gates_and_error_maps(cli):
    (
        save("truth/a.png", TRUTH),
        save("truth/deep/b.png", TRUTH),
        save("made/a.tif", RESULT),
        save("made/deep/b.png", TRUTH),
    )
    cli("compare truth made -r --min-psnr 30 --min-ssim 0.5 --diff maps")
    assert (load("maps/a.png").max(), load("maps/deep/b.png").max()) == (255, 0)
    assert "made/a.tif: PSNR" in cli("compare truth made -r --min-psnr 40", status=3).err
    cli("compare truth made -r --min-ssim 0.999", status=3)
    assert "--overwrite" in cli("compare truth made -r --diff maps", status=2).err
    Path("made/deep/b.png").rename("made/c.png")
    report = cli("compare truth made -r --json", status=1).json
    assert (report["missing"], report["unmatched"], len(report["results"])) == (["made/deep/b.png"], ["made/c.png"], 1)
    cli("compare truth/a.png made/a.tif --diff map.tif")
    np.testing.assert_array_equal(tifffile.imread("map.tif"), np.abs(TRUTH - RESULT.astype(float)))
