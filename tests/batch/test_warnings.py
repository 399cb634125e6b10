"""Warnings are for surprises: an option without effect earns one, and doing as asked earns none."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scenes import burst, grey, save, save_burst, to_bytes

import imgrestore
from imgrestore.batch import work
from imgrestore.formats.reading import read_picture


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("restore a.png --method wiener --psf none --effort fast", "--effort has no effect with method wiener"),
        ("restore --stack burst --method mean --noise 3", "--noise has no effect with method mean"),
        ("superres burst --method mean --scale 1 --sensor point", "--sensor has no effect at scale 1"),
        ("restore --stack burst --method mean --moving remove", "--moving has no effect with fewer than 3 frames"),
        ("restore --stack a.png --method mean --motion affine", "--motion has no effect with one frame"),
        ("restore a.png --psf none --linear-output", "--linear-output has no effect without a tone curve"),
        ("zoom a.png --scale 2 --method nearest --linear", "--linear has no effect with method nearest"),
        ("rotate a.png --angle 5 --canvas inside --background red", "--background has no effect with --canvas inside"),
    ],
)
def test_an_option_without_effect_is_named(cli, line, warning):
    save("a.png", to_bytes(grey(32)))
    save_burst("burst", burst(grey(64), 2)[0])
    assert [each for each in cli(line, "-o", "out.png", "--json").json["warnings"] if each.startswith(warning)]


def test_an_option_without_effect_is_named_for_a_video_and_in_python(cli):
    save_burst("burst", burst(grey(64), 2)[0])
    assert "--linear has no effect" in cli("rotate burst -o out.mkv --angle 5 --method nearest --linear").err
    with pytest.warns(UserWarning, match="--linear has no effect"):
        imgrestore.zoom(grey(8), scale=2, method="nearest", linear=True)


def test_keeping_the_sharpest_is_one_note(cli):
    save_burst("burst", burst(grey(64), 10)[0])
    report = cli("restore --stack burst -o out.png --method mean --keep 20% --json").json
    assert report["warnings"] == []
    assert report["notes"] == ["only the 2 sharpest of 10 frames were fused"]
    assert sum("reason" in frame for frame in report["frames"]) == 8


def test_many_frames_that_are_left_out_are_counted(cli):
    frames = burst(grey(64), 3)[0]
    save_burst("burst", frames + frames[-1:] * 9)
    warnings = cli("restore --stack burst -o out.png --method mean --json").json["warnings"]
    assert warnings[0] == "img_4.png was left out: it repeats img_3.png"
    assert warnings[3:] == ["6 more of the frames were left out; --verbose says which, and why"]


def test_one_warning_about_every_frame_is_not_repeated(cli, monkeypatch):
    save_burst("burst", [np.full((16, 16), level, np.uint8) for level in range(50, 58)])
    monkeypatch.setattr(work, "read_picture", lambda *given: replace(read_picture(*given), warnings=["it is odd"]))
    warnings = cli("zoom burst -o out.mkv --scale 1 --json").json["warnings"]
    named = [each.partition(":")[0] for each in warnings if "it is odd" in each]
    assert named == [*(str(Path("burst", f"img_{number}.png")) for number in (1, 2, 3)), "further files"]
