"""A video file with its timeline, from which frames are decoded by number."""

import collections
import contextlib
import heapq
import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError, import_extra
from ...core.parallel import budget
from .damage import damaged_packets, has_skipped_chunks, is_cut_short
from .demuxing import UNDECODABLE, Demuxer, Opener
from .events import CUT_SHORT, DAMAGE, Events
from .levels import as_players_take_it
from .scanning import codec_of, scan
from .timeline import MOST_REORDERED, timeline_of

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
"""FFmpeg's own decoders pass over WebM's transparency."""
_FRAME_FOR_EACH_PACKET = ("h264", "hevc", "mpeg2video")
"""In other codecs, a sound packet may give no frame."""
CHANGED = "the file changed while it was being read"


class Decoded(NamedTuple):
    number: int
    frame: Any
    pixel_shape: Fraction
    """Width over height, as stored."""


def _in_order(tagged: Iterator[Decoded], first: int) -> Iterator[Decoded]:
    """Give the frames rising numbers.

    A decoder returns frames in the right order, each with its packet's number. If that is not the next number, either
    frames were lost, or the file does not say in which order they are shown. Waiting for the missing numbers tells.
    """
    waiting, numbers, expected = collections.deque[Decoded](), list[int](), first
    for decoded in itertools.chain(tagged, [None]):
        if decoded is not None:
            waiting.append(decoded)
            heapq.heappush(numbers, decoded.number)
        while waiting and (decoded is None or numbers[0] <= expected or len(waiting) > MOST_REORDERED):
            number = max(heapq.heappop(numbers), expected)
            expected = number + 1
            yield waiting.popleft()._replace(number=number)


