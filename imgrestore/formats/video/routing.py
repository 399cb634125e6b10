"""Decide, before any frame is worked on, how each of a video's other tracks gets into the output.

No list says reliably what a container holds, so each way is tried on the track's first packets.
"""

import contextlib
import io
import itertools
from typing import Any, NamedTuple

from ...core.errors import InputError, import_extra
from .codecs import Container
from .scanning import SoundFormat, codec_of
from .sound import Conversion, SoundConverter, widest
from .source import VideoSource

_TRIED_PACKETS = 10
_TRACK_NAMES = {"video": "second video or cover picture", "audio": "sound", "attachment": "attachment"}
_LATE_TRACK_NAMES = {"video": "video track", "audio": "sound track", "subtitle": "subtitle track"}


class Routes(NamedTuple):
    tracks: dict[int, Conversion | None]
    """By their index in the source, the tracks of sound and subtitles that are written. None means a copy."""
    lost: list[str]
    """The names of the tracks that are not."""
    warnings: list[str]


def _can_write(source: VideoSource, index: int, kind: Container, conversion: Conversion | None) -> bool:
    av = import_extra("av", "video", "writing a video")
    with source.recording.opened() as demuxer, contextlib.suppress(av.FFmpegError, ValueError):
        track = demuxer.container.streams[index]
        # The first subtitle may come late, and muxers judge subtitles by their codec alone.
        own = (packet for packet in demuxer.packets() if packet.stream is track) if track.type == "audio" else ()
        packets, time = list(itertools.islice(own, _TRIED_PACKETS)), 0
        for packet in packets:
            packet.pts, packet.dts, time = time, time, time + max(packet.duration or 0, 1)
        with av.open(io.BytesIO(), "w", format=kind.muxer) as output:
            if conversion:
                converter = SoundConverter(track, output, conversion, None)
                packets = [made for packet in (*packets, None) for made in converter.packets(packet)]
            else:
                copy = output.add_stream_from_template(track, opaque=True)
                for packet in packets:
                    packet.stream = copy
            output.start_encoding()
            output.mux(packets)
        return True
    return False


def _conversion(source: VideoSource, track: Any, kind: Container) -> Conversion | None:
    formats = source.recording.others[track.index].sound_formats or [SoundFormat(track.channels, track.rate)]
    conversions = (Conversion(encoder, widest(formats)) for encoder in kind.sound_encoders)
    return next((each for each in conversions if _can_write(source, track.index, kind, each)), None)


def _has_sound_in_range(source: VideoSource, index: int) -> bool:
    if (times := source.recording.timeline.times.get(index)) is None:
        return False
    packets, (start, end) = source.recording.others[index], source.span
    return bool(packets.overlapping(times, start, end)[packets.is_played].any())


def _changes_codec(source: VideoSource, track: Any) -> bool:
    return codec_of(track) not in (None, source.recording.description.codecs.get(track.index, codec_of(track)))


def _require_one_picture(source: VideoSource, picture: Any) -> None:
    """Only a range that ends early shows that the later part is not wanted."""
    if source.span[1] is None and (
        _changes_codec(source, picture) or "video" in source.recording.description.late_tracks
    ):
        raise InputError(
            "its picture goes on in another codec or programme, as when different recordings are joined; "
            "give them one by one, or take the first with --range"
        )


def routes_of(source: VideoSource, kind: Container, *, only_sound: bool = False) -> Routes:
    """Refuses a video if it has sound and none of it can be written."""
    av, routes, unwritable = import_extra("av", "video", "writing a video"), Routes({}, [], []), []
    with source.recording.opened() as demuxer:
        _require_one_picture(source, demuxer.picture)
        streams = demuxer.container.streams
        for track in (each for each in streams if each is not demuxer.picture):
            index, codec = track.index, codec_of(track)
            if not _has_sound_in_range(source, index) if track.type == "audio" else only_sound:
                continue
            varies = track.type == "audio" and (
                len(source.recording.others[index].sound_formats) > 1 or _changes_codec(source, track)
            )
            if track.type in ("audio", "subtitle") and codec and not varies and _can_write(source, index, kind, None):
                routes.tracks[index] = None
            elif track.type == "audio" and codec and (conversion := _conversion(source, track, kind)):
                routes.tracks[index], new = conversion, av.Codec(conversion.encoder, "w").canonical_name
                routes.warnings.append(
                    f"its {codec} sound changes its format in mid-stream, and was converted to {new}"
                    if varies
                    else f"the output's format cannot hold its {codec} sound, which was converted to {new}"
                )
            elif track.type == "audio":
                unwritable.append(
                    f"{codec} sound of {track.channels} channels" if codec else "sound of an unknown codec"
                )
            elif track.type == "subtitle":
                routes.lost.append(f"subtitles ({codec or 'of an unknown codec'})")
            elif track.type == "data" and (demuxer.container.chapters() or "timecode" in track.metadata):
                # A QuickTime file's chapters and timecode are tracks of data, which the muxer makes again.
                continue
            elif track.type != "attachment" or kind.muxer != "matroska":
                routes.lost.append(_TRACK_NAMES.get(track.type, "data track"))
        if unwritable and not any(streams[index].type == "audio" for index in routes.tracks):
            raise InputError(
                f"its {unwritable[0]} can be neither copied nor converted into {kind.muxer}; "
                "choose another format, or remove the track"
            )
    late = (_LATE_TRACK_NAMES.get(each, "data track") for each in source.recording.description.late_tracks)
    routes.lost.extend([*unwritable, *(f"{name} that begins in mid-stream" for name in late)])
    return routes
