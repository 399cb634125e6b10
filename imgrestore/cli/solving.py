"""What `restore` and `superres` share: their options, and the way from those to a batch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

from typer import Option

from ..batch.jobs import Job, each_burst, one_burst, one_job_a_file
from ..batch.restoration import RestoreFiles
from ..core.errors import UsageError
from ..formats.catalogue import extension_of, format_for
from ..formats.inputs.paths import frame_files
from ..formats.inputs.psfs import asks_for_local, resolve_psfs
from ..formats.inputs.sensor_frames import read_sensor_frames
from ..formats.inputs.volume_psfs import resolve_volume_psfs
from ..model import widefield
from ..pipelines.registry import Pipeline
from ..resample.sizing import Sizing
from ..solve.options import Options, SensorFrames
from .options import PSF_FORMS, TRANSFER_HELP, Batch, Fields, numbers
from .running import destination, run_batch, writes_video


class Solving(NamedTuple):
    method: Annotated[str, Option(metavar="M", help="The restoration method; `imgrestore methods` lists them.")] = (
        "auto"
    )
    sequence: Annotated[
        bool,
        Option("--sequence", help="One result for each frame, helped by its neighbours. A video as output implies it."),
    ] = False
    effort: Annotated[
        str,
        Option(
            metavar="fast|full",
            help="For the default method: fast gives up some quality, for long films and large batches.",
        ),
    ] = "full"
    psf: Annotated[
        list[str] | None,
        Option(
            "--psf",
            metavar="PSF",
            help="The blur to undo (point-spread function): "
            f"auto measures it (default), local measures it for each region (restore only); or {PSF_FORMS}",
        ),
    ] = None
    volume: Annotated[
        bool, Option("--volume", help="The pages are a z-stack (restore only). A 3-D --psf implies it.")
    ] = False
    voxel: Annotated[
        str | None,
        Option(
            metavar="X,Y,Z",
            help=f"A z-stack's voxel size in nanometres, if the file does not say; for --psf {widefield.FORM}.",
        ),
    ] = None
    noise: Annotated[
        str, Option(metavar="auto|SIGMA", help="The noise's standard deviation, in pixel values; auto measures it.")
    ] = "auto"
    roi: Annotated[
        str | None,
        Option(metavar="X,Y,W,H", help="Align and restore only this region of the picture or reference frame."),
    ] = None
    transfer: Annotated[str, Option(metavar="auto|linear|srgb", help=TRANSFER_HELP)] = "auto"
    bayer: Annotated[
        str | None,
        Option(
            metavar="RGGB|BGGR|GRBG|GBRG",
            help="Take grey inputs as Bayer mosaics of this pattern, and give a colour result.",
        ),
    ] = None
    linear_output: Annotated[
        bool, Option("--linear-output", help="Leave the result in linear light, without the sRGB curve.")
    ] = False
    dark: Annotated[str | None, Option(metavar="PATH", help="A dark frame, or a folder of them, to subtract.")] = None
    flat: Annotated[str | None, Option(metavar="PATH", help="A flat field, or a folder of them, to divide by.")] = None
    mask: Annotated[str | None, Option(metavar="PATH", help="An image that is black at the pixels to ignore.")] = None
    save_psf: Annotated[
        str | None, Option(metavar="FILE", help="Save the blur that was undone, for --psf. In a batch, name a folder.")
    ] = None
    report: Annotated[
        str | None,
        Option(metavar="FILE.html", help="Write an HTML page that shows what was found. In a batch, name a folder."),
    ] = None


class Fusing(NamedTuple):
    motion: Annotated[
        str,
        Option(
            metavar="MODEL",
            help="How to align the frames: auto, none, shift, affine, homography, or flow (pixel by pixel; "
            "needs the video extra).",
        ),
    ] = "auto"
    shifts: Annotated[str | None, Option(metavar="FILE", help="The frames' known motion, as CSV: frame,dx,dy.")] = None
    reference: Annotated[
        str,
        Option(
            metavar="N|best",
            help="The frame that the others are aligned to: its number from 0, its name, or best for the sharpest.",
        ),
    ] = "0"
    keep: Annotated[
        str | None, Option(metavar="N|N%", help="Fuse only the sharpest frames: this many, or this percentage.")
    ] = None
    moving: Annotated[
        str,
        Option(
            metavar="auto|keep|remove",
            help="What to do with things that only the reference frame shows, such as passers-by; "
            "auto removes only trails in a night sky. In a sequence, remove takes out specks.",
        ),
    ] = "auto"
    fields: Fields = "auto"
    bracket: Annotated[
        str,
        Option(
            metavar="auto|exposure|focus|none",
            help="Merge the frames as an exposure bracket or a focus stack; auto detects these.",
        ),
    ] = "auto"
    save_shifts: Annotated[
        str | None, Option(metavar="FILE", help="Save the frames' motion, for --shifts. In a batch, name a folder.")
    ] = None
    each: Annotated[bool, Option("--each", help="Every subfolder or multi-frame file is its own burst.")] = False


def _options(pipeline: Pipeline, scale: float, sensor: str, solving: Solving, fusing: Fusing) -> Options:
    if fusing.shifts and fusing.motion != "auto":
        raise UsageError("give --shifts or --motion, not both")
    noise = None if solving.noise == "auto" else numbers("noise", solving.noise, "auto or a number", (1,))[0]
    reference = int(fusing.reference) if fusing.reference.isdecimal() else fusing.reference
    roi = None
    if solving.roi is not None:
        x, y, width, height = map(int, numbers("roi", solving.roi, "X,Y,W,H in whole pixels", (4,), whole=True))
        roi = x, y, width, height
    if solving.volume and pipeline.fuses:
        raise UsageError("--volume is for restore, without --stack")
    volume_psfs = () if pipeline.fuses else resolve_volume_psfs(solving.psf, solving.volume)
    for name in ("linear_output", *SensorFrames._fields, "report") if volume_psfs else ():
        if getattr(solving, name):
            raise UsageError(f"a volume does not take --{name.replace('_', '-')}; leave it out")
    sides = None if solving.voxel is None else numbers("voxel", solving.voxel, "X,Y,Z or XY,Z in nanometres", (2, 3))
    return Options(
        psfs=None if volume_psfs else resolve_psfs(solving.psf),
        volume=solving.volume,
        volume_psfs=volume_psfs,
        voxel=widefield.voxel_of(sides),
        local_psf=asks_for_local(solving.psf),
        method=pipeline.method(solving.method),
        scale=scale,
        effort=solving.effort,
        noise=noise,
        sensor=sensor,
        motion=fusing.motion,
        reference=reference,
        roi=roi,
        transfer=solving.transfer,
        bayer=solving.bayer and solving.bayer.upper(),
        moving=fusing.moving,
        fields=fusing.fields,
        keep=fusing.keep,
        bracket=fusing.bracket,
    )


def _with_side_files(jobs: Sequence[Job], solving: Solving, fusing: Fusing) -> Sequence[Job]:
    """A lone job's shifts, PSF and report may go to named files; those of a batch go to folders."""
    extensions = [extension_of(path) for path in (fusing.save_shifts, solving.save_psf, solving.report) if path]
    if extensions and all(extensions) and len(jobs) == 1 and not fusing.each:
        jobs = [jobs[0]._replace(relative=None)]
    if jobs[0].relative and {".csv", ".tif", ".png", ".html"} & set(extensions):
        raise UsageError("in a batch, --save-shifts, --save-psf and --report name folders")
    if solving.save_psf and not jobs[0].relative:
        if not extension_of(solving.save_psf):
            raise UsageError(f"for one result, --save-psf names a file such as psf.tif, not {solving.save_psf}")
        format_for(extension_of(solving.save_psf))
    return jobs


