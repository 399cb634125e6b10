"""What a pipeline found or did, as typed values. `pipelines/wording.py` makes their sentences."""

from dataclasses import dataclass

from .finding_kinds import Caution as Caution
from .finding_kinds import Exclusion as Exclusion
from .finding_kinds import FaintCounts as FaintCounts
from .finding_kinds import Finding as Finding
from .finding_kinds import UnusedOption as UnusedOption


@dataclass(frozen=True)
class SensorFramesApplied(Finding):
    """`kind` is mask, dark or flat."""

    kind: str
    count: int


@dataclass(frozen=True)
class StuckValues(Finding):
    """The number of salt-and-pepper values that were repaired in a single picture."""

    count: int


@dataclass(frozen=True)
class Compressed(Finding):
    """JPEG's blocks and ringing were removed. `quality` is libjpeg's nearest; if not `stated`, the pixels showed it."""

    quality: int
    stated: bool


@dataclass(frozen=True)
class RepeatedPixels(Finding):
    """The picture had been enlarged by repeating each pixel `factor` times along both axes."""

    factor: int


@dataclass(frozen=True)
class SharpenedGently(Finding):
    """A soft picture without noise has probably been enlarged or processed, so only part of its blur was undone."""


@dataclass(frozen=True)
class Banding(Finding):
    """The standard deviations of the row offsets and column offsets that were removed, in the file's units."""

    rows: float
    columns: float


@dataclass(frozen=True)
class NoiseByColour(Finding):
    """Each colour was denoised at its own level. These are the standard deviations, in the file's units."""

    deviations: tuple[float, ...]


@dataclass(frozen=True)
class BandsApart(Finding):
    """The channels are not a photograph's colours, and each was restored by itself. These are their noises."""

    deviations: tuple[float, ...]


@dataclass(frozen=True)
class LeftAlone(Finding):
    """The share of the picture whose blur was kept: because it looks intended (`is_meant`), or failed the check."""

    share: float
    is_meant: bool


@dataclass(frozen=True)
class ReferenceAlone(Finding):
    """The share of a fusion in which the frames did not fit, so that it comes from the reference alone."""

    share: float


@dataclass(frozen=True)
class KeptSharpest(Finding):
    """Only the sharpest frames were asked for."""

    count: int
    total: int


@dataclass(frozen=True)
class ExposureBracket(Finding):
    """An exposure bracket with a range of `stops` was merged, to radiance or else by exposure fusion."""

    stops: float
    to_radiance: bool


@dataclass(frozen=True)
class FocusBracket(Finding):
    """A focus bracket was merged. `breathing` is the relative change of magnification over its frames."""

    breathing: float


@dataclass(frozen=True)
class Moved(Finding):
    """The share of an exposure bracket in which something moved, so that some frames were rejected there."""

    share: float


@dataclass(frozen=True)
class MergedFirst(Finding):
    """A bracket was merged at its own size, and enlarged as one picture."""


@dataclass(frozen=True)
class Deconvolved(Finding):
    """A z-stack was deconvolved. `steps` and `background`, in the file's units, are those of its first volume."""

    volumes: int
    slices: int
    steps: int
    background: float


@dataclass(frozen=True)
class SlicesDenoised(Finding):
    """A z-stack came without a PSF."""

    volumes: int
    slices: int


@dataclass(frozen=True)
class BeyondIntegers(Finding):
    """The result holds floats, because its peaks do not fit the input's integers."""


@dataclass(frozen=True)
class Interlaced(Finding):
    """Each field, top or bottom, was taken as a frame."""

    first_field: str


@dataclass(frozen=True)
class Combing(Finding):
    """So many of a video's frames are interlaced, and each gave two. `first` is top or bottom."""

    first: str
    frames: int


@dataclass(frozen=True)
class Telecine(Finding):
    """So many of a video's frames hold film, whose fields were matched. `cadence` is 3:2 or 2:2."""

    cadence: str
    frames: int


@dataclass(frozen=True)
class RowJitter(Finding):
    """The rows of a sequence's frames began early or late, by this deviation in pixels, and were aligned."""

    deviation: float


