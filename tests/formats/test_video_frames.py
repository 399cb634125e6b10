"""What a video states about its frames is obeyed, also where that changes in mid-stream."""

import io
import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from clips import concatenate, decoded, number_of, steps, write_clip
from PIL import Image, ImageCms
from scenes import colour, psnr

from imgrestore import read, read_frames
from imgrestore.formats import request
from imgrestore.formats.reading import read_picture

pytestmark = pytest.mark.usefixtures("in_empty_folder")
INTERLACED = {"flags": av.codec.context.Flags.interlaced_dct}


def box(kind, body):
    return struct.pack(">I4s", 8 + len(body), kind) + body


def add_to_sample_entry(path, boxes):
    """Of an H.264 file whose index comes last."""
    data = bytearray(Path(path).read_bytes())
    at = data.rindex(b"avcC") - 4
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        start = data.rindex(kind, 0, at) - 4
        data[start : start + 4] = (int.from_bytes(data[start : start + 4]) + len(boxes)).to_bytes(4)
    Path(path).write_bytes(data[:at] + boxes + data[at:])


def test_a_crop_that_the_container_states(cli, monkeypatch):
    write_clip("in.mov", [colour(128)[:96]] * 2, pixels="yuv444p")
    shown = read_frames("in.mov")[0][4:84, 16:120]
    add_to_sample_entry("in.mov", box(b"clap", struct.pack(">8i", 104, 1, 80, 1, 4, 1, -4, 1)))
    np.testing.assert_array_equal(read_frames("in.mov")[0], shown)
    cli("zoom in.mov -o out.mp4 --scale 1")
    assert psnr(shown, read_frames("out.mp4")[0]) > 33
    monkeypatch.setattr(request, "_WINDOW_BYTES", 1)
    picture = read_picture("in.mov", request.Request(region=(50, 40, 4, 4)))
    np.testing.assert_array_equal(picture.pages[0], shown[picture.window[:2]])


@pytest.mark.parametrize(
    ("shape", "settings", "words", "later"),
    [
        ((32, 48), INTERLACED, "interlaced from frame 6 on", (12, 48, 1)),
        ((48, 64), {}, "change size at frame 6", (6, 64, 1)),
        ((32, 48), {"sample_aspect_ratio": Fraction(4, 3)}, "pixels changes at frame 6", (6, 48, Fraction(4, 3))),
    ],
)
def test_a_change_in_mid_stream_is_named_and_a_range_follows_it(cli, shape, settings, words, later):
    write_clip("a.ts", steps(6))
    write_clip("b.ts", steps(12, shape)[6:], **settings)
    concatenate("in.ts", "a.ts", "b.ts")
    (warning,) = cli("zoom in.ts -o out.mp4 --scale 1 --json").json["warnings"]
    assert words in warning
    assert [(number_of(frame), frame.width) for frame in decoded("out.mp4")] == [(number, 48) for number in range(12)]
    told = cli("zoom in.ts -o later.mp4 --scale 1 --range 6: --json").json
    with av.open("later.mp4") as container:
        assert (told["pages"], told["width"], container.streams.video[0].sample_aspect_ratio) == later
    assert told["warnings"] == []


def test_progressive_frames_among_interlaced_ones_are_left_whole(cli):
    lines = np.zeros((32, 48, 3), np.uint8)
    lines[::2] = 200
    write_clip("a.ts", steps(6), **INTERLACED)
    write_clip("b.ts", [lines] * 4)
    concatenate("in.ts", "a.ts", "b.ts")
    cli("zoom in.ts -o out.mkv --scale 1 --codec ffv1")
    np.testing.assert_allclose(read_frames("out.mkv")[12:], [lines] * 8, atol=6)


