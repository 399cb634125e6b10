"""`compare` finds a small change that the mean scores pass."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import noise, save

from imgrestore import compare


def test_one_changed_digit_fails_the_gate(cli):
    page = np.full((600, 900, 3), 240, np.uint8)
    save("expected.png", page)
    page[100:102, 300:308], page[102:112, 306, 1] = 150, 160
    save("found.png", page)
    line = "compare expected.png found.png --min-psnr 40"
    assert "300,100,8,12" in cli(line).out
    assert "26 pixels changed" in cli(line, "--max-changed", 25, status=3).err
    assert "300,100,8,12" in cli(line, "--max-error", 89, status=3).err
    row = cli(line, "--max-changed", 26, "--max-error", 90, "--json").json["results"][0]
    assert (row["changed"], row["max_error"], row["box"], row["passed"]) == (26, 90, [300, 100, 8, 12], True)


@given(st.lists(st.tuples(st.integers(0, 119), st.integers(0, 29)), max_size=5, unique=True), st.integers(0, 3))
def test_planted_changes_are_counted_and_boxed(places, border):
    reference = noise((120, 30, 3), np.float32)
    result = reference.copy()
    for y, x in places:
        result[y, x, y % 3] += 2
    inside = np.array([(x, y) for y, x in places if border <= y < 120 - border and border <= x < 30 - border])
    found = compare(reference, result, border=border)
    assert (found.changed, found.max_error) == (len(inside), pytest.approx(2 * bool(len(inside))))
    assert found.box == ((*inside.min(axis=0), *np.ptp(inside, axis=0) + 1) if len(inside) else None)


def test_a_change_of_type_is_no_change_and_a_lost_pixel_is_one():
    image = noise((16, 16), np.uint8)
    floats = image / np.float32(255)
    assert compare(image, floats).changed == compare(image, image * np.uint16(257)).changed == 0
    floats[3, 5] = np.nan
    assert (compare(image, floats).box, compare(floats, floats).changed) == ((5, 3, 1, 1), 0)
    assert compare(floats, image).max_error == np.inf
