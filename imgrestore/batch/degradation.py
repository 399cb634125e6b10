"""`degrade` as an operation on files."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.findings import UnusedOption
from ..core.parallel import Progress, run_all
from ..formats.convert.depth import Span
from ..formats.convert.developing import in_colour
from ..formats.convert.transfer import is_developed, labelled
from ..formats.inputs.paths import images_in
from ..formats.picture import ALL_PAGES, Header
from ..formats.reading import STANDARD_STREAM, page_names
from ..formats.tables.shifts import write_shifts
from ..metadata.change import Change
from ..metadata.geometry import as_one_image
from ..metadata.pieces import followed
from ..model.simulator.degradation import Degradation, simulate_pages
from ..pipelines.wording import message_for
from .geometry import size_of
from .jobs import Job
from .work import Details, Files, MemoryNeed


@dataclass(frozen=True)
class DegradeFiles:
    """Simulates frames. Several go into one multi-page file if the output names one, or a folder for each input."""

    how: Degradation
    several_inputs: bool

    def _frame_paths(self, job: Job) -> list[str]:
        target = Path(job.target)
        if self.how.frames == 1 or job.relative is None:
            return [job.target]
        folder, digits = (
            target.with_suffix("") if self.several_inputs else target.parent,
            max(2, len(str(self.how.frames - 1))),
        )
        return [str(folder / f"frame_{index:0{digits}}{target.suffix}") for index in range(self.how.frames)]

    def outputs(self, job: Job) -> list[str]:
        paths = self._frame_paths(job)
        if self.how.frames == 1 or job.target == STANDARD_STREAM:
            return paths
        return [
            *paths,
            str(Path(paths[0]).with_name("shifts.csv") if job.relative else Path(job.target).with_suffix(".csv")),
        ]

    def _need(self, header: Header, job: Job) -> MemoryNeed:
        if header.pages > 1 and self.how.frames > 1:
            raise InputError(f"it has {header.pages} pages, and a burst is made from one; pick it with --range")
        rows, cols = int(header.rows / self.how.scale), int(header.cols / self.how.scale)
        pages = header.pages * self.how.frames // len(self._frame_paths(job))
        # Simulating a history of processing holds several copies of all frames as floats.
        held = self.how.frames * (24 * header.pages if self.how.has_history else 4)
        return MemoryNeed(rows, cols, pages, (40 * header.rows * header.cols + held * rows * cols) * header.channels)

    def run(self, files: Files, progress: Progress) -> Details:
        picture = in_colour(files.read(files.job.sources[0], lambda header: self._need(header, files.job)))
        sources, paths = picture.pages, self._frame_paths(files.job)
        dtype = np.dtype(np.float32) if files.dtype else None
        developed = is_developed(picture) if self.how.transfer == "auto" else self.how.transfer == "srgb"
        how = replace(self.how, transfer="srgb" if developed else "linear")
        made = simulate_pages(sources, how, alpha=picture.alpha, dtype=dtype)
        frames = [frame for each in made for frame in each.frames]
        picture = files.from_unrounded(replace(picture, pages=frames), sources)
        factors = (1 / self.how.scale,) * 2
        picture.metadata = followed(
            picture.metadata if len(frames) == len(sources) else as_one_image(picture.metadata),
            [Change(page.shape, each.frames[0].shape, factors) for page, each in zip(sources, made, strict=True)],
        )
        if sources[0].ndim > frames[0].ndim:
            # A colour profile does not fit grey mosaics, whose pattern only FITS can state.
            bayer = how.bayer if "bayer" in files.format_of(picture).keeps else None
            picture.metadata = replace(picture.metadata, icc=None, bayer=bayer)
        picture = labelled(picture, developed=developed)
        if developed and not (is_developed(picture) and "icc" in files.format_of(picture).keeps):
            files.warnings.append("this format cannot mark the frames as sRGB; restore them with --transfer srgb")
        if how.sensor != "box" and how.scale == 1:
            files.warnings.append(message_for(UnusedOption("sensor", "at scale 1")))
        if len(paths) == 1:
            files.write(picture)
            names = page_names(Path(paths[0]).name, self.how.frames, ALL_PAGES)
        else:
            files.span = Span.of(picture.pages, picture.alpha)
            run_all(
                lambda pair: files.write(replace(picture, pages=[pair[0]]), pair[1]),
                zip(picture.pages, paths, strict=True),
            )
            names = [Path(path).name for path in paths]
            if stale := [
                name for path in images_in(str(Path(paths[0]).parent)) if (name := Path(path).name) not in names
            ]:
                files.warnings.append(
                    f"the folder also holds {stale[0]}, which superres would take for a frame; move it"
                )
        for table in self.outputs(files.job)[len(paths) :]:
            write_shifts(table, names, made[0].shifts, made[0].motions)
        rows = [
            {"name": name, "dx": dx, "dy": dy} for name, (dx, dy) in zip(names, made[0].shifts.tolist(), strict=True)
        ]
        place = {"output": str(Path(paths[0]).parent), "pages": 1} if len(paths) > 1 else {}
        return (
            size_of(picture)
            | place
            | {"noise": made[0].noise[0], "psf": how.blurs()[0].label, "transfer": how.transfer, "frames": rows}
        )
