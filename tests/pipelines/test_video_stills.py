"""One still from a compressed video."""

import numpy as np
import pytest
from clips import decoded, panning, write_clip
from scenes import gain

from imgrestore import superres
from imgrestore.formats.reading import read_picture
from imgrestore.formats.request import Request

TRUTHS, FRAMES = panning(16, size=96, scale=2, level=2)


def clip(folder, crf, **settings):
    write_clip(path := str(folder / f"{crf}.mp4"), FRAMES, crf=crf, **{"gop_size": 250} | settings)
    return path


def test_key_frames_are_wholly_fresh_and_the_others_are_mostly_copied(tmp_path):
    coded_shares = np.array(read_picture(path := clip(tmp_path, 23, gop_size=8)).coded_shares)
    assert coded_shares[[0, 8]].tolist() == [1, 1]
    assert np.delete(coded_shares, [0, 8]).max() < 0.7
    part = read_picture(path, Request(slice(9, 6, -1))).coded_shares
    np.testing.assert_array_equal(part, coded_shares[9:6:-1])


@pytest.mark.parametrize("codec", ["libx264", "libx265", "mpeg4"])
def test_copied_frames_add_no_coverage_and_that_is_said(tmp_path, codec):
    write_clip(
        path := str(tmp_path / "clip.mp4"), [np.tile(each, (2, 2, 1)) for each in FRAMES], codec, crf=28, gop_size=250
    )
    result = superres(path, scale=4, effort="fast", roi=(8, 8, 32, 32))
    assert result.coverage < 0.5
    assert "codec copied most of the 16 frames" in result.warnings[0]


def test_a_video_of_key_frames_has_no_copies(tmp_path):
    result = superres(clip(tmp_path, 18, gop_size=1), scale=2, effort="fast")
    assert (result.coverage, result.warnings) == (1, [])


@pytest.mark.parametrize("crf", [18, 23, 28, 33])
def test_the_still_beats_one_frame_enlarged_and_shows_no_dust(tmp_path, crf):
    result = superres(path := clip(tmp_path, crf), scale=2)
    assert gain(TRUTHS[0], decoded(path)[0].to_ndarray(format="rgb24"), result.image) > 0
    assert not {"dust", "defects", "transfer"} & result.found.keys()
