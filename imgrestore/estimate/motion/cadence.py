"""Which of a video's fields were taken together: whole frames, interlacing, or film that was spread over fields.

Two fields comb when they are woven, and the more so the further apart in time they are. Two neighbouring frames can be
woven in four ways, and each kind of footage has its own pattern among those four combs. Fine lines add the same to all
four, so they make no pattern. The likeliest chain of kinds is found by Viterbi's algorithm.
"""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...resample.filters import correlate

_BLOCK = 16
"""The side of the squares in which combs are compared, in the values of `split_fields`."""
LEAST_SHAPE = 2 * (_BLOCK + 4), 2 * (_BLOCK + 1)
"""The rows and columns of the smallest frame that has one such square."""
_LESS_LOCAL_MEAN = np.eye(17)[8] - 1 / 17
"""The taps along a row that take away what is level over about 34 pixels."""
_ROUNDING = 0.1
"""In squared levels of 255: the comb that rounding and a codec leave in any two fields."""
_CHANCE, _WEIGHTS = np.array([0.08, 0.3, 0.6, 0.2]), np.array([1, 0.5, 0.3, 1])
"""For each of `_contrasts`: how much of it noise, codecs and uneven motion explain, and the weight of the rest."""
_BY_DISTANCE = np.array([0, 2, 2.7, 2.7])
"""The typical logarithm of a comb between fields whose pictures are none to three apart."""
_AGAINST_FLAG, _CHANGE = 0.4, 2.0
"""The evidence that it takes to begin otherwise than the file's flags say, and to change later on. A pair of frames
gives at most one."""
_FOR_FLAG = 0.1
"""The share of each pair's evidence that goes to what the flags say."""
_LEAST_MOTION = 0.55
"""In pixels from field to field: slower footage loses about as much by interpolation as by its combing."""
_REPEATED = 0.5
"""A field counts as repeated if the logarithm of its change is so much less than the other field's."""
_SIGNIFICANCE = 2.0
"""In standard errors: what a video's usual cadence must show. A rare one may be chance, and must show more."""
_ENOUGH = 12
"""A stretch overrules its flags only if so many of its frames show its cadence, or half of those that show any."""

PROGRESSIVE, INTERLACED, PULLDOWN, SHIFTED = "progressive", "interlaced", "3:2", "2:2"


class Role(NamedTuple):
    """The part that a stored frame plays."""

    kind: str
    first: str
    """The field that is shown first: top or bottom."""
    continues: bool
    """Whether its first field belongs to the same picture as the last field of the frame before."""
    is_whole: bool
    """Whether its two fields belong to one picture."""
    delays: tuple[float, float] = (0, 0)
    """In fields: how much later than each of its fields a picture that begins there is due, for an even pace."""


def _cycles(first: str) -> list[list[Role]]:
    """The film's pictures A, B, C and D fill frames as AB BC CD, or in 3:2 pulldown as AA BB BC CD DD."""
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
_BEFORE = np.array([ROLES.index(cycle[at - 1]) for cycle in _CYCLES for at in range(len(cycle))])
"""For each role, that of the frame before, if the cadence is unbroken."""


def role_stated(first: str | None) -> int:
    """The place in `ROLES` of a frame that is said to show this field first, or to be progressive."""
    return 0 if first is None else ROLES.index(Role(INTERLACED, first, False, False))


def of_roles(name: str, roles: np.ndarray) -> np.ndarray:
    """One attribute of `Role`, for each of these places in `ROLES`."""
    return np.array([getattr(role, name) for role in ROLES])[roles]


