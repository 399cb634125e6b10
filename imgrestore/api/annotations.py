"""The types of the arguments that several public functions take."""

import os
from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..formats.inputs.psfs import PsfLike
from ..model.motion import Motion

PathLike = str | os.PathLike[str]
Image = ArrayLike | PathLike
Psfs = PsfLike | Sequence[PsfLike]
Shifts = PathLike | ArrayLike | Sequence[Motion] | None
