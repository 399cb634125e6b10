"""`zoom` and `rotate` as operations on files."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..core.parallel import Progress, part_of
from ..formats.convert.depth import with_depth
from ..formats.convert.developing import in_colour
from ..formats.convert.gaps import as_floats
from ..formats.picture import Header, Picture
from ..metadata.change import Change
from ..metadata.pieces import followed
from .jobs import Job
from .work import Details, Files, Need

if TYPE_CHECKING:
    from ..pipelines.resizing import Zoom
    from ..resample.rotation import Rotation


def size_of(picture: Picture) -> Details:
    return {"width": picture.pages[0].shape[1], "height": picture.pages[0].shape[0], "pages": len(picture.pages)}


def _deepened(picture: Picture, files: Files) -> Picture:
    """A deeper result is computed at that depth, or the extra bits would hold nothing."""
    if files.dtype and files.keeps_units(picture):
        return as_floats(picture)
    if files.dtype and files.dtype.itemsize > picture.pages[0].itemsize:
        return with_depth(picture, files.dtype)
    return picture


@dataclass(frozen=True)
class ZoomFiles:
    how: "Zoom"

    def outputs(self, job: Job) -> list[str]:
        return [job.target]

    def _need(self, header: Header) -> Need:
        rows, cols = self.how.shape_for((header.rows, header.cols))
        return Need(rows, cols, header.pages, 4 * rows * cols * header.channels * self.how.reconstructs)

    def _change(self, before: tuple[int, ...], after: tuple[int, ...]) -> Change:
        factors = after[1] / before[1], after[0] / before[0]
        across, down = (0.5 - 0.5 / factor if self.how.grid == "samples" else 0 for factor in factors)
        return Change(before, after, factors, (across, down))

    def run(self, files: Files, progress: Progress) -> Details:
        picture = files.read(files.job.sources[0], self._need)
        if self.how.shape_for(picture.pages[0].shape) != picture.pages[0].shape[:2]:
            picture = in_colour(picture)
        picture = _deepened(picture, files)
        pages, changes = picture.pages, []
        for index in range(len(pages)):
            before = pages[index].shape
            pages[index] = self.how.apply(
                pages[index], picture.alpha, part_of(progress, index, len(pages)), picture.compression
            )
            changes.append(self._change(before, pages[index].shape))
        picture.metadata = followed(picture.metadata, changes)
        files.write(picture)
        return size_of(picture) | {"method": self.how.method}


@dataclass(frozen=True)
class RotateFiles:
    how: "Rotation"

    def outputs(self, job: Job) -> list[str]:
        return [job.target]

    def run(self, files: Files, progress: Progress) -> Details:
        picture = files.read(
            files.job.sources[0], lambda header: Need(*self.how.shape_for((header.rows, header.cols)), header.pages)
        )
        picture = in_colour(picture) if self.how.angle % 360 else picture
        how, source = self.how, picture.pages[0]
        if how.background is None and picture.stored_type:
            how = replace(how, background="nan")
        picture = _deepened(picture, files)
        if picture.pages[0].dtype != source.dtype and not picture.stored_type:
            how = replace(how, background=how.background_for(source, picture.pages[0]))
        shapes, picture.pages = (
            [page.shape for page in picture.pages],
            [how.apply(page, picture.alpha) for page in picture.pages],
        )
        picture.alpha |= how.adds_alpha
        changes = [
            Change(shape, page.shape, degrees=how.angle) for shape, page in zip(shapes, picture.pages, strict=True)
        ]
        picture.metadata = followed(picture.metadata, changes)
        files.write(picture)
        return size_of(picture) | {"method": how.method}