def split_fields(grey: np.ndarray) -> np.ndarray:
    """(2, rows, columns): the top and bottom field of a frame of bytes whose width has been halved.

    They are interpolated to the same lines, so their difference is the comb. What is level along the rows is taken
    away, since a level edge that moves up or down can mimic any cadence.
    """
    rows, cols = (len(grey) // 2 - 4) // _BLOCK * _BLOCK + 1, (grey.shape[1] - 1) // _BLOCK * _BLOCK + 1
    values = grey[:, :cols].astype(np.int16)
    lines = [values[start : start + 2 * rows - 1 : 2] for start in range(1, 8)]
    top, bottom = 6 * (lines[1] + lines[5]) + 20 * lines[3], lines[0] + lines[6] + 15 * (lines[2] + lines[4])
    return correlate(np.concatenate([top, bottom]), np.ones(1), _LESS_LOCAL_MEAN / 32).reshape(2, rows, cols)


def _block_energies(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The mean squared difference in each square."""
    rows = (a - b).reshape(-1, _BLOCK, a.shape[1])
    return np.einsum("brc,brc->bc", rows, rows).reshape(-1, _BLOCK).sum(axis=1) / _BLOCK**2 + _ROUNDING


def combs_between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """From two frames' `split_fields`: how six pairs of fields differ, as logarithms of a squared shift in pixels.

    Four are combs: the earlier frame's own; its bottom field's with the later top; its top field's with the later
    bottom; and the later frame's own. Then come the changes of the top field and of the bottom one. A square counts by
    how much its combs differ, so that a small moving thing is enough.
    """
    (old_top, old_bottom), (top, bottom) = earlier[:, :-1, :-1], later[:, :-1, :-1]
    combs = (old_top, old_bottom), (old_bottom, top), (old_top, bottom), (top, bottom)
    energies = np.array([_block_energies(*pair) for pair in (*combs, (old_top, top), (old_bottom, bottom))])
    # The values lie two pixels apart, so this is the mean energy of a shift by one.
    unit = (_block_energies(top, later[0, 1:, :-1]) + _block_energies(top, later[0, :-1, 1:])) / 8
    least, most = energies[:4].min(axis=0), energies[:4].max(axis=0)
    weights = (1 - least / most + 1e-6) / (most + least.mean())
    return np.log(energies @ weights / (unit @ weights))


def _contrasts(combs: np.ndarray) -> np.ndarray:
    """(..., 4) from `combs_between`, each less what chance explains.

    They compare the two crossed combs, the frames' own two, those with the lesser crossed one, and the fields' changes.
    """
    own, crossed, other_crossed, next_own, top, bottom = np.moveaxis(combs, -1, 0)
    nearer = np.minimum(crossed, other_crossed)
    contrasts = np.stack([crossed - other_crossed, own - next_own, (own + next_own) / 2 - nearer, top - bottom], -1)
    return _WEIGHTS * (contrasts - contrasts.clip(-_CHANCE, _CHANCE))


def _pattern(before: Role, role: Role) -> np.ndarray:
    """The direction in which the contrasts of these two frames lie."""
    own, near, next_own = int(not before.is_whole), int(not role.continues), int(not role.is_whole)
    order = 1 if role.first == "top" else -1
    crossed, changes = (near, own + near + next_own)[::order], (own + near, near + next_own)[::order]
    # A field that is repeated has not even the comb that fine detail leaves between the two fields of one picture.
    pattern = _contrasts(np.r_[_BY_DISTANCE[[own, *crossed, next_own]], np.where(changes, 1, -1) * _BY_DISTANCE[1]])
    return pattern / np.linalg.norm(pattern)


_PATTERNS = np.array([_pattern(ROLES[before], role) for before, role in zip(_BEFORE, ROLES, strict=True)])


def _likeliest_roles(combs: np.ndarray, stated: np.ndarray) -> np.ndarray:
    contrasts = _contrasts(combs)
    evidence = contrasts @ _PATTERNS.T / np.maximum(strengths := np.linalg.norm(contrasts, axis=1, keepdims=True), 1)
    # Fine lines that move by one row a frame comb only in their own frame, and equally little with either neighbour.
    evidence[:, 0] = np.abs(evidence[:, 0])
    kinds, firsts = (of_roles(name, np.arange(len(ROLES))) for name in ("kind", "first"))
    is_flagged = kinds != PROGRESSIVE
    agrees = (is_flagged == is_flagged[stated, None]) & (firsts == firsts[stated, None])
    evidence += _FOR_FLAG * np.minimum(strengths, 1) * agrees
    scores, origins = np.zeros(len(ROLES)), np.empty(evidence.shape, np.uint8)
    for number, gains in enumerate(evidence):
        best = scores.argmax()
        kept, changed = scores[_BEFORE], np.full(len(ROLES), scores[best] - _CHANGE)
        if not number or stated[number] != stated[number - 1]:
            changed[stated[number]] = scores[best] + (1e-3 if number else _AGAINST_FLAG)
        origins[number] = np.where(changed > kept, best, _BEFORE)
        scores = np.maximum(changed, kept) + gains
    roles = np.full(len(combs), scores.argmax(), np.uint8)
    for number in range(len(combs) - 1, 0, -1):
        roles[number - 1] = origins[number, roles[number]]
    return roles


class Cadence(NamedTuple):
    """Each has one value a frame."""

    roles: np.ndarray
    """Places in `ROLES`."""
    continues: np.ndarray
    """As the role says, unless an edit has taken away the other field of that picture."""
    moves: np.ndarray
    """Whether it moves enough to show its cadence."""

    @classmethod
    def stated(cls, first: str | None, count: int) -> "Cadence":
        return cls(np.full(count, role_stated(first), np.uint8), np.zeros(count, bool), np.ones(count, bool))


def _moves(combs: np.ndarray) -> np.ndarray:
    return combs[:, 4:].mean(axis=1) > 2 * np.log(2 * _LEAST_MOTION)


def _is_significant(values: np.ndarray, share: float) -> bool:
    """Whether their mean is above zero, if their cadence fills this share of the video. Jitter sways them at random."""
    scatter = np.sqrt(np.square(np.diff(values)).sum() / (2 * max(len(values) - 1, 1)))
    return bool(values.sum() > (_SIGNIFICANCE + np.sqrt(-2 * np.log(share))) * scatter * len(values) ** 0.5)


def _is_shown(roles: np.ndarray, combs: np.ndarray, share: float) -> bool:
    """Whether a stretch of frames plainly shows its cadence, beside fitting it best."""
    role = ROLES[roles[0]]
    if role.kind == PULLDOWN:
        # The top field and the bottom one are each repeated once in a cycle.
        signs = np.sign(_PATTERNS[roles, 3])
        repeats = signs * (combs[:, 4] - combs[:, 5])
        has_both = all((repeats[signs == sign] > _REPEATED).any() for sign in (-1, 1))
        return has_both and _is_significant(repeats[repeats != 0], share)
    moving = combs[_moves(combs)]
    if len(moving) < np.clip(_contrasts(combs).any(axis=1).sum() // 2, 1, _ENOUGH):
        return False
    if role.kind == PROGRESSIVE:
        return True
    near, far = moving[:, 1:3].T[:: 1 if role.first == "top" else -1]
    if role.kind == SHIFTED and (moving[:, 0] - near).mean() < _CHANCE[2]:
        return False
    # Print that scrolls by an even number of rows sways the crossed combs too, but one field then changes more.
    return _is_significant(far - near, share) and bool((far - near).mean() > abs((moving[:, 4] - moving[:, 5]).mean()))


def cadence_of(combs: np.ndarray, stated: np.ndarray) -> Cadence:
    """`combs` has a row for each frame: `combs_between` it and the one before, or zeros. The flags give `stated`."""
    roles, moves = _likeliest_roles(combs, stated), _moves(combs)
    counts = Counter(of_roles("kind", roles).tolist())
    for start, stop in itertools.pairwise([0, *(np.flatnonzero(roles[:-1] != _BEFORE[roles[1:]]) + 1), len(roles)]):
        span, role = slice(start, stop), ROLES[roles[start]]
        choices, share = [roles[span]], counts[role.kind] / len(roles)
        if role.kind in (PULLDOWN, SHIFTED):
            choices.append(np.full(stop - start, role_stated(role.first)))
        roles[span] = next((each for each in choices if _is_shown(each, combs[span], share)), stated[span])
    # Across a cut, the lesser of the crossed combs is as bold as the greater.
    own, crossed = combs[:, [0, 3]], combs[:, [1, 2]]
    is_joined = ~(moves & (2 * crossed.min(axis=1) > crossed.max(axis=1) + own.max(axis=1)))
    is_joined[0] = False
    # The first frame after an edit shows its role only beside the second.
    is_combed = (of_roles("kind", roles) == INTERLACED) & moves
    following = np.flatnonzero((of_roles("continues", roles) | is_combed) & is_joined)
    roles[following - 1] = _BEFORE[roles[following]]
    return Cadence(roles, of_roles("continues", roles) & is_joined, moves)
