"""`zoom` and `rotate` as operations on files."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..core.parallel import Progress, part_of
from ..formats.convert.counts import holds_faint_counts
from ..formats.convert.depth import with_depth
from ..formats.convert.developing import in_colour
from ..formats.convert.gaps import as_floats
from ..formats.limits import bytes_for_libraries
from ..formats.picture import Header, Picture
from ..metadata.change import Change
from ..metadata.pieces import followed
from .jobs import Job
from .work import Details, Files, MemoryNeed, in_words

if TYPE_CHECKING:
    from ..pipelines.resizing import Zoom
    from ..resample.rotation import Rotation


def size_of(picture: Picture) -> Details:
    return {"width": picture.pages[0].shape[1], "height": picture.pages[0].shape[0], "pages": len(picture.pages)}


def _deepened(picture: Picture, files: Files, *, in_own_units: bool) -> Picture:
    """The picture in the type to compute in. A deeper output is computed at its depth, so its extra bits are real.

    Low counts become floats until they are written, if the work is `in_own_units`: if it needs no white level.
    """
    if (files.dtype and files.keeps_units(picture)) or (in_own_units and holds_faint_counts(picture)):
        return as_floats(picture)
    if files.dtype and files.dtype.itemsize > picture.pages[0].itemsize:
        return with_depth(picture, files.dtype)
    return picture


@dataclass(frozen=True)
class ZoomFiles:
    how: "Zoom"

    def outputs(self, job: Job) -> list[str]:
        return [job.target]

    def _need(self, header: Header) -> MemoryNeed:
        rows, cols = self.how.shape_for((header.rows, header.cols))
        working = 4 * rows * cols * header.channels + bytes_for_libraries() if self.how.uses_a_network else 0
        return MemoryNeed(rows, cols, header.pages, working)

    def _change(self, before: tuple[int, ...], after: tuple[int, ...]) -> Change:
        factors = after[1] / before[1], after[0] / before[0]
        across, down = (0.5 - 0.5 / factor if self.how.grid == "samples" else 0 for factor in factors)
        return Change(before, after, factors, (across, down))

    def run(self, files: Files, progress: Progress) -> Details:
        picture = files.read(files.job.sources[0], self._need)
        if self.how.shape_for(picture.pages[0].shape) != picture.pages[0].shape[:2]:
            picture = in_colour(picture)
        files.warnings += map(in_words, self.how.unused_options(picture.pages[0].shape))
        picture = _deepened(picture, files, in_own_units=not self.how.linear)
        pages, changes = picture.pages, []
        for index in range(len(pages)):
            before = pages[index].shape
            pages[index] = self.how.apply(
                pages[index], picture.alpha, part_of(progress, index, len(pages)), picture.compression, picture.lossy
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
            files.job.sources[0],
            lambda header: MemoryNeed(*self.how.shape_for((header.rows, header.cols)), header.pages),
        )
        picture = in_colour(picture) if self.how.angle % 360 else picture
        how, source = self.how, picture.pages[0]
        if how.background is None and picture.stored_type:
            how = replace(how, background="nan")
        files.warnings += map(in_words, self.how.unused_options())
        picture = _deepened(picture, files, in_own_units=not how.linear and how.background is None)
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
