"""What a written video keeps of its source: frames, times, sound, colour, shape and the rest."""

import io
import struct
import sys
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import av
import numpy as np
import pytest
import tifffile
from clips import beep, decoded, number_of, sound_of, steps, write_clip
from PIL import Image
from scenes import colour, psnr, save_burst

from imgrestore import read_frames
from imgrestore.batch import videos

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    monkeypatch.setattr(videos, "SEGMENT", 5)


@pytest.mark.parametrize(
    ("name", "flags", "codec"),
    [
        ("out.mp4", "", "h264"),
        ("out.mov", "", "h264"),
        ("out.mkv", "", "h264"),
        ("out.webm", "", "vp9"),
        ("out.mp4", "--codec hevc", "hevc"),
        ("out.mkv", "--codec av1", "av1"),
        ("out.mkv", "--codec ffv1", "ffv1"),
    ],
)
def test_every_frame_at_its_time(cli, name, flags, codec):
    times = [index * (index + 1) // 2 for index in range(12)]
    write_clip("in.mkv", steps(), times=times)
    told = cli(f"zoom in.mkv -o {name} --scale 2 --json {flags}").json
    frames = decoded(name)
    assert [number_of(frame) for frame in frames] == list(range(12))
    assert [frame.time - frames[0].time for frame in frames] == pytest.approx(np.divide(times, 25), abs=1e-3)
    assert (frames[0].width, frames[0].height, frames[0].format.name) == (96, 64, "yuv420p")
    assert (told["pages"], told["codec"], told["warnings"]) == (12, codec, [])
    with av.open(name) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == codec
    assert {path.name for path in Path().iterdir()} == {"in.mkv", name}


@pytest.mark.parametrize("count", [1, 2])
def test_hevc_takes_a_segment_too_short_to_reorder(cli, count):
    write_clip("in.mkv", steps()[:count])
    cli("zoom in.mkv -o out.mp4 --scale 2 --codec hevc")
    assert [number_of(frame) for frame in decoded("out.mp4")] == list(range(count))


def test_the_default_looks_lossless_and_quality_trades_size(cli):
    write_clip("in.mkv", [colour(96)] * 3, "ffv1")
    cli("zoom in.mkv -o usual.mp4 --scale 1")
    cli("zoom in.mkv -o small.mp4 --scale 1 --quality 30")
    given, usual, small = (read_frames(name)[1] for name in ("in.mkv", "usual.mp4", "small.mp4"))
    assert psnr(given, usual) > 36 > psnr(given, small)
    assert Path("small.mp4").stat().st_size < Path("usual.mp4").stat().st_size


def test_an_odd_size(cli):
    write_clip("in.mp4", steps(3))
    assert "even width and height" in cli("zoom in.mp4 -o out.mp4 --size 51x35").err
    assert read_frames("out.mp4")[0].shape == (36, 52, 3)
    cli("zoom in.mp4 -o out.webm --size 51x35")
    assert read_frames("out.webm")[0].shape == (35, 51, 3)


@pytest.mark.parametrize("pixels", ["yuv422p", "yuv444p"])
def test_more_chroma_stays(cli, pixels):
    write_clip("in.mp4", steps(3), pixels=pixels)
    cli("zoom in.mp4 -o out.mp4 --scale 2")
    assert decoded("out.mp4")[0].format.name == pixels


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_sound_is_copied_and_in_step(cli, name):
    write_clip("in.mkv", steps(20), extras=beep(offset=0.12))
    cli(f"zoom in.mkv -o {name} --scale 2")
    given, written = sound_of("in.mkv"), sound_of(name)
    assert written[:2] == given[:2]
    assert written[2:] == pytest.approx(given[2:], abs=0.003)


def test_sound_is_cut_with_the_picture(cli):
    write_clip("in.mp4", steps(20), extras=beep(at=0.3))
    cli("zoom in.mp4 -o out.mp4 --scale 1 --range 6:14")
    assert [number_of(frame) for frame in decoded("out.mp4")] == list(range(6, 14))
    onset, end = sound_of("out.mp4")[2:]
    assert onset == pytest.approx(0.3 - 6 / 25, abs=0.003)
    assert end == pytest.approx(8 / 25, abs=0.03)


def test_sound_is_converted_only_where_it_must_be(cli):
    write_clip("in.mov", steps(20), extras=beep("pcm_s16le", rate=44100))
    assert "converted to opus" in cli("zoom in.mov -o out.webm --scale 1").err
    assert sound_of("out.webm")[2] == pytest.approx(0.3, abs=0.01)
    assert "converted" not in cli("zoom in.mov -o out.mkv --scale 1").err
    assert b"".join(sound_of("out.mkv")[1]) == b"".join(sound_of("in.mov")[1])


@pytest.mark.parametrize(("codec", "rate", "name"), [("flac", 48000, "out.mov"), ("pcm_u8", 11024, "out.mp4")])
def test_sound_that_the_encoder_or_muxer_would_refuse(cli, codec, rate, name):
    write_clip("in.mkv", steps(20), extras=beep(codec, rate=rate))
    assert "converted to aac" in cli(f"zoom in.mkv -o {name} --scale 1").err
    assert sound_of(name)[2] == pytest.approx(0.3, abs=0.01)


def test_a_long_last_frame_stays_long(cli):
    first, *others = map(Image.fromarray, steps(6))
    first.save("in.gif", save_all=True, append_images=others, duration=[40] * 5 + [3000])
    cli("zoom in.gif -o a.mp4 --scale 1")
    cli("zoom in.gif -o b.mkv --scale 1")
    cli("zoom b.mkv -o c.mkv --scale 1")
    for name in ("a.mp4", "b.mkv", "c.mkv"):
        with av.open(name) as container:
            assert container.duration / av.time_base == pytest.approx(3.2, abs=0.05), name


def test_a_pipe_keeps_its_sound(cli, monkeypatch):
    write_clip("in.mp4", steps(20), extras=beep())
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(Path("in.mp4").read_bytes())))
    cli("zoom - -o out.mp4 --scale 2")
    assert sound_of("out.mp4")[1] == sound_of("in.mp4")[1]


