"""Detection of a video's cadence: progressive, interlaced, or film that was spread over fields by pulldown.

Two fields that are woven into one frame show combing, which grows with the time between them. Here a "comb" is the
logarithm of its energy. The fields of two consecutive frames can be woven in four ways, and each cadence gives its own
pattern among those four combs. Fine horizontal lines add the same to all four, and so give no pattern. Each frame's
place in a cadence is a hidden state, its `Role`, and Viterbi's algorithm finds the likeliest sequence of those.
"""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...resample.filters import correlate

_BLOCK = 16
"""The side of the blocks in which combing is measured, in samples of `split_fields`."""
LEAST_SHAPE = 2 * (_BLOCK + 4), 2 * (_BLOCK + 1)
"""The rows and columns of the smallest frame that holds one such block."""
_HIGH_PASS = np.eye(17)[8] - 1 / 17
"""The taps of a high-pass filter along a row. It subtracts the mean of 17 samples, which span 34 pixels."""
_ROUNDING = 0.1
"""In squared 8-bit levels: the energy that rounding and compression leave in the difference of any two fields."""
_CONTRAST_THRESHOLDS = np.array([0.08, 0.3, 0.6, 0.2])
"""For each of `_contrasts`, the magnitude that noise, compression and uneven motion explain. It is subtracted."""
_CONTRAST_WEIGHTS = np.array([1, 0.5, 0.3, 1])
"""For each of `_contrasts`, the weight of what remains."""
_COMB_BY_LAG = np.array([0, 2, 2.7, 2.7])
"""The typical comb between two fields whose pictures are 0, 1, 2 and 3 apart in time."""
_START_PENALTY = 0.4
"""The score that it costs to begin in another role than the file's flags state. A pair of frames scores about one at
most.
"""
_BREAK_PENALTY = 2.0
"""The score that it costs to break a cadence later on."""
_FLAG_BONUS = 0.1
"""The bonus for a role that agrees with the file's flags, as a share of the most that a pair of frames can score."""
_LEAST_MOTION = 0.55
"""In pixels from field to field. Slower footage loses about as much by deinterlacing as by its combing."""
_REPEATED = 0.5
"""A field counts as repeated if the log energy of its change is this much below the other field's."""
_SIGNIFICANCE = 2.0
"""In standard errors: the evidence needed for a cadence that fills the whole video. A rarer one needs more."""
_FEWEST_MOVING = 12
"""A run of frames overrules its flags only if so many of them move, or half of those that have any contrast."""

PROGRESSIVE, INTERLACED, PULLDOWN, SHIFTED = "progressive", "interlaced", "3:2", "2:2"


class Role(NamedTuple):
    """A stored frame's place in a cadence."""

    kind: str
    """`PROGRESSIVE`, `INTERLACED`, `PULLDOWN`, or `SHIFTED`: progressive pictures that are stored one field late."""
    first: str
    """The field that is shown first: top or bottom."""
    continues: bool
    """Whether its first field belongs to the same picture as the last field of the frame before."""
    is_whole: bool
    """Whether its two fields belong to one picture."""
    delays: tuple[float, float] = (0, 0)
    """For each of its fields, in field periods: the delay that gives a picture which begins there an even pace."""


def _cycles(first: str) -> list[list[Role]]:
    """The cycles of roles for one field order: interlaced, shifted and 3:2 pulldown.

    A film's pictures A, B, C and D fill the frames as AB BC CD if shifted, and as AA BB BC CD DD in pulldown.
    """
    pulldown = [
        Role(PULLDOWN, first, False, True),
        Role(PULLDOWN, first, False, True, (0.5, 0)),
        Role(PULLDOWN, first, True, False),
        Role(PULLDOWN, first, True, False, (0, 0.5)),
        Role(PULLDOWN, first, True, True),
    ]
    return [[Role(INTERLACED, first, False, False)], [Role(SHIFTED, first, True, False)], pulldown]


_CYCLES = [[Role(PROGRESSIVE, "top", False, True)], *_cycles("top"), *_cycles("bottom")]
ROLES = [role for cycle in _CYCLES for role in cycle]
_PREVIOUS = np.array([ROLES.index(cycle[at - 1]) for cycle in _CYCLES for at in range(len(cycle))])
"""For each role, the index of the previous frame's role in an unbroken cadence."""


def flagged_role(first: str | None) -> int:
    """The index in `ROLES` of a frame that is flagged as interlaced with this field first, or as progressive (None)."""
    return 0 if first is None else ROLES.index(Role(INTERLACED, first, False, False))


def role_attribute(name: str, roles: np.ndarray) -> np.ndarray:
    """The attribute `name` of `Role`, for each of an array of indices in `ROLES`."""
    return np.array([getattr(role, name) for role in ROLES])[roles]


