"""One clock for a recording's picture, sound and subtitles.

The file's own clock may jump, as it does where recordings were joined. The picture is divided at those jumps into
stretches. Each stretch is moved to follow the one before, and all tracks in it are moved by the same amount, so they
stay in step. FFmpeg's libraries undo the wrapping of a clock and mark what an edit list cuts off; only the `ffmpeg`
program closes jumps.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..footage import USUAL_RATE
from .scanning import Packets

MOST_REORDERED = 16
"""H.264 and HEVC show a frame at most so many places from where it is stored."""
_JUMP_SECONDS, _JUMP_FRAMES = 10, 10
"""A longer pause in a stream whose clock may jump is taken for a jump. The seconds are those of `ffmpeg`."""
_JITTER_FRAMES = 2.5
"""A key frame that steps back by less than this is only badly stamped."""
_SOUND_BREAK_SECONDS = 0.25
"""A shorter gap or overlap in the sound is left as it is."""
_COARSE_TICK = Fraction(1, 10_000)
"""In seconds. A longer tick, such as Matroska's millisecond, makes evenly timed frames look uneven."""
_MOST_ROUNDING = 1 / 8
"""Of a frame's length. A greater unevenness is meant, even if it is only one tick."""
_NTSC = Fraction(1000, 1001)


class FrameTimes(NamedTuple):
    ticks: np.ndarray
    """Rising, in `time_base`: when each frame begins, and then when the last one ends."""
    time_base: Fraction
    rate: Fraction
    """The typical number of frames a second."""

    @property
    def total(self) -> int:
        return len(self.ticks) - 1

    def time_of(self, number: int) -> Fraction:
        """In seconds. Beyond the end, frames go on at the typical rate."""
        beyond = max(number - self.total, 0)
        return int(self.ticks[number - beyond]) * self.time_base + beyond / self.rate


class Timeline(NamedTuple):
    frames: FrameTimes
    numbers: np.ndarray
    """For each packet of the picture, the number of its frame; -1 if it is trimmed away."""
    is_stamped: bool
    """Whether every packet states when it is shown. If not, `numbers` are only right to within `MOST_REORDERED`."""
    has_jumps: bool
    times: dict[int, np.ndarray]
    """For each of the other tracks, when each packet is played, in that track's time base."""
    start: Fraction
    """In seconds: when the earliest track begins."""


def _typical_step(times: np.ndarray, default: float) -> float:
    known = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[known]) / np.diff(known)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else default


def _steadied(times: np.ndarray, step: float, second: float) -> np.ndarray:
    """With missing times filled in, and with a lone wild one replaced by the median of its neighbours."""
    places, known = np.arange(len(times)), np.flatnonzero(~np.isnan(times))
    if not len(known):
        return places * step
    after = np.searchsorted(known, places, "right")
    last, following = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    filled = times[last] + (places - last) * step
    is_between = (following > last) & (times[following] >= times[last])
    filled = np.where(is_between, np.minimum(filled, np.interp(places, known, times[known])), filled)
    median = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(filled, 2, "edge"), 5), axis=1)
    return np.where(np.abs(filled - median) > max(second, 2 * MOST_REORDERED * step), median, filled)


def _spread(ticks: np.ndarray, step: float) -> np.ndarray:
    """Sorted times, made whole and distinct. Frames that have one time share the wait for the next."""
    values, firsts, groups, counts = np.unique(ticks, return_index=True, return_inverse=True, return_counts=True)
    places, shares = np.arange(len(ticks)), np.minimum(np.diff(values, append=np.inf) / counts, step)
    spread = np.rint(ticks + (places - firsts[groups]) * shares[groups]).astype(np.int64)
    return np.maximum.accumulate(spread - places) + places


def _slices(length: int, is_break: np.ndarray) -> list[slice]:
    """`is_break` says of each item but the first whether a new slice begins there."""
    return [slice(*ends) for ends in itertools.pairwise([0, *(np.flatnonzero(is_break) + 1).tolist(), length])]


class _Stretch(NamedTuple):
    """Of the picture, between two jumps of the clock."""

    ticks: np.ndarray
    """When its frames are shown, on the file's clock."""
    ranks: np.ndarray
    """For each of its packets, the place in `ticks`."""
    start: float
    end: float
    """In seconds."""
    first_position: float
    last_position: float