@dataclass(frozen=True)
class SpecksRemoved(Finding):
    """The number of marks that lasted one frame, and were removed from a sequence."""

    count: int


@dataclass(frozen=True)
class Defects(Finding):
    """The number of sensor defects, such as hot pixels, that were masked out."""

    count: int


@dataclass(frozen=True)
class Overlay(Finding):
    """Bars, a mask or a caption cover a share of each frame."""

    share: float


@dataclass(frozen=True)
class Shading(Finding):
    """The share of the light that is lost where the sensor is darkest."""

    depth: float


@dataclass(frozen=True)
class Dust(Finding):
    """The share of the light that the deepest shadow takes."""

    depth: float


@dataclass(frozen=True)
class UnevenLight(Finding):
    """The number of frames whose lighting or white balance differs from the reference's by more than one gain."""

    frames: int


@dataclass(frozen=True)
class Outvoted(Finding):
    """The number of objects that only the reference shows, and that were masked out of it."""

    count: int
    only_streaks: bool


@dataclass(frozen=True)
class PhotonNoise(Finding):
    """The frames were solved through a variance-stabilising transform."""


@dataclass(frozen=True)
class LocalMotion(Finding):
    """The number of frames for which `--motion auto` added optical flow."""

    frames: int


@dataclass(frozen=True)
class Sky(Finding):
    """The scene is a few bright marks on a plain ground."""


@dataclass(frozen=True)
class Mosaic(Finding):
    """The colour filter was part of the camera model."""

    pattern: str


@dataclass(frozen=True)
class ToneCurve(Finding):
    """The sRGB curve was part of the camera model."""


@dataclass(frozen=True)
class LinearisedFirst(Finding):
    """The sRGB curve was undone for a method that knows none."""


@dataclass(frozen=True)
class DemosaicedFirst(Finding):
    """The frames were demosaiced for a method that knows no mosaic."""

    method: str


@dataclass(frozen=True)
class Prior(Finding):
    """The prior that was used: "total variation", "learned" or "nonlocal"."""

    name: str


@dataclass(frozen=True)
class FilterBank(Finding):
    """Whether FIR filters of this `side` recover the scene exactly. That needs more `frames` than `phases`."""

    side: int
    exact: bool
    residual: float
    frames: int
    phases: int


@dataclass(frozen=True)
class ReferenceReplaced(Caution):
    """Too few frames agreed with the first."""

    old: str
    new: str


@dataclass(frozen=True)
class NoTexture(Caution):
    """There is nothing to register the frames by."""


@dataclass(frozen=True)
class SoftFrames(Caution):
    """The likeliest blur, a Gaussian of this `sigma` in output pixels, is wider than the cautious one that was used."""

    sigma: float


@dataclass(frozen=True)
class BlurKept(Caution):
    """Unwanted blur remains in this share of the picture. `by_region` says whether `--psf local` was in use."""

    share: float
    by_region: bool


@dataclass(frozen=True)
class OneFrame(Caution):
    """No other frame is usable."""


@dataclass(frozen=True)
class WholePixelShifts(Caution):
    """The frames all sample the same positions."""


@dataclass(frozen=True)
class CopiedFrames(Caution):
    """A video codec made most frames by copying others, so that they hold only as much as `distinct` frames would."""

    frames: int
    distinct: float


@dataclass(frozen=True)
class ThinCoverage(Caution):
    """The frames sample too few sub-pixel positions for the scale."""

    frames: int
    coverage: float
    scale: float
    supported_scale: float


@dataclass(frozen=True)
class NoData(Exclusion):
    """Every pixel is NaN or transparent."""


@dataclass(frozen=True)
class Repeat(Exclusion):
    """An exact copy of another frame."""

    original: str


@dataclass(frozen=True)
class Blank(Exclusion):
    """The frame has next to no contrast."""


@dataclass(frozen=True)
class OtherScene(Exclusion):
    """Hardly any of the frame agrees with the reference."""


@dataclass(frozen=True)
class Covered(Exclusion):
    """Too great a share of the frame differs from the reference."""

    share: float


@dataclass(frozen=True)
class NotSharpest(Exclusion):
    """The frame is not among the sharpest that `--keep` asked for. That is expected, so no warning is given."""

    count: int