class Recording:
    """Frames are numbered from the first that decodes. One that is lost later on leaves its number out."""

    def __init__(self, opener: Opener) -> None:
        self._av, self._opener, self._by_index = import_extra("av", "video", "reading a video"), opener, False
        self._damaged = self._scan()
        # A capture may begin between two key frames.
        self._lead = 0
        if (first := next(self._decoded_from(0), None)) is None:
            raise InputError(UNDECODABLE)
        self._lead = min(first.number, self.timeline.frames.total - 1)
        self.times = self.timeline.frames._replace(ticks=self.timeline.frames.ticks[self._lead :])

    @contextlib.contextmanager
    def opened(self, *, find_zero_runs: bool = False) -> Iterator[Demuxer]:
        with self._opener() as stream:
            demuxer = Demuxer(stream, by_index=self._by_index, find_zero_runs=find_zero_runs)
            with contextlib.closing(demuxer):
                yield demuxer

    def _scan(self) -> set[int]:
        """Read all the packets. Returns the numbers of the frames near which the file is damaged."""
        with self.opened(find_zero_runs=True) as demuxer:
            picture, context = demuxer.picture, demuxer.picture.codec_context
            self.codec, self.is_lossy = codec_of(picture), context.codec.lossy
            self.states_alpha = any(
                (key.lower(), value) == ("alpha_mode", "1") for key, value in picture.metadata.items()
            )
            # A shape that the container states overrides the frames' own.
            is_overridden = picture.sample_aspect_ratio != context.sample_aspect_ratio
            self._stated_shape = picture.sample_aspect_ratio if is_overridden else None
            # AVI has no times of showing, and FFmpeg's guesses are in the order of storage.
            is_stamped = not (demuxer.format == "avi" and context.has_b_frames)
            may_jump = bool(demuxer.container.format.flags & self._av.format.Flags.ts_discont.value)
            rates = [rate for rate in (picture.guessed_rate, picture.average_rate) if rate]
            tracks = scan(demuxer)
            if picture.index not in tracks or not tracks[picture.index].is_played.any():
                raise InputError(UNDECODABLE)
            self._picture, self.others = tracks[picture.index], {i: tracks[i] for i in tracks.keys() - {picture.index}}
            self.timeline = timeline_of(self._picture, self.others, rates, may_jump=may_jump, is_stamped=is_stamped)
            self.description, self._is_cut_short = demuxer.description(), is_cut_short(demuxer, tracks)
            damaged = {int(self.timeline.numbers[at]) for at in damaged_packets(demuxer, tracks)}
            if self._by_index or self._is_cut_short or not has_skipped_chunks(demuxer, tracks):
                return damaged
        found, self._by_index = self._picture.positions, True
        damaged = self._scan()
        skipped = self.timeline.numbers[~np.isin(self._picture.positions, found)]
        return damaged | set(skipped.tolist())

    def _key_packet(self, number: int) -> int:
        """The place of the packet from which decoding reaches the frame that has this number on the timeline."""
        numbers, latest = self.timeline.numbers, number - (0 if self.timeline.is_stamped else MOST_REORDERED)
        keys = np.flatnonzero(self._picture.is_key & self._picture.is_played & (numbers <= latest))
        return int(keys[-1]) if len(keys) else 0

    def _packets_from(self, place: int) -> Iterator[tuple[int, Any]]:
        """The picture's packets, with their places. Where seeking fails, they are counted from the start."""
        position, size = self._picture.positions[place], self._picture.sizes[place]
        time = np.fmin(self._picture.shown[place], self._picture.decoded[place])
        is_new_position = place > 0 and position > self._picture.positions[:place].max()
        can_seek = is_new_position and not np.isnan(time) and not self.timeline.has_jumps
        for seeks in (True, False) if can_seek else (False,):
            with self.opened() as demuxer:
                packets: Iterator[Any] = (each for each in demuxer.packets() if each.stream is demuxer.picture)
                if seeks:
                    with contextlib.suppress(self._av.FFmpegError):
                        demuxer.container.seek(int(time), stream=demuxer.picture)
                    landed = next((each for each in packets if (each.pos or 0) >= position), None)
                    if landed is None or (landed.pos, landed.size) != (position, size):
                        continue
                packets = itertools.chain([landed], packets) if seeks else itertools.islice(packets, place, None)
                for at in range(place, len(self._picture.sizes)):
                    if (packet := next(packets, None)) is None or packet.size != self._picture.sizes[at]:
                        raise InputError(CHANGED)
                    yield at, packet
                return

    def _decoder(self, track: Any) -> Any:
        decoder = track.codec_context
        if self.states_alpha and _ALPHA_DECODERS.get(decoder.name) in self._av.codecs_available:
            decoder = self._av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
            for name in ("color_primaries", "color_trc", "colorspace", "color_range", "sample_aspect_ratio"):
                if (value := getattr(track.codec_context, name)) is not None:
                    setattr(decoder, name, value)
        if decoder.is_open:
            decoder.flush_buffers()
        else:
            decoder.thread_count, decoder.thread_type = budget(), "SLICE"
        return decoder

    def _tagged(self, packets: Iterable[tuple[int, Any]], damaged: set[int]) -> Iterator[Decoded]:
        """The decoder's frames, each with the number of its packet. Those that fail are added to `damaged`."""
        decoder, number, shapes = None, 0, dict[int, Fraction]()
        for at, packet in itertools.chain(packets, [(0, None)]):
            if packet is not None:
                decoder = decoder or self._decoder(packet.stream)
                packet.pts = number = int(self.timeline.numbers[at])
            assert decoder is not None
            try:
                frames = decoder.decode(packet)
            except self._av.FFmpegError:
                frames = []
                damaged.add(number)
            # PyAV does not show a frame's own, and the decoder's is that of the packet that it was given last.
            shapes[number] = shape = self._stated_shape or decoder.sample_aspect_ratio or Fraction(1)
            for frame in frames:
                tag = number if frame.pts is None else frame.pts
                if frame.is_corrupt:
                    damaged.add(tag)
                if tag >= 0:
                    yield Decoded(tag, as_players_take_it(frame), shapes.pop(tag, shape))

    def _decoded_from(self, place: int) -> Iterator[Decoded]:
        """Numbered as on the timeline."""
        first = int(self.timeline.numbers[place]) if place else self._lead
        # Frames that are stored after a key frame but shown before it need the key frame before that.
        frames = self._tagged(self._packets_from(place), self._damaged)
        return _in_order((each for each in frames if each.number >= first), first)

    def coded_shares(self, numbers: Sequence[int]) -> list[float]:
        """Each frame's bytes over those of the last key frame, up to one. Every codec states this much."""
        shown, is_played = self.timeline.numbers, self.timeline.numbers >= 0
        sizes = np.bincount(shown[is_played], self._picture.sizes[is_played])
        keys = np.union1d(self._lead, shown[is_played & self._picture.is_key])
        wanted = np.minimum(np.add(numbers, self._lead), len(sizes) - 1)
        key_sizes = sizes[keys[np.searchsorted(keys, wanted, "right") - 1]]
        return np.minimum(sizes[wanted] / np.maximum(key_sizes, 1), 1).tolist()

    def key_packets(self, numbers: range, spacing: int) -> list[int]:
        """The places of the first key frame in each `spacing` frames of a range."""
        shown = self.timeline.numbers - self._lead
        is_inside = (shown >= numbers.start) & (shown < numbers.stop)
        keys = np.flatnonzero(self._picture.is_key & self._picture.is_played & is_inside)
        return sorted(keys[np.unique(shown[keys] // spacing, return_index=True)[1]].tolist())

    def samples(self, places: Sequence[int], length: int) -> Generator[list[Decoded], None, None]:
        """The frames of `length` packets from each of some key frames, numbered from there. The file is read once."""
        packets, at = self._packets_from(places[0]), places[0]
        for place in places:
            if place >= at:
                count, first = min(length, len(self._picture.sizes) - place), int(self.timeline.numbers[place])
                frames = self._tagged(itertools.islice(packets, place - at, place - at + count), set())
                renumbered = (each._replace(number=each.number - first) for each in frames if each.number >= first)
                yield list(_in_order(renumbered, 0))
                at = place + count

    def frames(self, start: int = 0) -> Iterator[Decoded]:
        """Every frame that decodes, from the number `start` on."""
        wanted = start + self._lead
        frames = self._decoded_from(place := self._key_packet(wanted) if start else 0)
        landed = next(frames, None)
        if place and (landed is None or landed.number > wanted):
            # Not everything that is marked as a key frame can be decoded by itself.
            frames, landed = self._decoded_from(0), None
        expected = wanted
        for decoded in itertools.chain([landed] if landed else [], frames):
            if decoded.number >= wanted:
                self._note_missing(expected, decoded.number)
                expected = decoded.number + 1
                yield decoded._replace(number=decoded.number - self._lead)
        self._note_missing(expected, self.timeline.frames.total)

    def frames_in(self, numbers: range) -> Iterator[Decoded]:
        """Those of a rising range that decode."""
        for decoded in self.frames(numbers.start):
            if decoded.number in numbers:
                yield decoded
            if decoded.number >= numbers[-1]:
                return

    def _note_missing(self, start: int, stop: int) -> None:
        if start < stop and self.timeline.is_stamped and self.codec in _FRAME_FOR_EACH_PACKET:
            self._damaged.add(start)

    def events(self, start: int, stop: int) -> Events:
        """The damage known so far that bears on these frames."""
        place, total = self._key_packet(start + self._lead) if start else 0, self.timeline.frames.total
        first, events = self.timeline.numbers[place] if place else -1, Events()
        # Another thread may be decoding.
        known = self._damaged.copy()
        damaged = {number for number in known if first <= number < stop + self._lead}
        if self._is_cut_short:
            # The packet at which the file ends is rarely whole.
            damaged -= (at_end := {number for number in known if number >= total - MOST_REORDERED})
            events |= {CUT_SHORT: self.times.total - len(at_end)} if stop >= self.times.total else {}
        return events | ({DAMAGE: max(min(damaged) - self._lead, 0)} if damaged else {})
