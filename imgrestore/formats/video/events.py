"""What is met in the course of a video and deserves a warning."""

from collections.abc import Iterable

from ...core.errors import counted

Events = dict[str, int]
"""For each kind that was met, the number in the file of the first frame at which it was."""
CUT_SHORT, DAMAGE, SIZE, PIXEL_SHAPE, INTERLACING, SURPLUS = "cut", "damage", "size", "shape", "interlacing", "surplus"
_SENTENCES = {
    DAMAGE: "it is damaged, first near frame {0}; frames may be missing or spoilt",
    SIZE: "its frames change size at frame {0}, and were scaled to the size of the first; "
    "to keep the new size, run --range {0}: separately",
    PIXEL_SHAPE: "the shape of its pixels changes at frame {0}, but the result keeps the first; "
    "to keep the new shape, run --range {0}: separately",
    INTERLACING: "it is interlaced from frame {0} on, and those frames were left so; "
    "to deinterlace them, run --range {0}: separately",
    SURPLUS: "it holds more frames than could be counted in advance, so those from frame {0} on were left out",
}


def merged(all_events: Iterable[Events]) -> Events:
    first: Events = {}
    for events in all_events:
        first |= {kind: min(number, first.get(kind, number)) for kind, number in events.items()}
    return first


def warnings_of(events: Events) -> list[str]:
    cut = [f"the file is cut short after {counted(events[CUT_SHORT], 'frame')}"] if CUT_SHORT in events else []
    return cut + [sentence.format(events[kind]) for kind, sentence in _SENTENCES.items() if kind in events]
