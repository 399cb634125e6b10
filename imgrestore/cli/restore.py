"""`imgrestore restore`."""

from typing import Annotated

from typer import Option

from ..core.errors import UsageError
from ..pipelines.registry import restoring
from .options import Batch, Device, Inputs
from .running import networks_on
from .solving import Fusing, Solving, is_sequence, solve


def restore(
    inputs: Inputs,
    *,
    stack: Annotated[bool, Option("--stack", help="Align the inputs, and fuse them into one cleaner image.")] = False,
    scale: Annotated[
        float, Option(metavar="S", help="Also enlarge this many times: 1 to 8. Fractions are allowed.")
    ] = 1,
    solving: Solving,
    fusing: Fusing,
    device: Device = "auto",
    batch: Batch,
) -> int:
    """Remove compression, noise and blur from pictures, and enlarge them if asked; or clean a video.

    By default it removes no more blur than the sharpest part has, so a soft background stays soft.

    Examples:
        imgrestore restore photo.jpg -o better.png
        imgrestore restore photos/ -r -o better/ --psf none
        imgrestore restore album/ -o large/ --scale 2
        imgrestore restore --stack burst/ -o clean.png
        imgrestore restore cells.tif -o sharp.tif --psf widefield:na=1.4,wavelength=520,index=1.515
        imgrestore restore night.mov -o clean.mkv
    """
    if stack and is_sequence(solving, batch):
        raise UsageError("--stack makes a single image, not a sequence or video; leave it out, or write an image")
    for name, value, usual in zip(Fusing._fields, fusing, Fusing(), strict=True):
        if value != usual and not (stack or is_sequence(solving, batch)):
            raise UsageError(f"--{name.replace('_', '-')} needs --stack")
    with networks_on(device, batch):
        return solve(restoring(stack, scale), inputs, scale, "box", solving, fusing, batch)