def split_fields(grey: np.ndarray) -> np.ndarray:
    """The top and the bottom field, (2, rows, columns), of an 8-bit grey frame whose width has been halved.

    Both are interpolated to the same rows, so their difference is the combing. They are high-pass filtered along the
    rows, since a horizontal edge that moves up or down can mimic any cadence.
    """
    rows, cols = (len(grey) // 2 - 4) // _BLOCK * _BLOCK + 1, (grey.shape[1] - 1) // _BLOCK * _BLOCK + 1
    values = grey[:, :cols].astype(np.int16)
    lines = [values[start : start + 2 * rows - 1 : 2] for start in range(1, 8)]
    top, bottom = 6 * (lines[1] + lines[5]) + 20 * lines[3], lines[0] + lines[6] + 15 * (lines[2] + lines[4])
    return correlate(np.concatenate([top, bottom]), np.ones(1), _HIGH_PASS / 32).reshape(2, rows, cols)


def _block_energies(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The mean squared difference of two fields in each block, plus `_ROUNDING`."""
    rows = (a - b).reshape(-1, _BLOCK, a.shape[1])
    return np.einsum("brc,brc->bc", rows, rows).reshape(-1, _BLOCK).sum(axis=1) / _BLOCK**2 + _ROUNDING


def combs_between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Six differences between the `split_fields` of two frames, each as the logarithm of a squared shift in pixels.

    The first four are the combs: within the earlier frame; between its bottom field and the later top; between its top
    field and the later bottom; and within the later frame. The second and third are called crossed. The last two are
    the changes of the top field and of the bottom one.

    A block is weighted by how much its four combs differ, so that a small moving object is enough.
    """
    (old_top, old_bottom), (top, bottom) = earlier[:, :-1, :-1], later[:, :-1, :-1]
    combs = (old_top, old_bottom), (old_bottom, top), (old_top, bottom), (top, bottom)
    energies = np.array([_block_energies(*pair) for pair in (*combs, (old_top, top), (old_bottom, bottom))])
    # The samples lie two pixels apart, so this is the mean energy of a shift by one pixel.
    unit = (_block_energies(top, later[0, 1:, :-1]) + _block_energies(top, later[0, :-1, 1:])) / 8
    least, most = energies[:4].min(axis=0), energies[:4].max(axis=0)
    weights = (1 - least / most + 1e-6) / (most + least.mean())
    return np.log(energies @ weights / (unit @ weights))


def _contrasts(combs: np.ndarray) -> np.ndarray:
    """Four soft-thresholded and weighted differences, (..., 4), from the (..., 6) values of `combs_between`.

    They are between the two crossed combs; between the two frames' own combs; between the mean of those and the lesser
    crossed comb; and between the two fields' changes.
    """
    own, crossed, other_crossed, next_own, top, bottom = np.moveaxis(combs, -1, 0)
    nearer = np.minimum(crossed, other_crossed)
    contrasts = np.stack([crossed - other_crossed, own - next_own, (own + next_own) / 2 - nearer, top - bottom], -1)
    return _CONTRAST_WEIGHTS * (contrasts - contrasts.clip(-_CONTRAST_THRESHOLDS, _CONTRAST_THRESHOLDS))


def _pattern(before: Role, role: Role) -> np.ndarray:
    """The unit vector of the `_contrasts` that are expected of two consecutive frames with these roles."""
    own, near, next_own = int(not before.is_whole), int(not role.continues), int(not role.is_whole)
    order = 1 if role.first == "top" else -1
    crossed, changes = (near, own + near + next_own)[::order], (own + near, near + next_own)[::order]
    # A repeated field differs from its copy by even less than fine detail makes the two fields of one picture differ.
    pattern = _contrasts(np.r_[_COMB_BY_LAG[[own, *crossed, next_own]], np.where(changes, 1, -1) * _COMB_BY_LAG[1]])
    return pattern / np.linalg.norm(pattern)


_PATTERNS = np.array([_pattern(ROLES[before], role) for before, role in zip(_PREVIOUS, ROLES, strict=True)])


def _likeliest_roles(combs: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Each frame's index in `ROLES`, by Viterbi's algorithm. A role's score is its pattern's fit to the contrasts."""
    contrasts = _contrasts(combs)
    evidence = contrasts @ _PATTERNS.T / np.maximum(strengths := np.linalg.norm(contrasts, axis=1, keepdims=True), 1)
    # Fine lines that move by one row a frame comb only in their own frame, and equally little with either neighbour.
    evidence[:, 0] = np.abs(evidence[:, 0])
    kinds, firsts = (role_attribute(name, np.arange(len(ROLES))) for name in ("kind", "first"))
    is_flagged = kinds != PROGRESSIVE
    agrees = (is_flagged == is_flagged[stated, None]) & (firsts == firsts[stated, None])
    evidence += _FLAG_BONUS * np.minimum(strengths, 1) * agrees
    scores, origins = np.zeros(len(ROLES)), np.empty(evidence.shape, np.uint8)
    for number, gains in enumerate(evidence):
        best = scores.argmax()
        kept, changed = scores[_PREVIOUS], np.full(len(ROLES), scores[best] - _BREAK_PENALTY)
        if not number or stated[number] != stated[number - 1]:
            changed[stated[number]] = scores[best] + (1e-3 if number else _START_PENALTY)
        origins[number] = np.where(changed > kept, best, _PREVIOUS)
        scores = np.maximum(changed, kept) + gains
    roles = np.full(len(combs), scores.argmax(), np.uint8)
    for number in range(len(combs) - 1, 0, -1):
        roles[number - 1] = origins[number, roles[number]]
    return roles


class Cadence(NamedTuple):
    """A video's cadence. Each array has one value for each frame."""

    roles: np.ndarray
    """The frame's index in `ROLES`."""
    continues: np.ndarray
    """`Role.continues`, but false where an edit has removed the other field of that picture."""
    moves: np.ndarray
    """Whether the frame moves enough to show its cadence."""

    @classmethod
    def stated(cls, first: str | None, count: int) -> "Cadence":
        return cls(np.full(count, flagged_role(first), np.uint8), np.zeros(count, bool), np.ones(count, bool))


def _moves(combs: np.ndarray) -> np.ndarray:
    return combs[:, 4:].mean(axis=1) > 2 * np.log(2 * _LEAST_MOTION)


def _is_significant(values: np.ndarray, share: float) -> bool:
    """Whether the values' mean is significantly above zero, for a cadence that fills this `share` of the video.

    Line jitter adds random errors to them, whose deviation is estimated from successive differences.
    """
    scatter = np.sqrt(np.square(np.diff(values)).sum() / (2 * max(len(values) - 1, 1)))
    return bool(values.sum() > (_SIGNIFICANCE + np.sqrt(-2 * np.log(share))) * scatter * len(values) ** 0.5)


def _is_confirmed(roles: np.ndarray, combs: np.ndarray, share: float) -> bool:
    """Whether a run of frames gives significant evidence for its cadence; being the best fit is not enough."""
    role = ROLES[roles[0]]
    if role.kind == PULLDOWN:
        # The top field and the bottom one are each repeated once in a cycle.
        signs = np.sign(_PATTERNS[roles, 3])
        repeats = signs * (combs[:, 4] - combs[:, 5])
        has_both = all((repeats[signs == sign] > _REPEATED).any() for sign in (-1, 1))
        return has_both and _is_significant(repeats[repeats != 0], share)
    moving = combs[_moves(combs)]
    if len(moving) < np.clip(_contrasts(combs).any(axis=1).sum() // 2, 1, _FEWEST_MOVING):
        return False
    if role.kind == PROGRESSIVE:
        return True
    near, far = moving[:, 1:3].T[:: 1 if role.first == "top" else -1]
    if role.kind == SHIFTED and (moving[:, 0] - near).mean() < _CONTRAST_THRESHOLDS[2]:
        return False
    # Text that scrolls by an even number of rows also makes the crossed combs differ, but one field then changes more.
    return _is_significant(far - near, share) and bool((far - near).mean() > abs((moving[:, 4] - moving[:, 5]).mean()))


def cadence_of(combs: np.ndarray, stated: np.ndarray) -> Cadence:
    """Find the cadence. A run of frames without significant evidence keeps the roles that its flags state.

    `combs` is (frames, 6): `combs_between` the previous frame and each one, or zeros if that is unknown. `stated` holds
    each frame's `flagged_role`.
    """
    roles, moves = _likeliest_roles(combs, stated), _moves(combs)
    counts = Counter(role_attribute("kind", roles).tolist())
    for start, stop in itertools.pairwise([0, *(np.flatnonzero(roles[:-1] != _PREVIOUS[roles[1:]]) + 1), len(roles)]):
        span, role = slice(start, stop), ROLES[roles[start]]
        choices, share = [roles[span]], counts[role.kind] / len(roles)
        if role.kind in (PULLDOWN, SHIFTED):
            choices.append(np.full(stop - start, flagged_role(role.first)))
        roles[span] = next((each for each in choices if _is_confirmed(each, combs[span], share)), stated[span])
    # Across a cut, the lesser of the crossed combs is as strong as the greater.
    own, crossed = combs[:, [0, 3]], combs[:, [1, 2]]
    is_joined = ~(moves & (2 * crossed.min(axis=1) > crossed.max(axis=1) + own.max(axis=1)))
    is_joined[0] = False
    # The first frame after an edit has no predecessor to be compared with, so its role follows from the second's.
    is_combed = (role_attribute("kind", roles) == INTERLACED) & moves
    following = np.flatnonzero((role_attribute("continues", roles) | is_combed) & is_joined)
    roles[following - 1] = _PREVIOUS[roles[following]]
    return Cadence(roles, role_attribute("continues", roles) & is_joined, moves)
