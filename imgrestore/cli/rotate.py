"""`imgrestore rotate`."""

from typing import Annotated

from typer import Option

from ..batch.geometry import RotateFiles
from ..batch.jobs import one_job_a_file
from ..resample.rotation import Rotation
from .options import Batch, Fields, Inputs, Linear
from .running import destination, require_fields, run_batch, writes_video


def rotate(
    inputs: Inputs,
    *,
    angle: Annotated[float, Option(metavar="A", help="Degrees, counter-clockwise.")],
    method: Annotated[
        str, Option(metavar="M", help="How to interpolate; `imgrestore methods` lists the choices.")
    ] = "spline3",
    canvas: Annotated[
        str,
        Option(
            metavar="expand|same|inside",
            help="Grow to hold the whole picture, keep the size, or crop away the empty corners.",
        ),
    ] = "expand",
    background: Annotated[
        str | None,
        Option(
            metavar="COLOUR",
            help="What fills the corners: a colour's name, #rrggbb, transparent, nan, or pixel values.  [default: 0]",
        ),
    ] = None,
    linear: Linear = False,
    fields: Fields = "auto",
    batch: Batch,
) -> int:
    """Rotate images or a video about the centre.

    Examples:
        imgrestore rotate scan.tif -o straight.tif --angle -1.5 --background white
    """
    how = Rotation(angle, method, canvas, background, linear)
    require_fields(fields, batch)
    if writes_video(batch):
        from ..batch.effects import RotateFrames
        from .sequences import run_sequences

        return run_sequences(RotateFrames(how, fields), inputs, batch)
    return run_batch(RotateFiles(how), one_job_a_file(inputs, destination(batch), batch.recursive), batch)
