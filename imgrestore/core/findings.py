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
    """Salt and pepper was taken out of a lone picture."""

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
    """The deviation of the offsets that rows and columns had, in the file's units."""

    rows: float
    columns: float


@dataclass(frozen=True)
class NoiseByColour(Finding):
    """Each colour was cleaned by its own noise; in the file's units."""

    deviations: tuple[float, ...]


@dataclass(frozen=True)
class BandsApart(Finding):
    """The channels are not a photograph's colours, and each was restored by itself. These are their noises."""

    deviations: tuple[float, ...]


@dataclass(frozen=True)
class LeftAlone(Finding):
    """The share of the picture that is blurred, and was left so: as the photographer meant it, or in doubt."""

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
    """The frames' exposures span so many stops. They were merged to radiance, or else to a picture to look at."""

    stops: float
    to_radiance: bool


@dataclass(frozen=True)
class FocusBracket(Finding):
    """The share by which the magnification changes over the frames."""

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
    """So many volumes of so many slices each. The steps and the background, in the file's units, are the first's."""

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
    """So many marks that lasted one frame were taken out of a sequence."""

    count: int


@dataclass(frozen=True)
class Defects(Finding):
    """Hot pixels and the like were hidden."""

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
    """So many frames were lit or balanced otherwise than the reference, beyond one gain."""

    frames: int


@dataclass(frozen=True)
class Outvoted(Finding):
    """Things that only the reference shows were hidden."""

    count: int
    only_streaks: bool


@dataclass(frozen=True)
class PhotonNoise(Finding):
    """The frames were solved through a variance-stabilising transform."""


@dataclass(frozen=True)
class LocalMotion(Finding):
    """So many frames got a flow unasked."""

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
    """Total variation, learned or nonlocal."""

    name: str


@dataclass(frozen=True)
class FilterBank(Finding):
    """Whether filters of this side recover the scene. That takes more frames than the fine grid has phases."""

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
    """The likeliest blur, in output pixels, is wider than the one that was safe to assume."""

    sigma: float


@dataclass(frozen=True)
class BlurKept(Caution):
    """Blur was seen in a share of the picture, and not removed; perhaps not even by a kernel for each region."""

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
    """Not among the frames that were asked for. That is no surprise, so its sentence has no remedy."""

    count: int
