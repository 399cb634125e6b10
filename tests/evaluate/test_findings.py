"""The page that `restore --report` and `superres --report` write."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import burst, colour, grey, load, noisy, save, save_burst, to_bytes

from imgrestore import degrade

FAST = "--scale 2 --effort fast"


def pictures(page):
    found = re.findall(r'alt="([^"]*)" src="data:image/png;base64,([^"]*)"', page)
    return {label: load(io.BytesIO(base64.b64decode(source))) for label, source in found}


def test_a_burst_shows_its_frames_its_warnings_and_where_something_moved(cli):
    frames, shifts = burst(grey(), 6)
    for frame in frames[1:]:
        frame[40:52, 8:20] = 255 - frame[40:52, 8:20] // 4
    save_burst("burst", [*frames, np.zeros_like(frames[0])])
    cli(f"superres burst -o out.png {FAST} --report page.html")
    page = Path("page.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    shown = pictures(page)
    np.testing.assert_array_equal(shown["result"], load("out.png"))
    redness = shown["rejected pixels"][..., 0].astype(int) - shown["rejected pixels"][..., 2]
    assert redness[86:98, 22:34].mean() > 100 > 10 > redness[:60].mean()
    cells = re.findall(r"<td[^>]*>([^<]*)", re.search(r"<td>img_2.png.*?</tr>", page)[0])
    assert [float(cell) for cell in cells[1:3]] == pytest.approx(shifts[1], abs=0.06)
    assert re.search(r"img_7.png was left out: it is blank</td><td>--range", page)


def test_each_picture_of_a_batch_gets_a_page(cli):
    for name in "ab":
        save(f"in/{name}.png", to_bytes(noisy(colour(48), 10)))
    assert "name folders" in cli("restore in -o out/ --report page.html", status=2).err
    cli("restore in -o out/ --psf none --report pages")
    shown = pictures(Path("pages/b.html").read_text("utf-8"))
    np.testing.assert_array_equal(shown["the input"], load("in/b.png"))
    np.testing.assert_array_equal(shown["result"], load("out/b.png"))


def test_a_region_of_deep_mosaics_is_shown_in_place_and_in_colour(cli):
    frames = degrade(colour().astype(np.uint16) * 16, frames=5, scale=2, bayer="RGGB", shift=2).frames
    tifffile.imwrite("burst.tif", np.array(frames), photometric="minisblack")
    cli(f"superres burst.tif -o out.tif {FAST} --bayer RGGB --roi 5,8,36,32 --report page.html")
    shown = pictures(Path("page.html").read_text("utf-8"))
    before, after = shown["the reference frame, by cubic interpolation"], shown["result"]
    assert before.shape == after.shape == (64, 72, 3)
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.95
