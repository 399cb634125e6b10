"""Picture, sound and subtitles stay whole and in step, whatever a recording's clock does."""

from fractions import Fraction

import av
import numpy as np
import pytest
from clips import beep, concatenate, decoded, number_of, remux, sound_of, steps, tones_of, write_clip
from scenes import noise

from imgrestore import read_frames
from imgrestore.batch import videos
from imgrestore.formats.video.tags import advanced_timecode

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def times_of(path):
    frames = decoded(path)
    return np.array([frame.time - frames[0].time for frame in frames])


def write_part(path, first, start, sound=True, codec="libx264"):
    """Ten frames from the number `first` on, whose clock begins at `start` seconds. A tone begins with the sixth."""
    extras = beep("mp2", 0.4, start + 0.2, start) if sound else None
    times = [25 * start + index for index in range(10)]
    write_clip(path, steps(first + 10)[first:], codec, times=times, extras=extras)


@pytest.mark.parametrize(
    ("suffix", "codec", "starts"),
    [
        ("ts", "libx264", (1, 1)),
        ("ts", "mpeg2video", (1, 3000)),
        ("ts", "libx264", (3000, 1)),
        ("mpg", "mpeg2video", (1, 1)),
    ],
)
def test_joined_recordings_stay_whole_and_in_step(cli, monkeypatch, suffix, codec, starts):
    monkeypatch.setattr(videos, "SEGMENT", 8)
    for index, start in enumerate(starts):
        write_part(f"{index}.{suffix}", 10 * index, start, codec=codec)
    concatenate(f"in.{suffix}", f"0.{suffix}", f"1.{suffix}")
    assert cli(f"zoom in.{suffix} -o out.mkv --scale 1 --json").json["warnings"] == []
    assert [number_of(frame) for frame in decoded("out.mkv")] == list(range(20))
    times = times_of("out.mkv")
    assert times == pytest.approx(np.arange(20) / 25, abs=0.03)
    assert tones_of("out.mkv")[0] == pytest.approx(times[[5, 15]], abs=0.015)
    assert sound_of("out.mkv")[1] == sound_of(f"in.{suffix}")[1]
    cli(f"zoom in.{suffix} -o part.mp4 --scale 1 --range 12:18")
    assert [number_of(frame) for frame in decoded("part.mp4")] == list(range(12, 18))
    assert tones_of("part.mp4")[0] == pytest.approx([3 / 25], abs=0.015)


def test_sound_comes_back_in_step_after_a_silent_recording(cli):
    write_part("a.ts", 0, 1)
    write_part("b.ts", 0, 1, sound=False)
    concatenate("in.ts", "a.ts", "b.ts", "a.ts")
    cli("zoom in.ts -o out.webm --scale 1")
    tones, seconds = tones_of("out.webm")
    assert seconds == pytest.approx(1.2, abs=0.03)
    assert [tones[0], tones[-1]] == pytest.approx(times_of("out.webm")[[5, 25]].tolist(), abs=0.02)


def test_a_picture_that_pauses_while_the_sound_goes_on_has_not_jumped(cli):
    write_clip("in.ts", steps(6), times=[0, 1, 2, 300, 301, 302], extras=beep("mp2", 12.2, 12, rate=16000))
    cli("zoom in.ts -o out.mkv --scale 1")
    assert times_of("out.mkv")[3] == pytest.approx(12)


def test_unlike_recordings_that_were_joined_are_refused(cli):
    write_clip("a.ts", steps(10) * 15)
    write_clip(
        "b.ts", steps(10), muxing={"mpegts_start_pid": "512", "mpegts_pmt_start_pid": "768", "mpegts_service_id": "7"}
    )
    concatenate("in.ts", "a.ts", "b.ts")
    assert "give them one by one" in cli("zoom in.ts -o out.mp4 --scale 1", status=1).err


def test_two_frames_with_one_time_delay_nothing(cli):
    def repeat_two_times(packet):
        if packet.pts in (120, 280):
            packet.pts = packet.dts = packet.pts - 40

    write_clip("even.mkv", steps(), "ffv1")
    remux("even.mkv", "in.mkv", repeat_two_times)
    cli("zoom in.mkv -o out.mp4 --scale 1")
    assert [number_of(frame) for frame in decoded("out.mp4")] == list(range(12))
    assert times_of("out.mp4") == pytest.approx(np.arange(12) / 25)


