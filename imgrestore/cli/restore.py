"""`imgrestore restore`."""

from typing import Annotated

from typer import Option

from ..core.errors import UsageError
from ..pipelines.registry import PICTURE, STACK
from .options import Batch, Inputs
from .solving import Fusing, Solving, solve


def restore(
    inputs: Inputs,
    *,
    stack: Annotated[bool, Option("--stack", help="Fuse the inputs into one image of their own size.")] = False,
    solving: Solving,
    fusing: Fusing,
    batch: Batch,
) -> int:
    """Measure the noise, find the blur, and remove both.

    A photograph without blur is only denoised.

    Example: imgrestore restore photo.jpg -o better.png
    """
    for name, value, usual in zip(Fusing._fields, fusing, Fusing(), strict=True):
        if value != usual and not stack:
            raise UsageError(f"--{name.replace('_', '-')} needs --stack")
    return solve(STACK if stack else PICTURE, inputs, 1, "box", solving, fusing, batch)
