"""Videos, encoded here from known frames, and SER files."""

import struct
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence
from scenes import burst, colour, grey, noise

from imgrestore import InputError, read, read_frames, superres
from imgrestore.formats import request
from imgrestore.formats.reading import read_picture

pytestmark = pytest.mark.usefixtures("in_empty_folder")
STEPS = [np.full((32, 48, 3), (10 * index, 100, 50), np.uint8) for index in range(20)]


def save_video(path, frames, codec="mpeg4", pixels="yuv420p", *, times=None, sound=0, options=None, **settings):
    """Frames are RGB arrays, or PyAV's own."""
    frames = [av.VideoFrame.from_ndarray(each, "rgb24") if isinstance(each, np.ndarray) else each for each in frames]
    with av.open(path, "w", options=options or {}) as container:
        track = container.add_stream(codec, 25)
        track.width, track.height, track.pix_fmt = frames[0].width, frames[0].height, pixels
        for name, value in ({"gop_size": 5, "thread_count": 1} | settings).items():
            setattr(track.codec_context, name, value)
        if sound:
            audio, silence = (
                container.add_stream("pcm_s16le", 8000, layout="mono"),
                np.zeros((1, 8000 * sound), np.int16),
            )
            samples = av.AudioFrame.from_ndarray(silence, "s16", "mono")
            samples.sample_rate, samples.pts = 8000, 0
            container.mux(audio.encode(samples))
        for index, frame in enumerate(frames):
            frame.pts, frame.time_base = times[index] if times else index, Fraction(1, 25)
            container.mux(track.encode(frame))
        container.mux(track.encode())