def test_frames_that_are_stamped_in_their_stored_order(cli):
    write_clip("in.avi", [np.dstack([noise((16, 16), seed=seed)] * 3) for seed in range(30)], "mpeg4", max_b_frames=2)
    shown = [frame.to_ndarray(format="rgb24") for frame in decoded("in.avi")]
    np.testing.assert_allclose(read_frames("in.avi", range=slice(25, None)), np.array(shown)[25:, ..., 1], atol=3)
    assert cli("zoom in.avi -o out.mkv --scale 1 --codec ffv1 --json").json["warnings"] == []
    np.testing.assert_allclose([frame.to_ndarray(format="rgb24") for frame in decoded("out.mkv")], shown, atol=3)
    assert times_of("out.mkv") == pytest.approx(np.arange(30) / 25)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_the_rate_of_film_on_ntsc_survives_matroska_s_milliseconds(cli, name):
    with av.open("in.mkv", "w") as container:
        track = container.add_stream("ffv1", Fraction(24000, 1001), width=48, height=32)
        for frame in steps(20):
            container.mux(track.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        container.mux(track.encode())
    cli(f"zoom in.mkv -o {name} --scale 1")
    with av.open(name) as container:
        assert container.streams.video[0].average_rate == Fraction(24000, 1001)
    assert times_of(name) == pytest.approx(np.arange(20) * 1001 / 24000, abs=6e-4 if name == "out.mkv" else 1e-9)


def test_a_frame_that_is_one_coarse_tick_late_stays_late(cli):
    times = [0, 2, 4, 6, 9, 11, 13, 15]
    write_clip("in.avi", steps(8), "ffv1", times=times)
    cli("zoom in.avi -o out.mp4 --scale 1")
    assert times_of("out.mp4") == pytest.approx(np.divide(times, 25))


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4", "out.webm"])
def test_what_an_edit_list_cut_off_does_not_come_back(cli, name):
    def start_early(packet):
        packet.pts, packet.dts = (time - round(0.4 / packet.time_base) for time in (packet.pts, packet.dts))

    write_clip("whole.mp4", steps(20), extras=beep(seconds=0.8, at=0.6), gop_size=20)
    remux("whole.mp4", "in.mp4", start_early)
    cli(f"zoom in.mp4 -o {name} --scale 1")
    assert [number_of(frame) for frame in decoded(name)] == list(range(10, 20))
    tones, seconds = tones_of(name)
    assert tones == pytest.approx([0.2], abs=0.01)
    assert seconds == pytest.approx(0.4, abs=0.045)
    with av.open(name, options={"ignore_editlist": "1"}) as container:
        assert sum(frame.samples for frame in container.decode(audio=0)) < 0.45 * 48000


def h264_unit(kind, *values, samples=b""):
    """Whole numbers become exponential Golomb codes, and strings are bits."""
    bits = "".join(
        each if isinstance(each, str) else f"{each + 1:b}".zfill(2 * (each + 1).bit_length() - 1) for each in values
    )
    bits = bits if samples else bits + "1"
    bits += "0" * (-len(bits) % 8)
    return (
        b"\0\0\0\1" + bytes([0x60 + kind]) + int(bits, 2).to_bytes(len(bits) // 8) + samples + b"\x80" * bool(samples)
    )


def write_camcorder_clip(path, greys):
    """16x32 frames whose fields are each one uncompressed macroblock, in a packet of its own."""
    sequence = h264_unit(7, f"{77:08b}{30:016b}", 0, 0, 0, 4, 2, "0", 0, 0, "00100")
    picture = h264_unit(8, 0, 0, "00", 0, 0, 0, "000", 0, 0, 0, "000")
    with av.open(path, "w") as container:
        track = container.add_mux_stream("h264", 25, width=16, height=32, time_base=Fraction(1, 50))
        for index, grey in enumerate(greys):
            place = index % 10
            header = (
                0,
                7,
                0,
                f"{place // 2:04b}1{place % 2}",
                *[0] * (place == 0),
                f"{place:08b}",
                "0" if place else "00",
                0,
            )
            field = h264_unit(1 if place else 5, *header, 25, samples=bytes([grey] * 256 + [128] * 128))
            packet = av.Packet(field if place else sequence + picture + field)
            packet.stream, packet.pts, packet.dts, packet.time_base = track, index, index, Fraction(1, 50)
            packet.is_keyframe = place == 0
            container.mux(packet)


def test_a_packet_for_each_field(cli):
    greys = 20 + 10 * np.arange(20)
    write_camcorder_clip("in.mts", greys.tolist())
    assert cli("zoom in.mts -o out.mkv --scale 1 --codec ffv1 --json").json["warnings"] == []
    assert times_of("out.mkv") == pytest.approx(np.arange(20) / 50)
    cli("zoom in.mts -o part.mkv --scale 1 --codec ffv1 --range 6:9")
    assert [frame.to_ndarray()[8:10].mean() for frame in decoded("part.mkv")] == pytest.approx(greys[12:18], abs=3)
    assert len(read_frames("in.mts", range=slice(6, 9))) == 3


@pytest.mark.parametrize(("timecode", "later"), [("01:00:59:20", "01:01:00:05"), ("23:59:59:24", "00:00:00:09")])
def test_a_timecode_follows_the_range(cli, timecode, later):
    write_clip("in.mov", steps(), extras=lambda container: container.metadata.update(timecode=timecode) or [])
    assert "warning" not in cli("zoom in.mov -o out.mov --scale 1 --range 10:").err
    with av.open("out.mov") as container:
        assert container.streams.video[0].metadata["timecode"] == later
    assert "timecode was dropped" in cli("zoom in.mov -o halved.mov --scale 1 --range ::2").err


def test_drop_frame_timecode_skips_numbers_but_not_in_each_tenth_minute():
    rate = Fraction(30000, 1001)
    assert advanced_timecode("00:00:59;29", rate, 1, rate) == "00:01:00;02"
    assert advanced_timecode("00:09:59;29", rate, 1, rate) == "00:10:00;00"
    assert advanced_timecode("00:00:00;00", rate, 107892, rate) == "01:00:00;00"
    assert advanced_timecode("00:01:00;02", rate, 3, 2 * rate) == "00:01:00;10"
