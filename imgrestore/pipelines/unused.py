"""Find the options that have no effect with the chosen method or input, so that the user can be warned."""

from collections.abc import Iterator

from ..core.findings import UnusedOption
from ..solve.options import IGNORES_NOISE, Options

_FEWEST_TO_OUTVOTE = 3
"""The fewest frames in which a majority can reject a moving object."""


def unused_options(options: Options, count: int) -> Iterator[UnusedOption]:
    """Yield the options that have no effect on `count` frames.

    Combinations that would give a wrong result are refused by `Options` instead.
    """
    method = options.method
    if options.effort != "full" and not method.is_default:
        yield UnusedOption("effort", f"with method {method.name}")
    if options.noise is not None and IGNORES_NOISE in method.traits:
        yield UnusedOption("noise", f"with method {method.name}")
    if options.sensor != "box" and options.scale == 1:
        yield UnusedOption("sensor", "at scale 1")
    # The two fields of one frame are fused like two frames.
    count *= 2 if options.fields in ("top", "bottom") else 1
    if options.moving != "auto" and count < _FEWEST_TO_OUTVOTE:
        yield UnusedOption("moving", f"with fewer than {_FEWEST_TO_OUTVOTE} frames")
    if count == 1:
        given = {"motion": options.motion != "auto", "keep": options.keep is not None}
        given["bracket"] = options.bracket in ("exposure", "focus")
        yield from (UnusedOption(name, "with one frame") for name, is_given in given.items() if is_given)
