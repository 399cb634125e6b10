"""`imgrestore zoom`."""

from typing import Annotated

from typer import Option

from ..batch.geometry import ZoomFiles
from ..batch.jobs import one_job_a_file
from ..pipelines.resizing import Zoom
from .options import Batch, Device, Fields, Inputs, Linear, numbers
from .running import destination, networks_on, require_fields, run_batch, writes_video


def zoom(
    inputs: Inputs,
    *,
    scale: Annotated[
        str | None, Option(metavar="S", help="Multiply the size by one factor, or by two: ACROSS,DOWN.")
    ] = None,
    size: Annotated[str | None, Option(metavar="WxH", help="The result's exact size.")] = None,
    width: Annotated[int | None, Option(metavar="W", help="The result's width; the aspect ratio is kept.")] = None,
    height: Annotated[int | None, Option(metavar="H", help="The result's height; the aspect ratio is kept.")] = None,
    method: Annotated[
        str,
        Option(
            metavar="M", help="How to interpolate; `imgrestore methods` lists the choices. reconstruct is the sharpest."
        ),
    ] = "lanczos3",
    grid: Annotated[
        str,
        Option(
            metavar="centres|samples",
            help="Line up the outlines of input and result (centres), or their first pixels (samples).",
        ),
    ] = "centres",
    linear: Linear = False,
    fields: Fields = "auto",
    device: Device = "auto",
    batch: Batch,
) -> int:
    """Enlarge or shrink images or a video.

    Examples:
        imgrestore zoom photos/ -o large/ --scale 2
        imgrestore zoom photo.jpg -o large.png --scale 2 --method reconstruct
        imgrestore zoom photo.jpg -o large.png --scale 4 --method onnx:file=4x-model.onnx
        imgrestore zoom clip.mp4 -o big.mp4 --height 1080
    """
    factors = None if scale is None else numbers("scale", scale, "one number, or ACROSS,DOWN", (1, 2))
    sides = None if size is None else numbers("size", size, "WIDTHxHEIGHT", (2,), whole=True)
    how = Zoom(
        (factors[0], factors[-1]) if factors else None,
        (int(sides[0]), int(sides[1])) if sides else None,
        width,
        height,
        method,
        grid,
        linear,
    )
    require_fields(fields, batch)
    how = how.with_absolute_paths() if batch.scheduler else how
    with networks_on(device, batch):
        if writes_video(batch):
            from ..batch.effects import ZoomFrames
            from .sequences import run_sequences

            return run_sequences(ZoomFrames(how, fields), inputs, batch)
        jobs = one_job_a_file(inputs, destination(batch), batch.recursive)
        return run_batch(ZoomFiles(how), jobs, batch, how.files)
