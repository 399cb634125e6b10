"""`imgrestore superres`."""

from typing import Annotated

from typer import Argument, Option

from ..pipelines.registry import SUPERRES
from ..solve.options import scale_and_sizing
from .options import Batch, Device, Sensor, numbers
from .running import networks_on
from .solving import Fusing, Solving, solve


def superres(
    frames: Annotated[
        list[str], Argument(metavar="FRAMES...", help="Files, a folder, a pattern, a multi-page file or a video.")
    ],
    *,
    scale: Annotated[
        float | None,
        Option(metavar="S", help="Enlarge this many times: 1 to 8, or 1 to 4 for a sequence. Fractions are allowed."),
    ] = None,
    size: Annotated[str | None, Option(metavar="WxH", help="The result's exact size, in place of a scale.")] = None,
    width: Annotated[int | None, Option(metavar="W", help="The result's width; the aspect ratio is kept.")] = None,
    height: Annotated[int | None, Option(metavar="H", help="The result's height; the aspect ratio is kept.")] = None,
    solving: Solving,
    sensor: Sensor = "box",
    fusing: Fusing,
    device: Device = "auto",
    batch: Batch,
) -> int:
    """Fuse several frames into one larger, sharper image; or enlarge a whole video.

    Motion, light, noise and blur are all measured from the frames.

    Examples:
        imgrestore superres burst/ -o sharp.png --scale 2
        imgrestore superres clip.mp4 -o plate.png --scale 4 --range 120:160 --roi 610,402,90,40
        imgrestore superres tape.mp4 -o tape-hd.mp4 --height 1080
    """
    sides = None if size is None else numbers("size", size, "WIDTHxHEIGHT", (2,), whole=True)
    scale, sizing = scale_and_sizing(scale, (int(sides[0]), int(sides[1])) if sides else None, width, height)
    with networks_on(device, batch):
        return solve(SUPERRES, frames, scale, sensor, solving, fusing, batch, sizing)
