"""Find damage that FFmpeg steps over without an error, and tell a file that is cut short from one that is whole."""

import io
import struct
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from .demuxing import Demuxer
from .scanning import Packets

_SHORTFALL_SECONDS = 0.1
"""A stated duration may exceed the packets' by this much through rounding alone."""
_GAPLESS_FORMATS = ("matroska", "flv")
"""In these, the header of something else follows each packet at once."""
_HEADER_BYTES, _PROBED_BYTES, _ZEROS = 20, 64, bytes(24)
"""The most that a packet's own header takes; how much is looked at after it; and what no header there would hold."""


def _lacks_its_end(stream: BinaryIO) -> bool:
    """Whether the outermost parts of an AVI, Matroska or MP4 file claim more bytes than there are."""
    size, at = stream.seek(0, io.SEEK_END), 0
    while at < size:
        stream.seek(at)
        lead = stream.read(16).ljust(16, b"\0")
        if lead[:4] == b"RIFF":
            at += 8 + struct.unpack_from("<I", lead, 4)[0]
        elif lead[:4] in (b"\x1aE\xdf\xa3", b"\x18S\x80g"):
            width = 9 - lead[4].bit_length()
            length = int.from_bytes(lead[4 : 4 + width]) - (1 << 7 * width)
            at += size - at if length == (1 << 7 * width) - 1 else 4 + width + length
        elif lead[4:8].isalnum() and (length := int.from_bytes(lead[:4])):
            at += max(int.from_bytes(lead[8:]) if length == 1 else length, 8)
        else:
            return False
    return at > size


def is_cut_short(demuxer: Demuxer, tracks: dict[int, Packets]) -> bool:
    """A file that has only lost its index is also shorter than it says, but has all its frames."""
    end = max(np.nan_to_num(each.shown + each.lengths).max() * float(each.time_base) for each in tracks.values())
    ends_early = end < (demuxer.container.duration or 0) / 1e6 - _SHORTFALL_SECONDS
    lacks_frames = tracks[demuxer.picture.index].is_played.sum() < demuxer.picture.frames
    return bool((ends_early or lacks_frames) and _lacks_its_end(demuxer.stream))


def has_skipped_chunks(demuxer: Demuxer, tracks: dict[int, Packets]) -> bool:
    """Whether an AVI file's index lists packets that were not met. Its later packets then all seem too early."""
    streams = demuxer.container.streams
    return demuxer.format == "avi" and any(
        sum(entry.size > 0 for entry in streams[index].index_entries) > len(packets.sizes)
        for index, packets in tracks.items()
        if packets.kind == "video"
    )


def _zeroed_gaps(stream: BinaryIO, tracks: Iterable[Packets]) -> Iterable[int]:
    """Where a packet is followed by zeros, and not by the next one."""
    positions, sizes = np.concatenate([(each.known_positions, each.sizes) for each in tracks], axis=1)
    # Several packets may share one of Matroska's blocks.
    starts, blocks = np.unique(positions, return_inverse=True)
    ends = starts + np.bincount(blocks, sizes)
    gaps = np.append(starts[1:], stream.seek(0, io.SEEK_END)) - ends
    for end in ends[gaps > _HEADER_BYTES + _PROBED_BYTES].astype(int).tolist():
        stream.seek(end)
        if _ZEROS in stream.read(_PROBED_BYTES):
            yield end


def damaged_packets(demuxer: Demuxer, tracks: dict[int, Packets]) -> list[int]:
    """The picture's packets in or after which the file is damaged, once all have been read."""
    picture = tracks[demuxer.picture.index]
    positions = picture.known_positions
    holes = [at for at in demuxer.zero_runs if positions[0] < at < positions[-1]]
    holes += _zeroed_gaps(demuxer.stream, tracks.values()) if demuxer.format in _GAPLESS_FORMATS else ()
    found = [*np.maximum(np.searchsorted(positions, holes) - 1, 0), *np.flatnonzero(picture.is_zeroed)]
    # Where joined transport streams number their tracks differently, the last packet of one comes at the very end.
    found += list(
        np.flatnonzero((picture.positions >= 0) & (picture.positions < positions) & (demuxer.format == "mpegts"))
    )
    return [*map(int, found), *[len(positions) - 1] * demuxer.failed]
