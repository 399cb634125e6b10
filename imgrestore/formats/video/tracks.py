"""What a video holds beside its pictures: sound, subtitles, chapters, attachments and tags. Copied where possible."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, BinaryIO

from ...core.errors import import_extra
from .codecs import Container
from .demuxing import Video
from .source import VideoSource

_OWN_TAGS = ("encoder", "major_brand", "minor_version", "compatible_brands", "duration", "rotate")
"""These describe the old file, not its content."""
_BITS_A_CHANNEL = 96_000
_OPUS_LAYOUTS = {3: "3.0", 4: "quad"}
"""Where FFmpeg's usual one for so many channels is not among those of Opus."""
_MP4_TAGS = "title artist album album_artist date comment genre copyright description creation_time location make model"
"""Other tags need QuickTime's keyed form, which fewer players read."""


def _tags(tags: dict[str, str]) -> dict[str, str]:
    stale = ("BPS", "NUMBER_OF_", "_STATISTICS_", "DURATION")
    return {key: value for key, value in tags.items() if key.lower() not in _OWN_TAGS and not key.startswith(stale)}


class OtherTracks:
    """Adds them to `output`, cut as the source's frames are. `origin` is the source's time at the output's start."""

    def __init__(self, stream: BinaryIO, source: VideoSource, output: Any, kind: Container) -> None:
        self._av, self._video = import_extra("av", "video", "writing a video"), Video(stream)
        self._input, pictures = self._video.opened()
        self._output, self._kind, (self._cut_start, cut_end) = output, kind, source.is_cut
        start = min(Fraction(max(self._input.start_time or 0, 0), self._av.time_base), source.time_of(0))
        self.origin = source.time_of(0) if self._cut_start else start
        self._end = source.time_of(source.footage.header.pages) if cut_end else None
        self.lost: list[str] = []
        self.warnings: list[str] = []
        self._copied: dict[int, Any] = {}
        self._converted: dict[int, Any] = {}
        output.metadata.update(_tags(self._input.metadata))
        if kind.muxer in ("mp4", "mov") and {key.lower() for key in output.metadata} - set(_MP4_TAGS.split()):
            output.container_options["movflags"] = "use_metadata_tags"
        output.streams.video[0].metadata.update(_tags(pictures.metadata))
        for track in self._input.streams:
            if track.index != pictures.index:
                self._add(track)
        self._add_chapters()

    def close(self) -> None:
        self._input.close()

    def _holds(self, codec: str) -> bool:
        return codec in (self._kind.only or self._output.supported_codecs) and codec not in self._kind.never

    def _add(self, track: Any) -> None:
        codec = track.codec_context.codec.canonical_name if track.codec_context else None
        if track.type == "attachment" and self._kind.muxer == "matroska":
            self._output.add_attachment(track.name, track.mimetype, track.data)
            return
        if track.type in ("audio", "subtitle") and codec and self._holds(codec):
            added = self._copied[track.index] = self._output.add_stream_from_template(track, opaque=True)
        elif track.type == "audio" and codec:
            rates = self._av.Codec(self._kind.sound, "w").audio_rates or [track.rate]
            rate = min((each for each in rates if each >= track.rate), default=max(rates))
            added = self._converted[track.index] = self._output.add_stream(self._kind.sound, rate)
            layouts = _OPUS_LAYOUTS if self._kind.sound == "libopus" else {}
            added.layout = layouts.get(track.channels, f"{track.channels}c")
            added.bit_rate = _BITS_A_CHANNEL * track.channels
            new = added.codec_context.codec.canonical_name
            self.warnings.append(f"the output's format cannot hold its {codec} sound, which was converted to {new}")
        else:
            names = {"subtitle": f"subtitles ({codec})", "video": "second video or cover picture", "audio": "sound"}
            # A QuickTime file's chapters are a track of data too, and so is its timecode, which follows the tags.
            if track.type != "data" or not (self._input.chapters() or "timecode" in track.metadata):
                self.lost.append(names.get(track.type, track.type if track.type == "attachment" else "data track"))
            return
        added.metadata.update(_tags(track.metadata))
        added.disposition = track.disposition

    def _add_chapters(self) -> None:
        chapters = []
        for chapter in self._input.chapters():
            base = chapter["time_base"]
            start, end = (max(chapter[key] * base, self.origin) for key in ("start", "end"))
            if (end := min(end, self._end or end)) > start:
                chapters.append(
                    chapter | {"start": round((start - self.origin) / base), "end": round((end - self.origin) / base)}
                )
        if chapters:
            self._output.set_chapters(chapters)

    def _is_wanted(self, packet: Any) -> bool:
        start = (packet.pts if packet.pts is not None else packet.dts or 0) * packet.time_base
        is_early = self._cut_start and start + (packet.duration or 0) * packet.time_base <= self.origin
        return not is_early and (self._end is None or start < self._end)

    def _encoded(self, track: Any, packet: Any | None, source: Any) -> Iterator[Any]:
        try:
            frames = source.codec_context.decode(packet)
        except self._av.FFmpegError:
            frames = []
        for frame in frames:
            if frame.pts is not None:
                frame.pts, frame.time_base = frame.pts - round(self.origin / source.time_base), source.time_base
            yield from track.encode(frame)
        if packet is None:
            yield from track.encode(None)

    def _in_order(self) -> Iterator[Any]:
        wanted = self._copied | self._converted
        for packet in self._video.packets(self._input) if wanted else ():
            if (index := packet.stream.index) not in wanted or not self._is_wanted(packet):
                continue
            if index in self._converted:
                yield from self._encoded(wanted[index], packet, packet.stream)
            elif packet.dts is not None or packet.pts is not None:
                shift = round(self.origin / packet.time_base)
                packet.pts, packet.dts = (
                    ((packet.pts or packet.dts or 0) - shift,) * 2
                    if None in (packet.pts, packet.dts)
                    else (packet.pts - shift, packet.dts - shift)
                )
                if packet.stream.type == "subtitle" and packet.pts < 0:
                    packet.duration, packet.pts, packet.dts = (packet.duration or 0) + packet.pts, 0, 0
                packet.stream = wanted[index]
                yield packet
        for index, track in self._converted.items():
            yield from self._encoded(track, None, self._input.streams[index])

    def packets(self) -> Iterator[tuple[Fraction, Any]]:
        """Each with its time in the output. One that steps back, as in joined recordings, would stop the muxer."""
        latest: dict[int, int] = {}
        for packet in self._in_order():
            index = packet.stream.index
            if packet.dts > latest.get(index, packet.dts - 1) or packet.stream.type == "subtitle":
                latest[index] = packet.dts
                yield packet.dts * packet.time_base, packet
            elif (remark := "its sound steps back in time; what overlaps was left out") not in self.warnings:
                self.warnings.append(remark)