def is_sequence(solving: Solving, batch: Batch) -> bool:
    return solving.sequence or writes_video(batch)


def _solve_sequences(options: Options, inputs: list[str], solving: Solving, fusing: Fusing, batch: Batch) -> int:
    from ..batch.effects import FuseFrames
    from ..pipelines.sequence import require_sequence
    from .sequences import run_sequences

    given = solving._asdict() | fusing._asdict()
    for name in ("linear_output", *SensorFrames._fields, "save_psf", "report", "shifts", "save_shifts"):
        if given[name]:
            raise UsageError(f"a sequence does not take --{name.replace('_', '-')}; leave it out")
    if options.bracket in ("exposure", "focus") or options.volume or options.volume_psfs:
        raise UsageError("a sequence cannot be a bracket or a z-stack; leave out --bracket, --volume and a 3-D --psf")
    require_sequence(options)
    return run_sequences(FuseFrames(options), inputs, batch, each=fusing.each)


def solve(
    pipeline: Pipeline,
    inputs: list[str],
    scale: float,
    sensor: str,
    solving: Solving,
    fusing: Fusing,
    batch: Batch,
    sizing: Sizing | None = None,
) -> int:
    options = replace(_options(pipeline, scale, sensor, solving, fusing), sizing=sizing)
    if is_sequence(solving, batch):
        return _solve_sequences(options, inputs, solving, fusing, batch)
    sensor_paths = {name: path for name in SensorFrames._fields if (path := getattr(solving, name))}
    operation = RestoreFiles(
        pipeline,
        options,
        fusing.shifts,
        fusing.save_shifts,
        solving.save_psf,
        solving.linear_output,
        {name: read_sensor_frames(name, path) for name, path in sensor_paths.items()},
        solving.report,
    )
    plan = (each_burst if fusing.each else one_burst) if pipeline.fuses else one_job_a_file
    jobs = _with_side_files(plan(inputs, destination(batch), batch.recursive), solving, fusing)
    also_read = filter(
        None, [fusing.shifts, *(solving.psf or ()), *(frame_files([*sensor_paths.values()]) if sensor_paths else ())]
    )
    return run_batch(operation.with_absolute_paths() if batch.scheduler else operation, jobs, batch, list(also_read))
