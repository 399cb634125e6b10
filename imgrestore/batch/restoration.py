"""`restore` and `superres` as operations on files."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from .. import __version__
from ..core.errors import counted
from ..core.notes import Note, warning
from ..core.on_demand import OnDemand
from ..core.parallel import Progress, part_of
from ..core.provenance import Provenance
from ..formats.atomic import write_text
from ..formats.convert.counts import holds_faint_counts
from ..formats.inputs.bursts import read_burst, refuse_mixed_channels
from ..formats.inputs.psfs import write_psfs
from ..formats.limits import bytes_for_libraries
from ..formats.picture import ALL_PAGES, Header, Picture
from ..formats.png import encoded
from ..formats.reading import display_name
from ..formats.request import Request
from ..formats.tables.shifts import read_shifts, write_shifts
from ..metadata.change import Change
from ..metadata.geometry import as_stack
from ..metadata.pieces import followed
from ..metadata.record import Fusion
from ..model.psf import NONE
from ..pipelines.registry import Pipeline
from ..pipelines.result import FrameReport, Inspection, Restored
from ..solve.options import Options
from .geometry import size_of
from .jobs import Job
from .long_brackets import read_on_demand
from .solving import Solver, frames_of
from .volumes import deconvolved, only_denoised
from .work import MOST_NAMED, Details, Files, MemoryNeed

_SOLVER_BYTES = 300e6
"""The most memory, in bytes, that is reserved for the solver's tiles."""
_VOLUME_BYTES = 24
"""The bytes that deconvolving a volume needs for each voxel, apart from the current tile."""
_Solved = tuple[Restored, Picture, Callable[[Provenance], str] | None]
"""A result, its picture, and a function that makes the HTML report from the files' hashes, if one is wanted."""


def _findings(result: Restored, options: Options, *, fused: bool) -> Details:
    """What was estimated, as fields of the job's JSON document."""
    effort = {"effort": options.effort} if options.method.is_default else {}
    found = {
        "method": options.method.spec,
        **effort,
        "noise": result.noise,
        "psf": result.psf.label,
        "psf_width": result.psf.width,
        "notes": list(map(str, result.notes)),
        "found": result.found,
    }
    if not fused:
        return found | {"left_alone": result.found.get("left_alone", 0.0)}
    frames = [
        {"name": frame.name, "dx": frame.dx, "dy": frame.dy, "used": frame.used}
        | (
            {"motion": frame.motion.kind, "gain": frame.gain, "psf": frame.psf.label}
            if frame.used
            else {"reason": str(frame.reason)}
        )
        for frame in result.frames
    ]
    return found | {
        "scale": options.scale,
        "reference": result.frames[result.reference].name,
        "coverage": result.coverage,
        "frames": frames,
    }


def _fusion(result: Restored, options: Options) -> Fusion:
    """The record of a fusion that goes into the result's metadata."""
    used = sum(frame.used for frame in result.frames)
    history = (
        f"imgrestore {__version__} fused {used} of {counted(len(result.frames), 'frame')}",
        f"method {options.method.spec}, scale {options.scale:g}, reference frame {result.reference}",
        f"noise {result.noise:.4g}, PSF {Path(result.psf.label).name}",
    )
    return Fusion(used, (*history, *([f"region {','.join(map(str, options.roi))}"] if options.roi else ())))


def _left_out(result: Restored) -> Iterator[Note]:
    """A warning for each frame that was rejected. Of many with the same remedy, only the first few are named."""
    by_remedy = defaultdict[str, list[FrameReport]](list)
    for frame in result.frames:
        if frame.reason and "remedy" in frame.reason.facts:
            by_remedy[str(frame.reason.facts["remedy"])].append(frame)
    for remedy, frames in by_remedy.items():
        yield from (warning(f"{frame.name} was left out: {frame.reason}", remedy) for frame in frames[:MOST_NAMED])
        if more := len(frames[MOST_NAMED:]):
            yield warning(f"{more} more of the frames were left out; --verbose says which, and why", remedy)


