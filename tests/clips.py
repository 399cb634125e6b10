"""Videos for the tests, written and read by PyAV alone."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from scenes import capture, colour, noisy, to_bytes


def panning(count, size=64, scale=1, level=0.0, step=(0.37, 0.21)):
    """The true frames, and those of a camera with `scale` times fewer pixels and noise of `level`."""
    scene = colour(size + 32).astype(float)
    truths = [
        capture(scene, n * step[0] * scale, n * step[1] * scale, scale=1, sigma=0)[24:-8, 24:-8] for n in range(count)
    ]
    frames = [
        noisy(capture(truth, scale=scale, sigma=0.25 * (scale > 1) * scale), level, n) for n, truth in enumerate(truths)
    ]
    return truths, [to_bytes(frame) for frame in frames]


def steps(count=12, shape=(32, 48)):
    """Flat frames whose red says which they are."""
    return [np.full((*shape, 3), (20 + 10 * index, 100, 50), np.uint8) for index in range(count)]


def number_of(frame):
    return round((frame.to_ndarray(format="rgb24")[..., 0].mean() - 20) / 10)


def write_clip(
    path, frames, codec="libx264", pixels="yuv420p", *, times=None, extras=None, crf=8, muxing=None, **settings
):
    """Frames are RGB arrays or PyAV's own. `extras(container)` adds other tracks, and returns their packets."""
    frames = [av.VideoFrame.from_ndarray(each, "rgb24") if isinstance(each, np.ndarray) else each for each in frames]
    with av.open(str(path), "w", options=muxing or {}) as container:
        track = container.add_stream(codec, 25, {"crf": str(crf)} if codec == "libx264" else {})
        track.width, track.height, track.pix_fmt = frames[0].width, frames[0].height, pixels
        for name, value in ({"gop_size": 5, "thread_count": 1} | settings).items():
            setattr(track.codec_context, name, value)
        packets = extras(container) if extras else []
        for index, frame in enumerate(frames):
            frame.pts, frame.time_base = times[index] if times else index, Fraction(1, 25)
            packets += track.encode(frame)
        container.mux(sorted([*packets, *track.encode()], key=lambda packet: packet.dts * packet.time_base))


def beep(codec="aac", seconds=1.0, at=0.3, offset=0.0, rate=48000, layout="mono", packet_samples=960):
    """For `extras`: silence that begins at `offset`, with a tone from the time `at` on."""

    def add(container):
        track = container.add_stream(codec, rate, layout=layout, bit_rate=64_000 * (codec == "wmav2"))
        times = offset + np.arange(seconds * rate) / rate
        wave = (20000 * np.sin(6000 * times) * (times >= at)).astype(np.int16)
        packets = []
        for start in range(0, len(wave), packet_samples):
            samples = av.AudioFrame.from_ndarray(
                wave[None, start : start + packet_samples].repeat(track.channels, 1), "s16", layout
            )
            samples.sample_rate, samples.pts, samples.time_base = rate, round(offset * rate) + start, Fraction(1, rate)
            packets += track.encode(samples)
        return packets + track.encode()

    return add


def decoded(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def sound_of(path):
    """Its codec, its packets, and the times at which the tone and the track end; from the first picture on."""
    start = decoded(path)[0].time
    with av.open(str(path)) as container:
        track = container.streams.audio[0]
        packets = list(container.demux(track))
        frames = [frame for packet in packets for frame in packet.decode()]
        times = np.concatenate([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in frames])
        wave = np.abs(np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(float))
        onset = times[np.argmax(wave > 0.5 * wave.max())]
        return track.codec_context.name, [bytes(packet) for packet in packets], onset - start, times[-1] - start


def tones_of(path):
    """The times at which a tone begins after silence, from the first picture on; and the seconds of sound."""
    start, times, loud = decoded(path)[0].time, [], []
    with av.open(str(path)) as container:
        for frame in container.decode(audio=0):
            (packed,) = av.AudioResampler("flt").resample(frame)
            wave = np.abs(packed.to_ndarray().reshape(frame.samples, -1)[:, 0])
            times += (
                (times[-1] if frame.time is None else frame.time) + np.arange(frame.samples) / frame.sample_rate
            ).tolist()
            loud += (wave > 0.1).tolist()
        heard = np.array(times)[loud] - start
        return heard[np.diff(heard, prepend=-1) > 0.08].tolist(), len(times) / frame.sample_rate


def concatenate(path, *parts):
    """As `cat` joins transport streams."""
    Path(path).write_bytes(b"".join(Path(part).read_bytes() for part in parts))


def remux(source, target, change):
    """Copies every packet, after `change` has seen it."""
    with av.open(source) as given, av.open(target, "w") as written:
        tracks = [written.add_stream_from_template(track, opaque=True) for track in given.streams]
        for packet in (packet for packet in given.demux() if packet.size):
            change(packet)
            packet.stream = tracks[packet.stream.index]
            written.mux(packet)
