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
    stack: Annotated[bool, Option("--stack", help="Fuse the inputs into one image of their own size.")] = False,
    scale: Annotated[float, Option(metavar="S", help="Enlarge as well, by 1 to 8; fractions too.")] = 1,
    solving: Solving,
    fusing: Fusing,
    device: Device = "auto",
    batch: Batch,
) -> int:
    """Remove compression, noise and blur from pictures, and enlarge them if asked; or clean a video.

    Unasked, it removes no more blur than the sharpest part has, so a soft background stays soft.

    Examples:
        imgrestore restore photo.jpg -o better.png
        imgrestore restore photos/ -r -o better/ --psf none
        imgrestore restore album/ -o large/ --scale 2
        imgrestore restore --stack burst/ -o clean.png
        imgrestore restore cells.tif -o sharp.tif --psf widefield:na=1.4,wavelength=520,index=1.515
        imgrestore restore night.mov -o clean.mkv
    """
    if stack and is_sequence(solving, batch):
        raise UsageError("--stack makes one image, and a sequence or video one for each frame; give one of them")
    for name, value, usual in zip(Fusing._fields, fusing, Fusing(), strict=True):
        if value != usual and not (stack or is_sequence(solving, batch)):
            raise UsageError(f"--{name.replace('_', '-')} needs --stack")
    with networks_on(device, batch):
        return solve(restoring(stack, scale), inputs, scale, "box", solving, fusing, batch)
