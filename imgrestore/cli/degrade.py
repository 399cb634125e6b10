"""`imgrestore degrade`."""

from typing import Annotated, Any, NamedTuple

from typer import Option

from ..batch.degradation import DegradeFiles
from ..batch.jobs import one_job_a_file
from ..core.provenance import options_in_force
from ..formats.inputs.psfs import applied_psfs
from ..model.simulator.degradation import CAMERAS, Degradation
from .options import PSF_FORMS, TRANSFER_HELP, Batch, Inputs
from .running import destination, run_batch


class Damage(NamedTuple):
    """`compare --task` shares these, with defaults of its own; so None stands for "not given"."""

    frames: Annotated[int | None, Option(metavar="N", help="How many frames to make.")] = None
    scale: Annotated[float | None, Option(metavar="S", help="Reduce the size this many times.")] = None
    psf: Annotated[list[str] | None, Option("--psf", metavar="PSF", help=f"The lens blur: {PSF_FORMS}")] = None
    sensor: Annotated[
        str | None,
        Option(
            metavar="box|point",
            help="When reducing, average each block of pixels (box, the default), or take its first (point).",
        ),
    ] = None
    shift: Annotated[
        float | None,
        Option(metavar="REACH", help="Shift each frame but the first by up to this many of its pixels (default 1)."),
    ] = None
    rotate: Annotated[
        float | None, Option(metavar="REACH", help="Turn each frame but the first by up to this many degrees.")
    ] = None
    noise: Annotated[
        float | None, Option(metavar="SIGMA", help="Add Gaussian noise of this standard deviation, in pixel values.")
    ] = None
    snr: Annotated[float | None, Option(metavar="DB", help="Add Gaussian noise at this signal-to-noise ratio.")] = None
    impulses: Annotated[
        float | None, Option(metavar="SHARE", help="Set this share of the pixels, from 0 to 1, to black or white.")
    ] = None
    bits: Annotated[int | None, Option(metavar="N", help="Keep only 2^N brightness levels.")] = None
    seed: Annotated[int | None, Option(metavar="N", help="The same seed gives the same frames (default 0).")] = None
    camera: Annotated[
        str | None, Option(metavar="KIND", help=f"A preset: {', '.join(CAMERAS)}; other options override it.")
    ] = None
    transfer: Annotated[str | None, Option(metavar="auto|linear|srgb", help=TRANSFER_HELP)] = None
    photons: Annotated[float | None, Option(metavar="N", help="Add photon noise, with N photons in a white pixel.")] = (
        None
    )
    shake: Annotated[
        float | None, Option(metavar="LENGTH", help="Give each frame its own shake, up to this many input pixels long.")
    ] = None
    bayer: Annotated[
        str | None,
        Option(metavar="RGGB|BGGR|GRBG|GBRG", help="Record one colour at each pixel, as a Bayer sensor does."),
    ] = None
    demosaic: Annotated[bool | None, Option("--demosaic", help="Interpolate the mosaic back to colour.")] = None
    sharpen: Annotated[
        float | None, Option(metavar="AMOUNT", help="Sharpen by this amount, with an unsharp mask of radius 1.")
    ] = None
    jpeg: Annotated[int | None, Option(metavar="QUALITY", help="Compress each frame as a JPEG of this quality.")] = None

    def given(self) -> dict[str, Any]:
        """As arguments of `Degradation.of`."""
        options = {name: value for name, value in self._asdict().items() if value is not None and name != "psf"}
        options |= {"bayer": self.bayer.upper()} if self.bayer else {}
        return options | ({"psfs": applied_psfs(self.psf)} if self.psf else {})


def degrade(inputs: Inputs, *, damage: Damage, batch: Batch) -> int:
    """Simulate a camera: move, blur, reduce, add noise, and develop.

    Several frames go into a folder, with their true motion in shifts.csv.

    Examples:
        imgrestore degrade sharp.png -o burst/ --frames 8 --scale 2 --psf gaussian:0.8 --noise 2
        imgrestore degrade sharp.png -o burst/ --frames 8 --scale 2 --camera phone
        imgrestore degrade sharp.png -o worn.png --camera web --seed 3
    """
    how, jobs = Degradation.of(**damage.given()), one_job_a_file(inputs, destination(batch), batch.recursive)
    in_force = {name: getattr(how, name) for name in Damage._fields if name != "psf"}
    options_in_force.get().update(in_force, psf=damage.psf or [how.psfs[0].label])
    return run_batch(DegradeFiles(how, several_inputs=len(jobs) > 1), jobs, batch, damage.psf or ())