def with_the_rest(container):
    Path("words.srt").write_text("1\n00:00:00,100 --> 00:00:00,300\nHello\n")
    container.metadata.update(title="Tape", DIRECTOR="Nobody")
    container.add_attachment("font.ttf", "font/ttf", b"glyphs")
    chapter = {"id": 1, "start": 0, "end": 400, "time_base": Fraction(1, 1000), "metadata": {"title": "One"}}
    container.set_chapters([chapter])
    with av.open("words.srt") as words:
        track = container.add_stream_from_template(words.streams[0])
        track.metadata["language"] = "fra"
        packets = [packet for packet in words.demux() if packet.size]
    for packet in packets:
        packet.stream = track
    return packets


def test_subtitles_chapters_attachments_and_title(cli):
    write_clip("in.mkv", steps(), extras=with_the_rest)
    assert "warning" not in cli("zoom in.mkv -o out.mkv --scale 2").err
    with av.open("out.mkv") as container:
        (words,), (font,) = container.streams.subtitles, container.streams.attachments
        assert (container.metadata["title"], words.language, font.data) == ("Tape", "fra", b"glyphs")
        assert container.chapters()[0]["metadata"]["title"] == "One"
        packet = next(container.demux(words))
        assert (bytes(packet), packet.pts * packet.time_base) == (b"Hello", Fraction(1, 10))
    warning = cli("zoom in.mkv -o out.mp4 --scale 2").err
    assert "subtitles" in warning
    assert "attachment" in warning
    with av.open("out.mp4") as container:
        assert (container.metadata["title"], len(container.chapters())) == ("Tape", 1)
        assert container.metadata["DIRECTOR"] == "Nobody"