@pytest.mark.parametrize(("siting", "offset"), [("jpeg", 0.5), ("mpeg2", 0)])
def test_chroma_is_read_where_the_frames_say_that_it_is_sited(siting, offset):
    """Blue's difference rises by 4 for each pixel across."""
    blue = np.tile(np.uint8(68 + 4 * (2 * np.arange(16) + offset)), (8, 1))
    planes = bytes([128] * 512) + blue.tobytes() + bytes([128] * 128)
    Path("in.y4m").write_bytes(f"YUV4MPEG2 W32 H16 F25:1 Ip C420{siting}\nFRAME\n".encode() + planes)
    expected = (128 - 16) * 255 / 219 + (4 * np.arange(32) - 60) * 1.772 * 255 / 224
    np.testing.assert_allclose(read("in.y4m")[8, 6:24, 2], expected[6:24], atol=1.5)


@pytest.mark.parametrize(("curve", "light"), [(9, 0.1), (10, 10**-1.25)])
def test_a_logarithmic_curve(cli, curve, light):
    write_clip("in.mkv", [np.full((16, 16, 3), 128, np.uint8)] * 2, "ffv1", color_trc=curve)
    cli("zoom in.mkv -o out.mp4 --scale 1")
    assert decoded("out.mp4")[0].color_trc == curve
    cli("restore --stack in.mkv -o linear.tif --method mean --motion none --linear-output --depth float")
    assert read("linear.tif").mean() == pytest.approx(light, rel=0.03)
    cli("zoom in.mkv -o still.tif --scale 1 --range 0")
    with Image.open("still.tif") as still:
        profile = io.BytesIO(still.info["icc_profile"])
        shown = ImageCms.profileToProfile(still, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
    assert np.mean(shown) == pytest.approx(255 * (1.055 * light ** (1 / 2.4) - 0.055), abs=2)


def test_spherical_stereo_and_light_level_data_are_named(cli):
    write_clip("in.mp4", steps(2))
    projection = box(b"proj", box(b"prhd", bytes(16)) + box(b"equi", bytes(20)))
    spherical = box(b"sv3d", box(b"svhd", bytes(5)) + projection)
    add_to_sample_entry("in.mp4", box(b"st3d", b"\0\0\0\0\1") + spherical + box(b"clli", struct.pack(">2H", 1000, 400)))
    for name in ("out.mp4", "out.tif"):
        warning = cli(f"zoom in.mp4 -o {name} --scale 1").err
        assert all(words in warning for words in ("spherical projection", "stereo 3D layout", "HDR light levels"))


def picture_tags(path):
    with av.open(path) as container:
        return {key.lower(): value for key, value in container.streams.video[0].metadata.items()}


def test_a_stereo_layout_is_kept_only_while_it_is_true(cli):
    write_clip(
        "in.mkv", steps(2), extras=lambda out: out.streams.video[0].metadata.update(stereo_mode="left_right") or []
    )
    assert "warning" not in cli("zoom in.mkv -o large.mkv --scale 2").err
    assert picture_tags("large.mkv")["stereo_mode"] == "left_right"
    assert "stereo 3D layout was dropped" in cli("rotate in.mkv -o turned.mkv --angle 90").err
    assert "stereo_mode" not in picture_tags("turned.mkv")


def test_a_flattened_video_does_not_claim_transparency(cli):
    image = np.full((32, 32, 4), (200, 100, 50, 60), np.uint8)
    write_clip("in.webm", [av.VideoFrame.from_ndarray(image, "rgba")], "libvpx-vp9", "yuva420p")
    assert picture_tags("in.webm")["alpha_mode"] == "1"
    assert "laid over white" in cli("zoom in.webm -o out.webm --scale 1").err
    assert "alpha_mode" not in picture_tags("out.webm")


def test_narrow_frames_never_reach_the_hevc_encoder(cli):
    write_clip("in.mp4", steps(2, (128, 48)))
    assert "at least 64x16" in cli("zoom in.mp4 -o out.mp4 --scale 1 --codec hevc", status=1).err
    assert cli("zoom in.mp4 -o out.mp4 --scale 1 --depth 16 --json").json["codec"] == "h264"
    assert [(number_of(frame), frame.format.name) for frame in decoded("out.mp4")] == [
        (n, "yuv420p10le") for n in (0, 1)
    ]
