"""Sound and subtitles are copied, converted or refused, and that is settled before the work."""

import struct
from fractions import Fraction
from pathlib import Path

import av
import pytest
from clips import beep, concatenate, decoded, steps, tones_of, write_clip

from imgrestore.batch import effects

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(
    ("source", "sound", "name", "written"),
    [
        ("in.wmv", {"codec": "wmav2"}, "out.mp4", "aac"),
        ("in.wmv", {"codec": "wmav2"}, "out.mkv", "flac"),
        ("in.mkv", {"codec": "libmp3lame", "rate": 11025}, "out.mp4", "aac"),
        ("in.mkv", {"codec": "pcm_s16le", "layout": "hexadecagonal"}, "out.mp4", "opus"),
    ],
)
def test_sound_that_cannot_be_copied_is_converted_whole(cli, source, sound, name, written):
    write_clip(source, steps(), "msmpeg4", extras=beep(seconds=0.5, **sound))
    assert f"converted to {written}" in cli(f"zoom {source} -o {name} --scale 1").err
    with av.open(source) as given, av.open(name) as result:
        assert result.streams.audio[0].channels == given.streams.audio[0].channels
    (tone, seconds), (given_tone, given_seconds) = tones_of(name), tones_of(source)
    assert len(tone) == 1
    assert tone == pytest.approx(given_tone, abs=0.01)
    assert given_seconds - 0.001 <= seconds < given_seconds + 0.2


@pytest.mark.parametrize(("codec", "name"), [("aac", "out.mp4"), ("ac3", "out.webm")])
def test_sound_whose_layout_changes_keeps_its_most_channels(cli, codec, name):
    write_clip("a.ts", steps(), extras=beep(codec, 0.48, layout="stereo"))
    write_clip("b.ts", steps(), extras=beep(codec, 0.48, rate=44100, layout="5.1"))
    concatenate("in.ts", "a.ts", "b.ts")
    assert "changes its format" in cli(f"zoom in.ts -o {name} --scale 1").err
    frames = decoded(name)
    assert tones_of(name)[0] == pytest.approx([0.3, frames[12].time - frames[0].time + 0.3], abs=0.04)
    with av.open(name) as result:
        assert result.streams.audio[0].channels == 6


def test_packets_shorter_than_a_millisecond_stay_in_step(cli):
    """As TrueHD's are."""
    write_clip("in.mkv", steps(3), extras=beep("pcm_s16le", 0.12, at=0.1, packet_samples=40))
    cli("zoom in.mkv -o out.mkv --scale 1")
    assert tones_of("out.mkv")[0] == pytest.approx([0.1], abs=0.002)


def test_sound_that_cannot_be_written_is_refused_before_the_first_frame(cli, monkeypatch):
    write_clip("in.mkv", steps(), extras=beep("ac3", 0.5))
    Path("in.mkv").write_bytes(Path("in.mkv").read_bytes().replace(b"A_AC3", b"A_XYZ"))
    monkeypatch.setattr(effects.ZoomFrames, "apply", lambda *arguments: pytest.fail("the work began"))
    assert "in.mkv: its sound of an unknown codec" in cli("zoom in.mkv -o out.mp4 --scale 1", status=1).err
    assert [path.name for path in Path().iterdir()] == ["in.mkv"]


def subtitles(container, codec, data, time):
    track = container.add_mux_stream(codec, time_base=Fraction(1, 1000))
    packet = av.Packet(data)
    packet.stream, packet.pts, packet.dts, packet.duration, packet.time_base = track, time, time, 200, track.time_base
    return [packet]


def test_a_disc_s_subtitles_and_sound_are_copied(cli):
    dvd, blu_ray = struct.pack(">4H2B", 10, 4, 0, 4, 1, 255), b"\x80\0\0"

    def tracks(container):
        sound = beep("ac3", 0.5, layout="stereo")(container)
        return (
            sound
            + subtitles(container, "dvd_subtitle", dvd, 80)
            + subtitles(container, "hdmv_pgs_subtitle", blu_ray, 160)
        )

    write_clip("in.mkv", steps(), extras=tracks)
    # PyAV has no encoder for DTS, and a copy does not look into the packets.
    Path("in.mkv").write_bytes(Path("in.mkv").read_bytes().replace(b"A_AC3", b"A_DTS"))
    assert cli("zoom in.mkv -o out.mkv --scale 1 --json").json["warnings"] == []
    with av.open("in.mkv") as given, av.open("out.mkv") as result:
        assert result.streams.audio[0].codec_context.name == "dca"
        assert list(map(bytes, result.demux(audio=0))) == list(map(bytes, given.demux(audio=0)))
    with av.open("out.mkv") as result:
        packets = [packet for packet in result.demux(result.streams.subtitles) if packet.size]
        found = [(packet.stream.codec_context.name, bytes(packet), packet.pts) for packet in packets]
    assert found == [("dvdsub", dvd, 80), ("pgssub", blu_ray, 160)]


def with_broadcast_subtitles(container):
    return subtitles(container, "dvb_subtitle", b"\x0f\x80\0\1\0\0", 200)


def test_subtitles_of_joined_recordings_move_with_their_picture(cli):
    write_clip("a.ts", steps(), extras=with_broadcast_subtitles)
    concatenate("in.ts", "a.ts", "a.ts")
    cli("zoom in.ts -o out.mkv --scale 1")
    with av.open("out.mkv") as result:
        assert [packet.pts for packet in result.demux(subtitles=0) if packet.size] == [200, 680]


def test_subtitles_that_begin_in_mid_stream_are_named_and_are_no_damage(cli):
    write_clip("a.ts", steps(10, (16, 16)) * 20)
    write_clip("b.ts", steps(10, (16, 16)), extras=with_broadcast_subtitles)
    # FFmpeg looks for tracks at both ends of a file.
    concatenate("in.ts", "a.ts", "b.ts", *["a.ts"] * 6)
    told = cli("zoom in.ts -o out.mkv --scale 1 --range 198:210 --json").json
    assert (told["pages"], told["warnings"]) == (12, ["the subtitle track that begins in mid-stream was dropped"])