def planar(pixels, codes, shape=(32, 48)):
    frame = av.VideoFrame(*shape[::-1], pixels)
    for plane, code in zip(frame.planes, codes, strict=True):
        dtype = np.dtype("<u2" if "10" in pixels else "u1")
        plane.update(np.full(plane.buffer_size // dtype.itemsize, code, dtype))
    return frame


def codes_of(frame):
    dtype = "<u2" if "10" in frame.format.name else "u1"
    return [int(np.frombuffer(plane, dtype)[2]) for plane in frame.planes]


def as_shown(codes, matrix, full):
    red, blue = {1: (0.2126, 0.0722)}.get(matrix, (0.299, 0.114))
    y, u, v = (np.array(codes) - [0 if full else 16, 128, 128]) / (255 if full else np.array([219, 224, 224]))
    r, b = y + 2 * (1 - red) * v, y + 2 * (1 - blue) * u
    return 255 * np.array([r, (y - red * r - blue * b) / (1 - red - blue), b])


@pytest.mark.parametrize(
    ("matrix", "full", "width", "written"),
    [(1, False, 96, 1), (6, True, 96, 6), (2, False, 96, 6), (2, False, 1296, 1)],
)
def test_a_player_shows_the_same_colours(cli, matrix, full, width, written):
    frames = [planar("yuv420p", (110, 100, 170)) for _ in range(2)]
    for frame in frames:
        frame.colorspace, frame.color_range = matrix, 1 + full
    write_clip("in.mp4", frames, colorspace=matrix, color_range=1 + full)
    cli(f"zoom in.mp4 -o out.mp4 --size {width}x32")
    frame = decoded("out.mp4")[0]
    assert (frame.colorspace, frame.color_range) == (written, 1 + full)
    np.testing.assert_allclose(
        as_shown(codes_of(frame), written, full), as_shown((110, 100, 170), matrix, full), atol=2.5
    )


@pytest.mark.parametrize("curve", [16, 18])
def test_ten_bits_and_high_range_stay(cli, curve):
    tags = {"color_primaries": 9, "color_trc": curve, "colorspace": 9, "color_range": 1}
    frames = [planar("yuv420p10le", (501, 450, 603)) for _ in range(2)]
    for frame in frames:
        frame.colorspace = 9
    write_clip("in.mkv", frames, "ffv1", "yuv420p10le", **tags)
    cli("zoom in.mkv -o out.mp4 --scale 2 --quality 100")
    frame = decoded("out.mp4")[0]
    assert ({name: getattr(frame, name) for name in tags}, frame.format.name) == (tags, "yuv420p10le")
    np.testing.assert_allclose(codes_of(frame), (501, 450, 603), atol=1)


@pytest.mark.parametrize(
    ("name", "pixels", "flags", "tag", "written"),
    [
        ("out.mov", "yuv420p", "", "apch", "yuv422p10le"),
        ("out.mkv", "yuv422p", "--quality 50", "apcs", "yuv422p10le"),
        ("out.mov", "yuv444p", "", "ap4h", "yuv444p12le"),
    ],
)
def test_prores_has_ten_bits_its_profile_and_every_frame_at_its_time(cli, name, pixels, flags, tag, written):
    write_clip("in.mkv", steps(), "ffv1", pixels, color_primaries=9, color_trc=18)
    assert cli(f"zoom in.mkv -o {name} --scale 2 --codec prores --json {flags}").json["warnings"] == []
    frames = decoded(name)
    assert [number_of(frame) for frame in frames] == list(range(12))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(12) / 25)
    assert (frames[0].format.name, frames[0].color_primaries, frames[0].color_trc) == (written, 9, 18)
    with av.open(name) as container:
        assert container.streams.video[0].codec_tag == tag
    assert "does not hold prores" in cli("zoom in.mkv -o out.mp4 --scale 2 --codec prores", status=2).err


def test_a_phone_held_upright(cli):
    write_clip("in.mp4", [colour(64)[:32]] * 2)
    data = bytearray(Path("in.mp4").read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, 0, 65536, 0, -65536, 0)
    Path("in.mp4").write_bytes(data)
    cli("zoom in.mp4 -o out.mp4 --scale 1")
    frame = decoded("out.mp4")[0]
    assert not frame.rotation
    assert psnr(np.rot90(colour(64)[:32], -1), frame.to_ndarray(format="rgb24")) > 30


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize(
    ("line", "shown"),
    [("zoom --scale 2", 2), ("zoom --size 64x64", 2), ("superres --size 64x64", 2), ("rotate --angle 90", 0.5)],
)
def test_pixels_that_are_not_square(cli, line, shown, name):
    write_clip("in.mp4", steps(2), sample_aspect_ratio=Fraction(4, 3))
    cli(f"{line} in.mp4 -o {name}")
    with av.open(name) as container:
        assert container.streams.video[0].display_aspect_ratio == pytest.approx(shown)


def test_fields_become_frames(cli):
    fields = steps(8)
    for first, second in zip(fields[::2], fields[1::2], strict=True):
        first[1::2] = second[1::2]
    write_clip("in.mkv", fields[::2], "ffv1", "yuv444p")
    cli("restore in.mkv -o out.mp4 --fields top --noise 0")
    frames = decoded("out.mp4")
    assert [number_of(frame) for frame in frames] == list(range(8))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(8) / 50)