def planar(pixels, y, u, v):
    frame = av.VideoFrame(y.shape[1], y.shape[0], pixels)
    for plane, values in zip(frame.planes, (y, u, v), strict=True):
        plane.update(np.pad(values, ((0, 0), (0, plane.line_size // values.itemsize - values.shape[1]))))
    return frame


def turn_mp4(path, a, b, c, d):
    """Set the track's display matrix."""
    data = bytearray(Path(path).read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, *(65536 * each for each in (a, b, 0, c, d)))
    Path(path).write_bytes(data)


KINDS = {
    "uncompressed.avi": {"codec": "rawvideo", "pixels": "bgr24"},
    "dropped-frames.avi": {"times": [3 * index for index in range(20)]},
    "variable.mkv": {"times": [index * (index + 1) // 2 for index in range(20)]},
    "longer-audio.mkv": {"sound": 2},
    "live.mkv": {"options": {"live": "1"}},
    "fragmented.mp4": {"options": {"movflags": "frag_keyframe"}},
    "stream.ts": {"codec": "mpeg2video"},
}


@pytest.mark.parametrize("name", KINDS)
def test_every_frame_under_any_name_and_without_a_warning(name):
    save_video(name, STEPS, **KINDS[name])
    Path(name).rename(odd := "http: clip %03d \N{GREEK SMALL LETTER ALPHA}.txt")
    np.testing.assert_allclose(read_frames(odd), STEPS, atol=4)


def test_an_avi_without_its_index_is_whole_and_one_without_its_end_says_so():
    save_video("a.avi", STEPS, "rawvideo", "bgr24")
    data = Path("a.avi").read_bytes()
    Path("a.avi").write_bytes(data[: data.rindex(b"idx1")])
    np.testing.assert_array_equal(read_frames("a.avi"), STEPS)
    Path("a.avi").write_bytes(data[: data.rindex(b"idx1") - 5 * STEPS[0].size - 100])
    with pytest.warns(UserWarning, match="cut short after 14 frames"):
        np.testing.assert_array_equal(read_frames("a.avi"), STEPS[:14])


def test_ranges_and_names(cli):
    save_video("clip.avi", STEPS, "rawvideo", "bgr24")
    for wanted in (slice(2, 7, 2), slice(-3, None), slice(15, 99), slice(5, None, -2)):
        np.testing.assert_array_equal(read_frames("clip.avi", range=wanted), STEPS[wanted])
    frames = cli("restore --stack clip.avi -o out.png --range 3:6 --method mean --json").json["frames"]
    assert [frame["name"] for frame in frames] == ["clip.avi[3]", "clip.avi[4]", "clip.avi[5]"]
    with Image.open("out.png") as image:
        assert image.info["icc_profile"][12:20] == b"mntrRGB "
    with pytest.raises(InputError, match="20 pages"):
        read("clip.avi")
    assert "none of its 20" in cli("zoom clip.avi -o out.tif --scale 2 --range 30:", status=1).err


@pytest.mark.parametrize(("code", "red", "blue"), [(1, 0.2126, 0.0722), (6, 0.299, 0.114), (9, 0.2627, 0.0593)])
@pytest.mark.parametrize("bits", [8, 10])
def test_the_stated_matrix_at_full_depth(code, red, blue, bits):
    rgb, dtype = np.array([0.8, 0.3, 0.1]), np.uint8 if bits == 8 else np.uint16
    luma = rgb @ (red, 1 - red - blue, blue)
    values = 16 + 219 * luma, 128 + 112 * (rgb[2] - luma) / (1 - blue), 128 + 112 * (rgb[0] - luma) / (1 - red)
    pixels = "yuv444p" if bits == 8 else "yuv444p10le"
    frame = planar(pixels, *(np.full((16, 16), round(value * 2 ** (bits - 8)), dtype) for value in values))
    save_video("a.mkv", [frame], "ffv1", pixels, colorspace=code, color_range=1)
    assert read("a.mkv").dtype == dtype
    np.testing.assert_allclose(read("a.mkv")[8, 8] / np.iinfo(dtype).max, rgb, atol=0.005)


@pytest.mark.parametrize(("pixels", "dtype"), [("gray", np.uint8), ("gray16le", np.uint16)])
def test_grey_as_grey(pixels, dtype):
    image = noise((16, 24), dtype)
    save_video("a.mkv", [av.VideoFrame.from_ndarray(image, pixels)], "ffv1", pixels)
    np.testing.assert_array_equal(read("a.mkv"), image, strict=True)
    save_video("b.mp4", [np.dstack([noise((16, 24))] * 3)])
    assert read("b.mp4").shape == (16, 24)


@pytest.mark.parametrize("order", ["top", "bottom", None])
def test_fields_keep_their_own_colours(order):
    chroma = np.tile(np.uint8([[90], [170]]), (8, 16))
    frame = planar("yuv420p", np.full((32, 32), 128, np.uint8), chroma, chroma)
    header = f"YUV4MPEG2 W32 H32 F25:1 I{(order or 'p')[0]} A1:1 C420mpeg2\nFRAME\n".encode()
    Path("a.y4m").write_bytes(header + frame.to_ndarray().tobytes())
    picture = read_picture("a.y4m")
    assert picture.metadata.field_order == order
    reds = picture.pages[0][8:24, 5, 0].astype(int)
    assert (np.abs(reds - np.tile([70, 197], 8)).max() <= 2) == bool(order)


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [((0, 1, -1, 0), lambda a: np.rot90(a, -1)), ((0, -1, 1, 0), np.rot90), ((-1, 0, 0, 1), np.fliplr)],
)
def test_turned_as_a_player_does_with_or_without_a_window(matrix, shown, monkeypatch):
    save_video("a.mp4", [colour(160)[:120]] * 2)
    stored = read_frames("a.mp4")[0]
    turn_mp4("a.mp4", *matrix)
    np.testing.assert_array_equal(read_frames("a.mp4")[0], shown(stored))
    monkeypatch.setattr(request, "_WINDOW_BYTES", 1)
    picture = read_picture("a.mp4", request.Request(region=(47, 41, 9, 11)))
    assert picture.pages[0].shape == (76, 76, 3)
    np.testing.assert_allclose(picture.pages[0], shown(stored)[picture.window[:2]], atol=1)


def save_ser(path, frames, kind=0, bits=8, order="<", flag=0):
    rows, cols = frames[0].shape[:2]
    header = struct.pack("<14s7i136x", b"LUCAM-RECORDER", 0, kind, flag, cols, rows, bits, len(frames))
    Path(path).write_bytes(header + np.array(frames, f"{order}u{1 + (bits > 8)}").tobytes())


@pytest.mark.parametrize("name", ["a.avi", "a.ser"])
def test_a_region_alone_is_kept_and_results_stay_in_the_frames_coordinates(name, cli, monkeypatch):
    small, shifts = burst(grey(96), count=4, scale=1)
    frames = [np.pad(frame, ((100, 104), (200, 104))) for frame in small]
    if name == "a.ser":
        save_ser(name, frames)
    else:
        save_video(name, [av.VideoFrame.from_ndarray(frame, "gray") for frame in frames], "rawvideo", "gray")
    monkeypatch.setattr(request, "_WINDOW_BYTES", 1)
    pages = read_picture(name, request.Request(region=(221, 123, 50, 40))).pages
    assert [(page.shape, page.base) for page in pages] == [((107, 115), None)] * 4
    how = {"scale": 2, "method": "mean", "roi": (221, 123, 50, 40), "motion": "affine"}
    part, whole = superres(name, **how), superres(frames, **how)
    np.testing.assert_allclose(part.image, whole.image, atol=2)
    for frame, shift in zip(part.frames, shifts, strict=True):
        assert (frame.dx, frame.dy) == pytest.approx(frame.motion.shift_at(245.5, 142.5), abs=1e-6)
        assert (frame.dx, frame.dy) == pytest.approx(shift, abs=0.1)
    line = f"superres {name} --scale 2 --method mean --roi 221,123,50,40"
    cli(f"{line} -o a.tif --motion affine --save-shifts a.csv")
    cli(f"{line} -o b.tif --shifts a.csv")
    np.testing.assert_allclose(tifffile.imread("b.tif"), part.image, atol=1)


@pytest.mark.parametrize(("order", "flag"), [("<", 0), ("<", 1), (">", 0)])
def test_ser_in_either_byte_order(order, flag):
    frames = [(colour(24).astype(np.uint16) * 16 + index) for index in range(3)]
    save_ser("a.ser", [frame[..., ::-1] for frame in frames], 101, 12, order, flag)
    np.testing.assert_array_equal(read_frames("a.ser"), frames)


def test_a_ser_mosaic_is_developed_from_its_own_white(cli):
    save_ser("a.ser", [np.tile([[0, 884], [884, 4095]], (8, 8))], 11, 12)
    cli("restore --stack a.ser -o a.tif --method mean")
    np.testing.assert_allclose(tifffile.imread("a.tif")[8, 8] / 257, (255, 128, 0), atol=0.1)


def test_no_video_and_no_extra(cli, monkeypatch):
    Path("list.mp4").write_text("ffconcat version 1.0\nfile a.avi\n")
    save_video("a.avi", STEPS[:2])
    assert "cannot be decoded" in cli("zoom list.mp4 -o a.tif --scale 2", status=1).err
    monkeypatch.setitem(sys.modules, "av", None)
    assert 'pip install ".[video]"' in cli("zoom a.avi -o a.tif --scale 2", status=2).err


def flat(pixels, *values):
    frame = av.VideoFrame(16, 16, pixels)
    for plane, value in zip(frame.planes, values, strict=True):
        plane.update(
            np.full(plane.buffer_size, value, "<u2" if "le" in pixels else "u1").tobytes()[: plane.buffer_size]
        )
    return frame


@pytest.mark.parametrize(
    ("pixels", "stated", "black", "white"),
    [
        ("gray", 1, [16], [235]),
        ("gray10le", 1, [64], [940]),
        ("yuv420p10le", 1, [64, 512, 512], [940, 512, 512]),
        ("yuv422p10le", 2, [0, 512, 512], [1023, 512, 512]),
        ("yuv444p12le", 1, [256, 2048, 2048], [3760, 2048, 2048]),
    ],
)
def test_black_is_zero_and_white_is_full(pixels, stated, black, white):
    save_video("a.mkv", [flat(pixels, *black), flat(pixels, *white)], "ffv1", pixels, color_range=stated)
    dark, bright = read_frames("a.mkv")
    assert (dark.shape, dark.max(), bright.min()) == ((16, 16), 0, np.iinfo(bright.dtype).max)


def test_vp9_keeps_its_transparency():
    image = np.full((32, 32, 4), (200, 100, 50, 255), np.uint8)
    image[:, 16:, 3] = 60
    save_video("a.webm", [av.VideoFrame.from_ndarray(image, "rgba")], "libvpx-vp9", "yuva420p")
    np.testing.assert_allclose(read("a.webm")[8, [4, 28]], image[8, [4, 28]], atol=4)


@pytest.mark.parametrize(("curve", "name", "code", "light"), [(16, "PQ", 509, 0.01), (18, "HLG", 721, 0.265)])
def test_high_range_is_never_relabelled(curve, name, code, light, cli):
    """The codes are those of 100 candelas a square metre, and of HLG's reference white at 75%."""
    frames, tags = (
        [flat("yuv420p10le", code, 512, 512)] * 2,
        {"color_trc": curve, "color_primaries": 9, "colorspace": 9},
    )
    save_video("a.mkv", frames, "ffv1", "yuv420p10le", color_range=1, **tags)
    assert f"HDR curve ({name})" in cli("zoom a.mkv -o a.tif --scale 1").err
    with tifffile.TiffFile("a.tif") as tiff:
        assert not tiff.pages[0].iccprofile
    cli("zoom a.mkv -o a.avif --scale 1")
    cli("zoom a.avif -o a.png --scale 1")
    with av.open("a.avif") as animation:
        assert next(animation.decode(video=0)).color_trc == curve
    assert b"cICP" + bytes([9, curve]) in Path("a.png").read_bytes()
    assert b"iCCP" not in Path("a.png").read_bytes()
    cli("restore --stack a.mkv -o b.png --method mean --motion none --linear-output")
    assert read("b.png")[8, 8] / 65535 == pytest.approx(light, rel=0.01)
    assert b"cICP\x09\x08" in Path("b.png").read_bytes()


@pytest.mark.parametrize(("rate", "lasts"), [(30, 400), (60, 240)])
def test_a_gif_lasts_as_long_or_says_so(rate, lasts, cli):
    header = f"YUV4MPEG2 W16 H16 F{rate}:1 Cmono\n".encode()
    Path("a.y4m").write_bytes(header + b"".join(b"FRAME\n" + bytes([20 * index]) * 256 for index in range(12)))
    assert ("lasts 0.24 s and not 0.2 s" in cli("zoom a.y4m -o a.gif --scale 1").err) == (rate == 60)
    with Image.open("a.gif") as gif:
        assert sum(page.info["duration"] for page in ImageSequence.Iterator(gif)) == lasts


@pytest.mark.parametrize(("order", "flag", "factor"), [("<", 0, 256), ("<", 1, 256), (">", 1, 256), ("<", 0, 1)])
def test_ser_with_one_byte_unused(order, flag, factor):
    save_ser("a.ser", [frame := colour(24)[..., 0].astype(np.uint16) * factor], 0, 16, order, flag)
    np.testing.assert_array_equal(read("a.ser"), frame)
