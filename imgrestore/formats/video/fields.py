"""From a video's stored frames to its pictures: fields are matched where they are film, and else interpolated."""

import collections
import contextlib
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...core.findings import Combing, Finding, Telecine
from ...core.parallel import Progress, no_progress
from ...estimate.motion import cadence
from ...estimate.motion.cadence import INTERLACED, PROGRESSIVE, PULLDOWN, ROLES, SHIFTED, Cadence, Role, role_attribute
from .frames import FieldOrder, filter_graph, kind_of
from .recording import Decoded, Recording

_CONTEXT = 10
"""Frames on either side of a range that are examined with it: two cycles of pulldown."""
_SAMPLE_EVERY, _SAMPLE_LENGTH, _FEWEST_SAMPLES = 60, 10, 8
"""In frames. A video without flags is first sampled at its key frames, if it has that many so far apart."""


def _examined(frames: Iterable[Decoded], numbers: range, is_flagged: bool, progress: Progress) -> Cadence:
    """Of these numbers. A frame that is lost, or too small, gives no evidence."""
    from av.video.reformatter import VideoReformatter

    combs, stated = np.zeros((len(numbers), 6)), np.zeros(len(numbers), np.uint8)
    reformatter, order, last = VideoReformatter(), FieldOrder(), None
    for number, frame, _ in frames:
        if number not in numbers:
            continue
        at = number - numbers.start
        progress("examining the fields", at / len(numbers))
        stated[at] = cadence.flagged_role(order(frame) if is_flagged else None)
        if frame.format.has_palette or np.less((frame.height, frame.width), cadence.LEAST_SHAPE).any():
            continue
        grey = reformatter.reformat(frame, frame.width // 2, format="gray", interpolation="AREA", threads=1)
        fields = cadence.split_fields(grey.to_ndarray())
        if last and last[:2] == (number - 1, kind_of(frame)):
            combs[at] = cadence.combs_between(last[2], fields)
        last = number, kind_of(frame), fields
    return cadence.cadence_of(combs, stated)


def _samples_are_progressive(recording: Recording, numbers: range) -> bool:
    if len(places := recording.key_packets(numbers, _SAMPLE_EVERY)) < _FEWEST_SAMPLES:
        return False
    with contextlib.closing(recording.samples(places, _SAMPLE_LENGTH)) as samples:
        found = (_examined(frames, range(_SAMPLE_LENGTH), False, no_progress) for frames in samples)
        return not any(each.roles.any() for each in found)


class FieldPlan(NamedTuple):
    """What becomes of the stored frames from the number `start` on. Field `2 n` is the earlier one of frame `n`."""

    start: int
    cadence: Cadence
    every_field: bool
    """Whether each field gives a frame. Otherwise each picture gives one, however many fields it fills."""

    @classmethod
    def of(cls, recording: Recording, chosen: range, fields: str, is_flagged: bool, progress: Progress) -> "FieldPlan":
        """`fields` is the option, and `is_flagged` says whether the chosen frames begin with flags of interlacing."""
        numbers = range(max(chosen[0] - _CONTEXT, 0), min(chosen[-1] + 1 + _CONTEXT, recording.times.total))
        if fields != "auto" or (not is_flagged and _samples_are_progressive(recording, numbers)):
            first = fields if fields in ("top", "bottom") else None
            return cls(numbers.start, Cadence.stated(first, len(numbers)), first is not None)
        plan = cls(numbers.start, _examined(recording.frames_in(numbers), numbers, is_flagged, progress), False)
        usual = plan._usual_kind(chosen)
        return plan._replace(every_field=usual == INTERLACED or (usual == PROGRESSIVE and is_flagged))

    def _roles(self, chosen: range) -> np.ndarray:
        return self.cadence.roles[np.asarray(chosen) - self.start]

    def _usual_kind(self, chosen: range) -> str:
        """Among the frames that move, since the others look alike in any cadence."""
        weights = self.cadence.moves[np.asarray(chosen) - self.start] + 1e-6
        kinds = role_attribute("kind", self._roles(chosen))
        return max((PROGRESSIVE, INTERLACED, PULLDOWN, SHIFTED), key=lambda kind: weights[kinds == kind].sum())

    def role(self, number: int) -> Role:
        """Frames beyond the plan have the role of the nearest."""
        return ROLES[self.cadence.roles[min(max(number - self.start, 0), len(self.cadence.roles) - 1)]]

    def takes_apart(self, number: int) -> bool:
        """Whether a frame was looked at as two fields."""
        return self.every_field or self.role(number).kind != PROGRESSIVE

    def continues(self, number: int) -> bool:
        return 0 <= number - self.start < len(self.cadence.roles) and bool(self.cadence.continues[number - self.start])

    def lone_fields(self, numbers: range) -> np.ndarray:
        """(frames, 2): which fields have no partner."""
        at, continues = np.asarray(numbers) - self.start, np.append(self.cadence.continues, False)
        return ~role_attribute("is_whole", self._roles(numbers))[:, None] & ~continues[np.c_[at, at + 1]]

    def shown_fields(self, chosen: range) -> np.ndarray:
        """The fields of the chosen frames at which the result's frames begin."""
        numbers, roles, lone = np.asarray(chosen), self._roles(chosen), self.lone_fields(chosen)
        begins = np.ones(lone.shape, bool)
        if not self.every_field and chosen.step > 1:
            begins[:, 1] = False
        elif not self.every_field:
            begins[1:, 0], begins[:, 1] = (
                ~self.cadence.continues[numbers[1:] - self.start],
                ~role_attribute("is_whole", roles),
            )
            # What an edit has left of a film's picture is dropped, unless the stored frame holds nothing else.
            begins &= ~lone | (role_attribute("kind", roles) == INTERLACED)[:, None] | lone.all(axis=1, keepdims=True)
        return (2 * numbers[:, None] + [0, 1])[begins]

    def place_of(self, field: int) -> Fraction:
        """How far through its stored frame the picture that begins at a field is due."""
        delay = 0 if self.every_field else self.role(field // 2).delays[field % 2]
        return Fraction(field % 2 + delay) / 2

    @property
    def divisions(self) -> int:
        """Every `place_of` is a multiple of one over this."""
        return 2 if self.every_field else 4 if self.cadence.roles.any() else 1

    def pictures_a_frame(self, chosen: range) -> Fraction:
        """The typical number."""
        is_film = chosen.step == 1 and self._usual_kind(chosen) == PULLDOWN
        return Fraction(2) if self.every_field else Fraction(4, 5) if is_film else Fraction(1)

    def findings(self, chosen: range) -> Iterator[Finding]:
        roles = self._roles(chosen)
        kinds = role_attribute("kind", roles)
        if count := int((kinds == INTERLACED).sum()):
            yield Combing(ROLES[np.bincount(roles[kinds == INTERLACED]).argmax()].first, count)
        pulldown, shifted = (int((kinds == kind).sum()) for kind in (PULLDOWN, SHIFTED))
        if pulldown or shifted:
            yield Telecine(PULLDOWN if pulldown >= shifted else SHIFTED, pulldown + shifted)


class _Stored(NamedTuple):
    decoded: Decoded
    interpolated: list[Any]
    """A whole frame at the time of each field, if any was wanted."""


def _interpolated(frames: Iterator[Decoded], plan: FieldPlan) -> Iterator[_Stored]:
    for (_, first), run in itertools.groupby(frames, lambda each: (kind_of(each.frame), plan.role(each.number).first)):
        graph, waiting = None, collections.deque[_Stored]()
        for decoded in itertools.chain(run, [None]):
            if decoded is not None:
                graph = graph or filter_graph(
                    decoded.frame, ("bwdif", f"mode=send_field:parity={first[0]}ff:deint=all")
                )
                decoded.frame.pts = decoded.number
                waiting.append(_Stored(decoded, []))
            assert graph is not None
            graph.push(decoded.frame if decoded else None)
            with contextlib.suppress(BlockingIOError, EOFError):
                while waiting:
                    waiting[0].interpolated.append(graph.pull())
                    if len(waiting[0].interpolated) == 2:
                        yield waiting.popleft()


def _woven(earlier: Any, later: Any, first: str) -> Any:
    """The earlier frame, with its first field overwritten by the later one's."""
    earlier.make_writable()
    rows = slice(first == "bottom", None, 2)
    for planes in zip(earlier.planes, later.planes, strict=True):
        ours, theirs = (np.frombuffer(plane, np.uint8).reshape(plane.height, -1) for plane in planes)
        width = min(ours.shape[1], theirs.shape[1])
        ours[rows, :width] = theirs[rows, :width]
    return earlier


def _picture_at(field: int, own: _Stored, neighbour: _Stored | None, plan: FieldPlan) -> Any:
    """`neighbour` is the frame that was decoded on this field's side."""
    number, frame, _ = own.decoded
    if plan.role(number).is_whole:
        return frame
    if neighbour and plan.continues(number + field):
        other_number, other, _ = neighbour.decoded
        if abs(other_number - number) == 1 and kind_of(other) == kind_of(frame):
            pair = (frame, other) if field else (other, frame)
            return other if plan.role(other_number).is_whole else _woven(*pair, plan.role(number).first)
    return own.interpolated[field] if own.interpolated else frame


def pictures_at(fields: np.ndarray, recording: Recording, plan: FieldPlan) -> Iterator[tuple[Decoded, dict[int, Any]]]:
    """Each stored frame from the first of some rising fields on, with its pictures by their places among those."""
    first, last = (fields[[0, -1]] // 2).tolist()
    # A field is filled in from the frames on both sides.
    reach = int(plan.divisions > 1)
    frames = recording.frames(max(first - reach, 0))
    needs_interpolation = plan.lone_fields(range(first, last + 1)).ravel()[fields - 2 * first].any()
    stored = _interpolated(frames, plan) if needs_interpolation else (_Stored(each, []) for each in frames)
    before = None
    for own, after in (
        itertools.pairwise(itertools.chain(stored, [None])) if reach else zip(stored, itertools.repeat(None))
    ):
        assert own
        start, stop = np.searchsorted(fields, [2 * own.decoded.number, 2 * own.decoded.number + 2]).tolist()
        sides = {at: int(fields[at] % 2) for at in range(start, stop)}
        yield own.decoded, {at: _picture_at(side, own, (before, after)[side], plan) for at, side in sides.items()}
        before = own