def test_stills_and_measurements_become_a_video(cli):
    save_burst("frames", steps(7))
    cli("rotate frames -o out.mp4 --angle 180")
    assert [(number_of(frame), frame.time) for frame in decoded("out.mp4")] == [(n, n / 25) for n in range(7)]
    tifffile.imwrite("floats.tif", np.full((5, 16, 16), 0.5, np.float32), photometric="minisblack")
    assert "1 white" in cli("zoom floats.tif -o floats.mkv --scale 4").err
    assert read_frames("floats.mkv")[0].mean() == pytest.approx(32768, abs=200)


def test_an_interlaced_video_is_compared_with_its_result_field_by_field(cli):
    write_clip("in.mpg", steps(4), "mpeg2video", flags=av.codec.context.Flags.interlaced_dct)
    cli("zoom in.mpg -o out.mkv --scale 1")
    scores = [row["psnr"] or np.inf for row in cli("compare in.mpg out.mkv --json").json["results"]]
    assert len(scores) == 8
    assert min(scores) > 35


@pytest.mark.parametrize("codec", ["h264", "hevc", "vp9", "av1"])
def test_the_lowest_quality_is_taken(cli, codec):
    write_clip("in.mp4", steps(2))
    cli(f"zoom in.mp4 -o out.mkv --scale 2 --codec {codec} --quality 1")
    assert len(decoded("out.mkv")) == 2


@pytest.mark.parametrize("line", ["zoom in.mp4 -o out.webm --scale 1", "restore in.mp4 -o out.tif --sequence"])
def test_a_pixel_shape_that_cannot_be_stated_gets_a_warning(cli, line):
    write_clip("in.mp4", steps(2), sample_aspect_ratio=Fraction(4, 3))
    assert "1.33 times as wide" in cli(line).err


@pytest.mark.parametrize("layout", ["2.1", "quad"])
def test_any_number_of_channels_goes_into_webm(cli, layout):
    def silence(container):
        track = container.add_stream("pcm_s16le", 48000, layout=layout)
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 4800 * track.channels), np.int16), "s16", layout)
        frame.sample_rate, frame.pts = 48000, 0
        return [*track.encode(frame), *track.encode(None)]

    write_clip("in.mov", steps(3), extras=silence)
    cli("zoom in.mov -o out.webm --scale 1")
    with av.open("out.webm") as result:
        assert result.streams.audio[0].channels == av.AudioLayout(layout).nb_channels
