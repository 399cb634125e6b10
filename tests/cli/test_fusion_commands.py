"""`degrade`, `superres` and `restore` on files."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import burst, colour, gain, grey, load, noise, psnr, save, save_burst, to_bytes

from imgrestore.model import psf

SCENE = grey(96)
FRAMES, SHIFTS = burst(SCENE, 10)
FAST = "--scale 2 --effort fast"


def test_a_folder_is_read_in_natural_order_without_its_clutter(cli):
    save_burst("burst", FRAMES)
    for name in (".DS_Store", "._img_1.png", "Thumbs.db", "shifts.csv"):
        Path("burst", name).write_bytes(b"\0\5\26\7 clutter")
    report = cli(f"superres burst -o out.png {FAST} --json").json
    assert [frame["name"] for frame in report["frames"]] == [f"img_{number}.png" for number in range(1, 11)]
    np.testing.assert_allclose([(frame["dx"], frame["dy"]) for frame in report["frames"]], SHIFTS, atol=0.03)
    assert report["noise"] == pytest.approx(2, rel=0.2)
    assert report["psf"].startswith("gaussian:")
    assert gain(SCENE, FRAMES[0], load("out.png")) > 4.5
    cli(f"superres burst/* -o pattern.png {FAST}")
    np.testing.assert_array_equal(load("pattern.png"), load("out.png"))


def test_the_user_hears_what_the_frames_were_worth(cli):
    save_burst("burst", [*FRAMES[:4], np.zeros_like(FRAMES[0])])
    ended = cli(f"superres burst -o out.png {FAST}")
    assert not ended.out
    for fact in ("img_5.png was left out", "4 of 5 frames used", "coverage", "noise", "blur"):
        assert fact in ended.err
    assert "img_3.png" not in ended.err
    assert "img_3.png" in cli(f"superres burst -o listed.png {FAST} --verbose").err
    last = cli(f"superres burst -o out.png {FAST} --json --overwrite").json["frames"][-1]
    assert (last["used"], last["reason"]) == (False, "it is blank")
    assert cli(f"superres burst -o out.png {FAST} --csv --overwrite").out.startswith("name,dx,dy,used")


@pytest.mark.parametrize("turn", [0, 3])
@pytest.mark.parametrize("frames", ["burst/", "stack.tif"])
def test_degrade_writes_shifts_that_superres_reads(turn, frames, cli):
    save("scene.png", to_bytes(SCENE))
    made = cli(
        f"degrade scene.png -o {frames} --frames 6 --scale 2 --psf gaussian:0.8 --noise 2 --rotate {turn} --json"
    ).json
    table = "burst/shifts.csv" if frames == "burst/" else "stack.csv"
    assert Path(table).read_text().startswith("frame,dx,dy")
    told = cli(f"superres {frames} -o told.png {FAST} --shifts {table} --psf gaussian:0.8 --json").json
    for ours, true in zip(told["frames"], made["frames"], strict=True):
        assert (ours["name"], ours["dx"]) == (true["name"], pytest.approx(true["dx"]))
    assert gain(SCENE, FRAMES[0], load("told.png")) > 4.5


def test_saved_shifts_and_psf_give_the_same_picture(cli):
    save("scene.png", to_bytes(SCENE))
    cli("degrade scene.png -o burst --frames 6 --scale 2 --psf gaussian:1 --noise 2 --rotate 3")
    cli(f"superres burst -o first.png {FAST} --save-shifts found.csv --save-psf found.tif")
    cli(f"superres burst -o again.png {FAST} --shifts found.csv --psf found.tif")
    assert psnr(load("first.png"), load("again.png")) > 42


@pytest.mark.parametrize("name", ["psf.png", "psf.tif"])
def test_a_saved_psf_is_the_one_used(name, cli):
    save("a.png", FRAMES[0])
    cli(f"restore a.png -o b.png --psf motion:5,20 --method wiener --save-psf {name}")
    np.testing.assert_allclose(load(name) / load(name).sum(), psf.motion(5, 20).kernel, atol=1e-4)


def test_each_subfolder_and_multi_frame_file(cli):
    save_burst("in/one", FRAMES[:4])
    save_burst("in/two", FRAMES[4:8])
    tifffile.imwrite("in/three.tif", np.array(FRAMES[:5]))
    report = cli("superres in -o out --each --scale 2 --method shift-add --save-shifts found --json").json
    assert {Path(result["output"]).name: len(result["frames"]) for result in report["results"]} == {
        "three.tif": 5,
        "one.png": 4,
        "two.png": 4,
    }
    assert sorted(path.name for path in Path("found").iterdir()) == ["one.csv", "three.csv", "two.csv"]


def test_a_hyperstack_is_fused_one_channel_at_a_time(cli):
    tifffile.imwrite(
        "a.tif", np.array([(frame, 255 - frame) for frame in FRAMES[:4]]), imagej=True, metadata={"axes": "TCYX"}
    )
    assert "--range 0::2" in cli(f"superres a.tif -o out.tif {FAST}", status=1).err
    cli(f"superres a.tif -o out.tif {FAST} --range 1::2")
    assert gain(SCENE, FRAMES[0], 255 - load("out.tif")) > 3


def test_unlike_frames(cli):
    save_burst("burst", [FRAMES[0], FRAMES[1][1:]])
    message = cli(f"superres burst -o out.png {FAST}", status=1).err
    assert "img_1.png is 48x48" in message
    assert "img_2.png is 48x47" in message


def test_a_missing_extra_names_the_install_command(cli, monkeypatch):
    save_burst("burst", FRAMES[:2])
    monkeypatch.setitem(sys.modules, "cv2", None)
    assert 'pip install ".[video]"' in cli(f"superres burst -o out.png {FAST} --motion flow", status=2).err


@pytest.mark.parametrize(
    "options",
    [
        "--scale 9",
        "--scale 2 --roi 1,2,3",
        "--scale 2 --noise lots",
        "--scale 2 --psf gauss",
        "--scale 2 --effort max",
        "--scale 2 --method ibp:gain=7",
        "--scale 2 --range a",
        "--scale 2 --depth 12",
        "--scale 2 --jobs 0",
        "",
    ],
)
def test_wrong_usage(options, cli):
    save_burst("burst", FRAMES[:2])
    assert "rror" in cli(f"superres burst -o out.png {options}", status=2).err
    assert not Path("out.png").exists()


@pytest.mark.parametrize("scene", ["grey", "colour"])
@pytest.mark.parametrize("extension", ["png", "jpg", "tif"])
def test_degrade_and_superres_agree_on_the_transfer(cli, scene, extension):
    save("a.png", to_bytes(grey(48)) if scene == "grey" else colour(48))
    solve = "--scale 2 --effort fast --psf none --motion none --noise 2 --json"
    cli(f"degrade a.png -o phone/ --ext {extension} --frames 2 --scale 2 --camera phone")
    assert cli(f"superres phone -o b.png {solve}").json["found"]["transfer"] == "srgb"
    cli(f"degrade b.png -o light/ --ext {extension} --frames 2 --scale 2 --transfer linear")
    assert "transfer" not in cli(f"superres light -o c.png {solve}").json["found"]


def test_a_folder_of_darks_and_a_raw_bake_off(cli):
    dark = to_bytes(noise((40, 40), float) * 40)
    for name in ("darks/1.png", "darks/2.png"):
        save(name, dark)
    save("a.png", to_bytes(grey(40) / 2) + dark)
    assert (
        cli("restore a.png -o b.png --dark darks --psf none --noise 0 --effort fast --json").json["found"]["dark"] == 2
    )
    assert np.abs(load("b.png") - grey(40) / 2).max() < 1.6
    cli("restore a.png -o darks/1.png --dark darks --overwrite", status=2)
    save("c.png", colour(48))
    ranked = cli("compare c.png --task superres --camera raw --method auto --method mean --json").json["results"]
    assert [row["method"] for row in ranked] == ["auto", "mean"]