@dataclass(frozen=True)
class RestoreFiles:
    """The operation that restores a picture or fuses a burst.

    In a batch, `save_shifts`, `save_psf` and `report` are folders, and `shifts` is first looked for beside each burst.
    """

    pipeline: Pipeline
    options: Options
    shifts: str | None = None
    save_shifts: str | None = None
    save_psf: str | None = None
    linear_output: bool = False
    sensor_pictures: Mapping[str, Sequence[Picture]] = field(default_factory=dict)
    report: str | None = None

    def with_absolute_paths(self) -> "RestoreFiles":
        """A copy with absolute paths, for workers that have another working folder."""
        shifts, save_shifts, save_psf, report = (
            path and str(Path(path).absolute()) for path in (self.shifts, self.save_shifts, self.save_psf, self.report)
        )
        shifts = shifts if shifts and Path(shifts).exists() else self.shifts
        return replace(self, shifts=shifts, save_shifts=save_shifts, save_psf=save_psf, report=report)

    @staticmethod
    def _side_file(place: str, job: Job, extension: str) -> str:
        return place if job.relative is None else str(Path(place, job.relative).with_suffix(extension))

    def outputs(self, job: Job) -> list[str]:
        sides = ((self.save_shifts, ".csv"), (self.save_psf, ".psf.tif"), (self.report, ".html"))
        return [*(self._side_file(place, job, extension) for place, extension in sides if place), job.target]

    def _need(self, header: Header, files: int) -> MemoryNeed:
        rows, cols = self.options.sized(header[:2]).result_shape(header[:2])
        flow = 8 * header.rows * header.cols * header.pages * files if self.options.motion == "flow" else 0
        working = (
            header.bytes * (files - 1)
            + flow
            + 4 * rows * cols * max(header.channels, 3)
            + 40 * header.rows * header.cols
            + (_VOLUME_BYTES * rows * cols * header.pages * header.channels if self.options.volume_psfs else 0)
        )
        return MemoryNeed(
            rows,
            cols,
            1 if self.pipeline.fuses else header.pages,
            working + min(_SOLVER_BYTES, 300 * rows * cols) + bytes_for_libraries(),
        )

    def _read_frames(self, files: Files) -> tuple[Sequence[Picture], list[str]]:
        def read(path: str, pages: slice, count: int) -> Picture:
            request = Request(pages, mosaic=True, region=self.options.roi if count == 1 else None)
            return files.read(path, (lambda header: self._need(header, count)) if count else None, request)

        sources, pages = files.job.sources, files.options.pages
        long = read_on_demand(
            sources, pages, lambda path, n: read(path, ALL_PAGES, n), Solver(self.pipeline, self.options)
        )
        return long or read_burst(sources, pages, read)

    def _solve(
        self, frames: Sequence[Picture], names: list[str], files: Files, progress: Progress, *, reported: bool = True
    ) -> _Solved:
        motions = None
        if self.shifts:
            beside = Path(files.job.sources[0]).parent / self.shifts
            path = str(beside) if files.job.relative and beside.is_file() else self.shifts
            files.hash_inputs([path])
            motions = read_shifts(path, names)
        to_fits = files.format_of(frames[0]).name == "fits"
        solver = Solver(
            self.pipeline,
            self.options,
            self.linear_output,
            linear_mosaics=to_fits,
            unrounded=bool(files.dtype or frames[0].stored_type),
            sensor_pictures=self.sensor_pictures,
        )
        inspections: list[Inspection] = []
        result, picture = solver.solve(
            frames, names, motions, progress, inspections.append if self.report and reported else None
        )
        files.warnings += [*result.warnings, *_left_out(result)]
        if self.linear_output and "stops" in result.found and (files.dtype or frames[0].pages[0].dtype).kind != "f":
            files.warnings.append(
                warning("integers lose the shadows of an HDR result; give --depth float", "--depth float")
            )
        if not inspections:
            return result, picture, None
        from ..evaluate.findings import findings_page

        title, recorded = display_name(files.job.label), solver.as_recorded(frames, result.reference)
        options = self.options.sized(frames[0].pages[0].shape)
        page = partial(findings_page, title, result, recorded, inspections[0], options, [*files.warnings])
        return result, picture, partial(page, picture.alpha, encoded)

    def _restore_each(self, stack: Picture, names: list[str], files: Files, progress: Progress) -> _Solved:
        """Restore each page alone. The estimates and the report that are returned are those of the first page."""
        solved = [
            self._solve([frame], [name], files, part_of(progress, index, len(names)), reported=index == 0)
            for index, (frame, name) in enumerate(zip(frames_of([stack]), names, strict=True))
        ]
        (result, first, page), pages = solved[0], [picture.pages[0] for _, picture, _ in solved]
        return result, replace(first, pages=pages, metadata=as_stack(first.metadata, stack.metadata)), page

    def _restore_pages(self, stack: Picture, names: list[str], files: Files, progress: Progress) -> _Solved:
        if self.options.volume_psfs:
            result, stack = deconvolved(
                stack, files.options.pages, names, self.options, progress, unrounded=bool(files.dtype)
            )
            files.warnings += result.warnings
            return result, stack, None
        if note := only_denoised(stack, files.options.pages, self.options):
            plain = replace(self, options=replace(self.options, psfs=(NONE,)))
            result, stack, report = plain._restore_each(stack, names, files, progress)
            return result._replace(notes=[note, *result.notes]), stack, report
        return self._restore_each(stack, names, files, progress)

    def run(self, files: Files, progress: Progress) -> Details:
        progress("reading", 0)
        pictures, names = self._read_frames(files)
        # If the frames are read on demand, only the first is examined here.
        lazy, pictures = (pictures, [pictures[0]]) if isinstance(pictures, OnDemand) else (None, pictures)
        if holds_faint_counts(pictures[0]) and not lazy:
            # The result then stays unrounded until it is written.
            pictures = [replace(each, stored_type=each.stored_type or each.pages[0].dtype) for each in pictures]
        if not self.pipeline.fuses:
            result, picture, report = self._restore_pages(pictures[0], names, files, progress)
        else:
            for each in pictures:
                refuse_mixed_channels(each, files.options.pages if len(files.job.sources) == 1 else ALL_PAGES)
            result, picture, report = self._solve(lazy or frames_of(pictures), names, files, progress)
        picture = files.from_unrounded(picture, [page for each in pictures for page in each.pages])
        x, y, *_ = self.options.roi or (0, 0)
        options = self.options.sized(shape := pictures[0].pages[0].shape)
        inset = 0.5 - 0.5 / options.scale if options.sensor == "point" else 0
        pairs, factors = zip(pictures[0].pages, picture.pages, strict=False), options.result_factors(shape)
        changes = [Change(source.shape, page.shape, factors, (x + inset, y + inset)) for source, page in pairs]
        picture.metadata = followed(picture.metadata, changes)
        progress("writing", 1)
        picture = files.with_light_kept(picture)
        self._save_findings(result, files)
        if self.pipeline.fuses:
            picture.metadata = replace(picture.metadata, fusion=_fusion(result, options))

        def write_report() -> None:
            if self.report and report and files.provenance:
                files.hash_outputs(self.outputs(files.job)[:-2])
                write_text(self._side_file(self.report, files.job, ".html"), report(files.provenance))

        files.write(picture, before_naming=write_report)
        return size_of(picture) | _findings(result, options, fused=self.pipeline.fuses)

    def _save_findings(self, result: Restored, files: Files) -> None:
        frames = result.frames
        if self.save_shifts:
            path = self._side_file(self.save_shifts, files.job, ".csv")
            write_shifts(path, [frame.name for frame in frames], result.shifts, [frame.motion for frame in frames])
            if self.options.motion == "flow":
                files.warnings.append(f"{path} holds only each frame's overall motion, not the local flow")
        if self.save_psf:
            psfs = [frame.psf if frame.used else result.psf for frame in frames]
            files.warnings += write_psfs(self._side_file(self.save_psf, files.job, ".psf.tif"), psfs, result.reference)
