"""Whether frames are an exposure bracket, a focus bracket, or a plain burst."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core.parallel import run_all
from ...model.burst import Frame, evenly_spaced
from .chain import Preview, equalised, matrix_between
from .exposures import Response, gain_between, ranks_of
from .focus import softer_share

_BRACKET_STOPS, _VISIBLE_STOPS = 2.5, 1.0
"""The least range of a bracket's exposures; and the least that the frames must show where EXIF states the range."""
_STRAY_SHARE = 1 / 6
"""At each end of that range, this share of the frames is passed over: one misfired flash does not make a bracket."""
_SOFTER_SHARE = 0.08
"""The `softer_share` from which frames are a focus bracket. Bursts with shake, or with moving things, give half."""
_METERED, FOCUSED = 15, 5
"""The number of frames that are examined for exposure, and for focus."""
_PREVIEW_PIXELS = 5e5
"""They are reduced to at most so many pixels."""


def _range_of(stops: Sequence[float]) -> float:
    """The greatest exposure less the least, without the strays."""
    strays, ranked = int(_STRAY_SHARE * len(stops)), sorted(stops)
    return ranked[-1 - strays] - ranked[strays]


def is_exposure_bracket(frames: Sequence[Frame], response: Response, stated: Sequence[float]) -> bool:
    """The frames' working values run from black to clipping. `stated` is each one's exposure in stops, if known."""
    ranks = {frame: ranks_of(frame) for frame in evenly_spaced(frames, _METERED)}
    ranked = sorted(ranks, key=lambda frame: ranks[frame].mean())
    steps = [math.log2(gain_between(ranks[darker], ranks[brighter], response)) for darker, brighter in pairwise(ranked)]
    least = _BRACKET_STOPS
    if stated and _range_of(stated) >= _VISIBLE_STOPS:
        least = _VISIBLE_STOPS if _range_of(stated) >= _BRACKET_STOPS else math.inf
    if _range_of(np.cumsum([0, *steps]).tolist()) < least:
        return False
    # A blank or unrelated frame is darker or brighter too, so only steps within one scene count.
    previews = run_all(lambda frame: Preview.of(frame, _PREVIEW_PIXELS / 4), ranked)
    linked = [matrix_between(*equalised(*pair), "auto") is not None for pair in pairwise(previews)]
    return _range_of(np.cumsum([0, *np.multiply(steps, linked)]).tolist()) >= least


def is_focus_bracket(frames: Sequence[Frame]) -> bool:
    previews = run_all(lambda frame: Preview.of(frame, _PREVIEW_PIXELS), evenly_spaced(frames, FOCUSED))
    return softer_share(previews) >= _SOFTER_SHARE
