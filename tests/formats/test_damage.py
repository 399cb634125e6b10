"""A zeroed stretch is called damage, and costs no more than the frames that were in it."""

from pathlib import Path

import numpy as np
import pytest
from clips import decoded, write_clip
from PIL import Image, ImageSequence
from scenes import colour, noise, save

from imgrestore import read, read_frames

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def zero_a_stretch(path, share=0.1):
    data = bytearray(Path(path).read_bytes())
    start, length = len(data) * 4 // 10, int(len(data) * share)
    data[start : start + length] = bytes(length)
    Path(path).write_bytes(data)


def milliseconds_of(path):
    with Image.open(path) as gif:
        return sum(page.info["duration"] for page in ImageSequence.Iterator(gif))


@pytest.mark.parametrize(
    ("name", "codec"),
    [("in.avi", "mpeg4"), ("in.ts", "mpeg2video"), ("in.webm", "libvpx"), ("in.flv", "flv"), ("in.mkv", "ffv1")],
)
def test_a_zeroed_stretch_in_a_video(cli, name, codec):
    frames = [noise((32, 48, 3), seed=seed) for seed in range(30)]
    write_clip(name, frames, codec, muxing={"cluster_time_limit": "100"} if name.endswith(("webm", "mkv")) else None)
    last = read_frames(name)[-1]
    zero_a_stretch(name)
    for output in ("out.mp4", "out.gif"):
        (warning,) = cli(f"zoom {name} -o {output} --scale 0.25 --json").json["warnings"]
        assert "it is damaged" in warning
    written = decoded("out.mp4")
    assert 15 < len(written) < 30
    assert written[-1].time - written[0].time == pytest.approx(29 / 25)
    assert milliseconds_of("out.gif") == 1200
    # What lies beyond the damage has its own number, and no warning.
    np.testing.assert_array_equal(read_frames(name, range=slice(-1, None)), [last])


def test_a_restored_gif_of_a_damaged_video_keeps_its_length(cli):
    write_clip("in.flv", [noise((48, 48, 3), seed=seed) for seed in range(11)], "flv")
    zero_a_stretch("in.flv", 0.25)
    told = cli("restore in.flv -o out.gif --sequence --effort fast --roi 0,0,16,16 --json").json
    assert told["pages"] < 11
    assert "it is damaged" in told["warnings"][0]
    assert milliseconds_of("out.gif") == 440


@pytest.mark.parametrize("options", [{}, {"progressive": True}])
def test_a_zeroed_stretch_in_a_jpeg(cli, options):
    save("in.jpg", colour(96), quality=95, **options)
    zero_a_stretch("in.jpg", 0.05)
    assert "in.jpg: it is damaged" in cli("zoom in.jpg -o out.png --scale 1").err


def test_the_zeros_of_a_flat_jpeg_are_no_damage():
    image = np.full((512, 512, 3), 255, np.uint8)
    image[-8:, -8:] = 0
    assert bytes(500) in Path(save("flat.jpg", image, optimize=True)).read_bytes()
    assert read("flat.jpg")[0, 0].tolist() == [255] * 3


def test_zeros_inside_one_frame_of_motion_jpeg():
    write_clip("in.avi", [noise((96, 96, 3), seed=seed) for seed in range(6)], "mjpeg", "yuvj420p")
    zero_a_stretch("in.avi", 0.01)
    with pytest.warns(UserWarning, match="it is damaged"):
        assert len(read_frames("in.avi")) == 6
