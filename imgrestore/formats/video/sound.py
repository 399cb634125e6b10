"""Convert a sound track that cannot be copied."""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ...core.errors import import_extra
from .scanning import SoundFormat

_BITS_A_CHANNEL = 96_000
_OPUS_LAYOUTS = {3: "3.0", 4: "quad"}
"""Where FFmpeg's usual layout for so many channels is not among those of Opus."""
_MOST_SURROUND_CHANNELS = 8
"""Opus stores more only as channels that have no positions."""
_DRIFT_SECONDS = 0.04
"""A longer gap in the sound is filled with silence, and a longer overlap is cut, so that it stays in step."""


class Conversion(NamedTuple):
    encoder: str
    source: SoundFormat
    """The most channels and the highest rate that the track has anywhere."""


def widest(formats: Iterable[SoundFormat]) -> SoundFormat:
    formats = list(formats)
    return max(formats)._replace(rate=max(each.rate for each in formats))


class SoundConverter:
    """Adds a track to `output`. The sound is cut to run from time 0 to `end`, if that is given."""

    def __init__(self, source: Any, output: Any, conversion: Conversion, end: Fraction | None) -> None:
        self._av, self._source = import_extra("av", "video", "writing a video"), source
        encoder, (channels, rate) = conversion
        rates = self._av.Codec(encoder, "w").audio_rates or [rate]
        rate = min((each for each in rates if each >= rate), default=max(rates))
        is_opus = encoder == "libopus"
        options = {"mapping_family": "255"} if is_opus and channels > _MOST_SURROUND_CHANNELS else {}
        self.track = output.add_stream(encoder, rate, options)
        self.track.layout = (_OPUS_LAYOUTS if is_opus else {}).get(channels, f"{channels}c")
        self.track.bit_rate = _BITS_A_CHANNEL * channels
        self.has_failed = False
        """Whether any packet could not be decoded."""
        self._samples = 0
        self._kind: tuple = ()
        self._resampler: Any = None
        self._graph = graph = self._av.filter.Graph()
        graph.threads, self._tick = 1, Fraction(1, rate)
        graph.link_nodes(
            graph.add_abuffer(None, rate, self.track.format, self.track.layout, time_base=self._tick),
            graph.add("aresample", f"async=1:first_pts=0:min_hard_comp={_DRIFT_SECONDS}"),
            *([] if end is None else [graph.add("atrim", f"end_pts={round(end * rate)}")]),
            graph.add("abuffersink"),
        ).configure()

    def _alike(self, frames: Iterable[Any]) -> Iterator[Any]:
        """In the encoder's format, whatever theirs is. A resampler takes only one, so each change needs a new one."""
        for frame in frames:
            kind = frame and (frame.format.name, frame.layout.name, frame.sample_rate)
            if kind != self._kind:
                yield from self._resampler.resample(None) if self._resampler else ()
                self._kind = kind
                self._resampler = self._av.AudioResampler(self.track.format, self.track.layout, self.track.rate)
            if frame is not None:
                frame.time_base = self._source.time_base
                yield from self._resampler.resample(frame)

    def _encoded(self, frame: Any | None) -> Iterator[Any]:
        # Once the end has been reached, the graph takes no more.
        with contextlib.suppress(BlockingIOError, EOFError):
            self._graph.push(frame)
            while True:
                made = self._graph.pull()
                # Some decoders leave frames without a time, but what comes out has no gaps.
                made.pts, self._samples = self._samples, self._samples + made.samples
                yield from self.track.encode(made)

    def packets(self, packet: Any | None) -> Iterator[Any]:
        """What can be written once this packet, timed as in the output, is known. None stands for the end."""
        try:
            frames = self._source.decode(packet)
        except self._av.FFmpegError:
            frames, self.has_failed = [], self.has_failed or (packet is not None and packet.pts > 0)
        for frame in self._alike([*frames, None] if packet is None else frames):
            frame.pts = None if frame.pts is None else round(frame.pts * frame.time_base / self._tick)
            frame.time_base = self._tick
            yield from self._encoded(frame)
        if packet is None:
            yield from self._encoded(None)
            yield from self.track.encode(None)