class _Track:
    """The packets of a sound or subtitle track that are played, in seconds on the file's clock."""

    def __init__(self, packets: Packets) -> None:
        self.packets, tick, played = packets, float(packets.time_base), packets.is_played
        times = np.where(np.isnan(packets.shown), packets.decoded, packets.shown)[played] * tick
        self.is_sound, self.positions = packets.kind == "audio", packets.known_positions[played]
        lengths = packets.lengths[played] * tick
        step = _typical_step(times, lengths.max()) if self.is_sound else 0
        self.times = _steadied(times, step, 1 if self.is_sound else math.inf)
        self.ends = self.times + np.where(lengths > 0, lengths, step)

    def pieces(self, stretches: Sequence[_Stretch]) -> Iterator[tuple[int, slice]]:
        """The runs of sound without a break, or the single subtitles, each with the number of its stretch."""
        is_break = (np.diff(self.times) < 0) | (self.times[1:] - self.ends[:-1] > _SOUND_BREAK_SECONDS)
        starts = np.array([stretch.first_position for stretch in stretches])
        previous = -1
        for piece in _slices(len(self.times), is_break | (not self.is_sound)):
            # Tracks are interleaved only to within a second, so the very start of a piece may lie in another stretch.
            times = self.times[piece]
            inside = piece.start + min(int(np.searchsorted(times, times[0] + 1)), len(times) // 2)
            number = max(int(np.searchsorted(starts, self.positions[inside], "right")) - 1, 0)
            is_between = number + 1 < len(stretches) and self.positions[inside] > stretches[number].last_position
            if is_between and (previous >= number or not self.is_sound):
                time = self.times[inside]
                number += abs(time - stretches[number + 1].start) < abs(time - stretches[number].end)
            yield (previous := number), piece


def _stretches(
    picture: Packets, sounds: Sequence[_Track], step: float, *, may_jump: bool, is_stamped: bool
) -> tuple[list[_Stretch], bool]:
    """Also returns whether the packets' times of showing could be believed."""
    played, second = picture.is_played, float(1 / picture.time_base)
    shown, decoded, positions = picture.shown[played], picture.decoded[played], picture.known_positions[played]
    stated = shown if np.isnan(decoded).all() else decoded
    clock = _steadied(stated, step, second)
    steps = np.diff(clock)
    is_jump = steps < -step * np.where(picture.is_key[played][1:], _JITTER_FRAMES, MOST_REORDERED)
    for at in np.flatnonzero(steps > max(_JUMP_SECONDS * second, _JUMP_FRAMES * step)) if may_jump else ():
        # Where the sound goes on, the picture has only paused.
        middle, reach = (clock[at] + steps[at] / 2) / second, steps[at] / 4 / second
        is_jump[at] = not any((np.abs(sound.times - middle) < reach).any() for sound in sounds)
    parts = _slices(len(clock), is_jump)
    shown = shown + np.nan_to_num(clock - stated)
    ranks = [np.argsort(np.argsort(shown[part], kind="stable")) for part in parts]
    is_in_place = all(np.abs(each - np.arange(len(each))).max() <= 2 * MOST_REORDERED for each in ranks)
    is_stamped = is_stamped and is_in_place and not np.isnan(shown).any()
    stretches = []
    for part, order in zip(parts, ranks, strict=True):
        times = shown[part] if is_stamped else clock[part] + np.nan_to_num(shown[part.start] - clock[part.start])
        ticks = _spread(np.sort(times), step)
        last_length = picture.lengths[played][part][order.argmax()] if is_stamped and part is parts[-1] else 0
        start, end = ticks[0] / second, (ticks[-1] + max(step, last_length)) / second
        order = order if is_stamped else np.arange(len(order))
        stretches.append(_Stretch(ticks, order, start, end, positions[part.start], positions[part.stop - 1]))
    return stretches, is_stamped


def _offsets(stretches: Sequence[_Stretch], tracks: Sequence[_Track]) -> tuple[list[float], list[np.ndarray]]:
    """In seconds, how far each stretch is moved, and each packet of the other tracks."""
    pieces: list[list[tuple[int, slice]]] = [[] for _ in stretches]
    for index, track in enumerate(tracks):
        for number, piece in track.pieces(stretches):
            pieces[number].append((index, piece))
    offsets, moves, sound_ends = [0.0], [np.zeros(len(track.times)) for track in tracks], dict[int, float]()
    for number, stretch in enumerate(stretches):
        if number:
            # As early as it can be without any track overlapping what it has played already.
            starts = {index: tracks[index].times[piece.start] for index, piece in reversed(pieces[number])}
            needs = [sound_ends[index] - start for index, start in starts.items() if index in sound_ends]
            offsets.append(max([stretches[number - 1].end + offsets[-1] - stretch.start, *needs]))
        for index, piece in pieces[number]:
            overlap = sound_ends.get(index, -math.inf) - tracks[index].times[piece.start] - offsets[-1]
            moves[index][piece] = move = offsets[-1] + (overlap if overlap > _SOUND_BREAK_SECONDS else 0)
            if tracks[index].is_sound:
                sound_ends[index] = tracks[index].ends[piece.stop - 1] + move
    return offsets, moves


def _at_exact_rate(ticks: np.ndarray, time_base: Fraction, step: float, stated: Sequence[Fraction]) -> FrameTimes:
    """Takes a stated rate that the typical step agrees with, and undoes the rounding of times that keep to it."""
    rounding = min(1, _MOST_ROUNDING * step)
    rate = next(
        (each for each in stated if abs(1 / (each * time_base) - step) < rounding), 1 / (Fraction(step) * time_base)
    )
    # Matroska states a frame's length in nanoseconds, of which FFmpeg makes a nearby fraction.
    rate = ntsc if math.isclose(ntsc := round(rate / _NTSC) * _NTSC, rate, rel_tol=1e-5) else rate
    period = 1 / (rate * time_base)
    elapsed = ticks[:-1] - ticks[0]
    counts = np.rint(elapsed / float(period)).astype(np.int64)
    is_even = np.abs(elapsed - counts * float(period)).max() <= rounding and np.diff(counts).all()
    if time_base <= _COARSE_TICK or period.denominator > 1001 or not is_even:
        return FrameTimes(ticks, time_base, rate)
    exact = ticks[0] * period.denominator + counts * period.numerator
    last_length = int(ticks[-1] - ticks[-2])
    end = exact[-1] + (period.numerator if abs(last_length - period) <= rounding else last_length * period.denominator)
    return FrameTimes(np.append(exact, end), time_base / period.denominator, rate)


def timeline_of(
    picture: Packets, others: dict[int, Packets], rates: Sequence[Fraction], *, may_jump: bool, is_stamped: bool
) -> Timeline:
    """`rates` are those that the file states, the most credible first.

    `may_jump` says that the format lets its clock jump ahead, and `is_stamped` that it has times of showing.
    """
    tracks = {index: _Track(packets) for index, packets in others.items() if packets.is_played.any()}
    played, base = picture.is_played, picture.time_base
    usual = max(float(1 / (base * (rates[0] if rates else USUAL_RATE))), 1)
    step = _typical_step(picture.decoded[played], _typical_step(np.sort(picture.shown[played]), usual))
    sounds = [track for track in tracks.values() if track.is_sound]
    stretches, is_stamped = _stretches(picture, sounds, step, may_jump=may_jump, is_stamped=is_stamped)
    offsets, moves = _offsets(stretches, list(tracks.values()))

    ticks = [stretch.ticks + round(offset / base) for stretch, offset in zip(stretches, offsets, strict=True)]
    ticks.append(np.array([round((stretches[-1].end + offsets[-1]) / base)]))
    frames = _at_exact_rate(_spread(np.concatenate(ticks), step), base, step, rates)
    earlier = itertools.accumulate((len(stretch.ticks) for stretch in stretches), initial=0)
    numbers = np.full(len(played), -1)
    numbers[played] = np.concatenate([each.ranks + count for each, count in zip(stretches, earlier, strict=False)])
    second_fields = np.flatnonzero(picture.is_second_field)
    numbers[second_fields] = numbers[second_fields - 1]

    times, start = {}, frames.time_of(0)
    for (index, track), move in zip(tracks.items(), moves, strict=True):
        packets = track.packets
        times[index] = np.nan_to_num(packets.shown).astype(np.int64)
        times[index][packets.is_played] = np.rint((track.times + move) / float(packets.time_base))
        if track.is_sound:
            start = min(start, int(times[index][packets.is_played][0]) * packets.time_base)
    # What lies before time 0 is the priming of a sound decoder.
    start = min(max(start, Fraction(0)), frames.time_of(0))
    return Timeline(frames, numbers, is_stamped, len(stretches) > 1, times, start)
