"""`restore` and `superres` as operations on files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.parallel import Progress, part_of, run_all
from ..files.depth import at_depth
from ..files.metadata import as_one_image, channels_as_pages, scaled
from ..files.picture import ALL_PAGES, Header, Picture, chosen_pages
from ..files.psfs import write_psfs
from ..files.reading import display_name, page_names
from ..files.shifts import read_shifts, write_shifts
from ..files.transfer import is_developed
from ..reconstruct.pipeline import reconstruct
from ..reconstruct.settings import Restored, Settings
from .geometry import size_of
from .jobs import Job
from .work import Details, Files, Need

_SOLVER_BYTES = 300e6


def _findings(result: Restored, settings: Settings) -> Details:
    effort = {"effort": settings.effort} if settings.chosen.name == "auto" else {}
    found = {
        "method": settings.method,
        **effort,
        "noise": result.noise,
        "psf": result.psf.label,
        "psf_width": result.psf.width,
        "notes": list(map(str, result.notes)),
        "found": result.found,
    }
    if settings.task == "restore":
        return found
    frames = [
        {"name": frame.name, "dx": frame.dx, "dy": frame.dy, "used": frame.used}
        | (
            {"motion": frame.motion.kind, "gain": frame.gain, "psf": frame.psf.label}
            if frame.used
            else {"reason": frame.reason}
        )
        for frame in result.frames
    ]
    return found | {
        "scale": settings.scale,
        "reference": result.frames[result.reference].name,
        "coverage": result.coverage,
        "frames": frames,
    }


def _refuse_mixed_channels(picture: Picture, pages: slice) -> None:
    channels = channels_as_pages(picture)
    if channels > 1 and len(picture.pages) > 1 and (pages.step or 1) % channels:
        raise InputError(
            f"its pages hold {channels} channels, which are not frames of one scene; pick one, as with "
            f"--range 0::{channels}"
        )


@dataclass(frozen=True)
class RestoreFiles:
    """In a batch, `save_shifts` and `save_psf` are folders, and `shifts` is sought beside each burst first."""

    settings: Settings
    shifts: str | None = None
    save_shifts: str | None = None
    save_psf: str | None = None

    def anchored(self) -> "RestoreFiles":
        """With absolute paths, for workers that have another working folder."""
        shifts, *saved = (
            path and str(Path(path).absolute()) for path in (self.shifts, self.save_shifts, self.save_psf)
        )
        return RestoreFiles(self.settings, shifts if shifts and Path(shifts).exists() else self.shifts, *saved)

    @staticmethod
    def _side_file(place: str, job: Job, extension: str) -> str:
        return place if job.relative is None else str(Path(place, job.relative).with_suffix(extension))

    def outputs(self, job: Job) -> list[str]:
        sides = ((self.save_shifts, ".csv"), (self.save_psf, ".psf.tif"))
        return [*(self._side_file(place, job, extension) for place, extension in sides if place), job.target]

    def _need(self, header: Header, files: int) -> Need:
        cols, rows = self.settings.roi[2:] if self.settings.roi else (header.cols, header.rows)
        rows, cols = round(rows * self.settings.scale), round(cols * self.settings.scale)
        flow = 8 * header.rows * header.cols * header.pages * files if self.settings.motion == "flow" else 0
        working = (
            header.bytes * (files - 1)
            + flow
            + 4 * rows * cols * (3 if self.settings.bayer else header.channels)
            + 40 * header.rows * header.cols
        )
        return Need(
            rows,
            cols,
            header.pages if self.settings.task == "restore" else 1,
            working + min(_SOLVER_BYTES, 300 * rows * cols),
        )

    def _read_frames(self, files: Files) -> tuple[list[Picture], list[str]]:
        """The range picks among the pages of a lone file, or else among the files."""
        sources, pages = files.job.sources, files.options.pages
        if len(sources) > 1:
            sources, pages = tuple(sources[index] for index in chosen_pages(len(sources), pages)), ALL_PAGES
        pictures = [files.read(sources[0], lambda header: self._need(header, len(sources)), pages)]
        pictures += run_all(lambda path: files.read(path, None, pages), sources[1:])
        labels = [Path(display_name(path)).name for path in sources]
        labels = labels if len(set(labels)) == len(labels) else list(sources)
        return pictures, [
            name
            for label, picture in zip(labels, pictures, strict=True)
            for name in page_names(label, len(picture.pages), pages)
        ]

    def _solve(
        self, images: list[np.ndarray], names: list[str], picture: Picture, files: Files, progress: Progress
    ) -> Restored:
        motions = None
        if self.shifts:
            beside = Path(files.job.sources[0]).parent / self.shifts
            motions = read_shifts(str(beside) if files.job.relative and beside.is_file() else self.shifts, names)
        dtype = np.dtype(np.float32) if files.dtype and images[0].dtype.kind != "f" else None
        result = reconstruct(
            images,
            self.settings,
            names=names,
            motions=motions,
            alpha=picture.alpha,
            dtype=dtype,
            developed=is_developed(picture),
            progress=progress,
        )
        files.warnings += result.warnings + [
            f"{frame.name} was left out: {frame.reason}" for frame in result.frames if not frame.used
        ]
        return result

    def run(self, files: Files, progress: Progress) -> Details:
        progress("reading", 0)
        pictures, names = self._read_frames(files)
        images, picture = [page for each in pictures for page in each.pages], pictures[0]
        if self.settings.task == "restore":
            results = [
                self._solve([page], [name], picture, files, part_of(progress, index, len(images)))
                for index, (page, name) in enumerate(zip(images, names, strict=True))
            ]
        else:
            _refuse_mixed_channels(picture, files.options.pages)
            results = [self._solve(images, names, picture, files, progress)]
            picture = [each for each in pictures for _ in each.pages][results[0].reference]
            picture.metadata = as_one_image(picture.metadata)
        picture.pages = [result.image for result in results]
        if files.dtype:
            picture.pages = at_depth(picture.pages, images, picture.alpha, files.dtype)
        x, y, *_ = self.settings.roi or (0, 0)
        inset = 0.5 - 0.5 / self.settings.scale if self.settings.sensor == "point" else 0
        picture.metadata = scaled(picture.metadata, (self.settings.scale,) * 2, (x + inset, y + inset))
        progress("writing", 1)
        self._save_findings(results[0], files)
        files.write(picture)
        return size_of(picture) | _findings(results[0], self.settings)

    def _save_findings(self, result: Restored, files: Files) -> None:
        frames = result.frames
        if self.save_shifts:
            path = self._side_file(self.save_shifts, files.job, ".csv")
            write_shifts(path, [frame.name for frame in frames], result.shifts, [frame.motion for frame in frames])
            if self.settings.motion == "flow":
                files.warnings.append(f"{path} holds the parametric part of the motion, not the flow")
        if self.save_psf:
            psfs = [frame.psf if frame.used else result.psf for frame in frames]
            files.warnings += write_psfs(self._side_file(self.save_psf, files.job, ".psf.tif"), psfs, result.reference)
