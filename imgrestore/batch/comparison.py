"""Pair results with their references by name, and score the pairs."""

import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError, counted
from ..core.provenance import Digests
from ..evaluate.changes import changes
from ..evaluate.metrics import Pair, heat_map, score
from ..formats.catalogue import extension_of, format_for
from ..formats.inputs import paths
from ..formats.limits import Limits
from ..formats.picture import ALL_PAGES, Picture
from ..formats.reading import is_video_file, page_names, read_picture
from ..formats.request import Request
from ..formats.writing import write_picture


class Pairing(NamedTuple):
    reference: str
    result: str
    relative: str
    degraded: str | None = None


class Pairings(NamedTuple):
    pairs: list[Pairing]
    missing: list[str]
    """The paths at which a reference's result was expected and not found."""
    unmatched: list[str]
    """Results with no reference."""


class _Folder:
    """Finds a file by its relative name or, failing that, by that name with any extension."""

    def __init__(self, folder: str, recursive: bool, *, videos: bool) -> None:
        found = paths.images_in(folder, recursive=recursive, videos=videos)
        self.files = {os.path.relpath(path, folder): path for path in found}
        self._by_stem: dict[PurePath, list[str]] = {}
        for relative, path in self.files.items():
            self._by_stem.setdefault(PurePath(relative).with_suffix(""), []).append(path)

    def find(self, relative: str) -> str | None:
        alike = self._by_stem.get(PurePath(relative).with_suffix(""), [])
        return self.files.get(relative) or (alike[0] if len(alike) == 1 else None)


def pair_up(reference: str, results: Sequence[str], degraded: str | None, recursive: bool) -> Pairings:
    # Cameras keep clips beside their stills, so videos are compared only if the folder has no stills.
    videos = Path(reference).is_dir() and not any(paths.images_in(reference, recursive=recursive))
    sources = _Folder(degraded, recursive, videos=videos) if degraded and Path(degraded).is_dir() else None

    def pairing(truth: str, result: str, relative: str) -> Pairing:
        return Pairing(truth, result, relative, sources.find(relative) if sources else degraded)

    if not Path(reference).is_dir():
        return Pairings([pairing(reference, *found) for found in paths.expand(results, recursive=recursive)], [], [])
    truths, found = _Folder(reference, recursive, videos=videos), Pairings([], [], [])
    for folder, listed in ((reference, truths), (degraded, sources)):
        if folder and listed and not listed.files:
            raise paths.nothing_in(folder, recursive=recursive)
    folders = [given for given in results if Path(given).is_dir()]
    for given in folders:
        files = _Folder(given, recursive, videos=videos)
        prefix = Path(given).absolute().name if len(results) > 1 else ""
        matched = {relative: files.find(relative) for relative in truths.files}
        found.pairs.extend(
            pairing(truths.files[name], path, name)._replace(relative=str(Path(prefix, name)))
            for name, path in matched.items()
            if path
        )
        found.missing.extend(str(Path(given, name)) for name, path in matched.items() if not path)
        found.unmatched.extend(sorted(set(files.files.values()) - set(matched.values()), key=paths.natural_key))
    for path, relative in paths.expand([given for given in results if given not in folders]):
        if truth := truths.find(relative):
            found.pairs.append(pairing(truth, path, relative))
        else:
            found.unmatched.append(path)
    return found


@dataclass(frozen=True)
class Scoring:
    """Reads pairs of files and scores them. `options` are the keyword arguments of `score`."""

    options: dict[str, Any]
    max_pixels: float
    piped: Digests | None = None
    """If given, the hashes of the inputs that are pipes are stored in it."""

    def read(self, path: str, pages: slice = ALL_PAGES) -> Picture:
        return read_picture(path, Request(pages, self.max_pixels, digests=self.piped))

    def _in_step(self, paths: Sequence[str]) -> tuple[Iterator[Sequence[Any]], bool]:
        """An iterator of (reference, result, degraded or None) frames from videos, and whether they have opacity."""
        from ..formats.video.reading import grey_if_so
        from ..formats.video.source import VideoSource

        videos = [VideoSource(path, ALL_PAGES, "none") for path in paths]
        if len({video.footage.header.pages for video in videos}) > 1:
            # The result of an interlaced video has a frame for each field.
            videos = [VideoSource(path, ALL_PAGES, "auto") for path in paths]
        for video in videos:
            Limits(self.max_pixels).require_source(video.footage.header)

        def frames() -> Iterator[Sequence[Any]]:
            streams = [(page for _, page in video.frames(0, sys.maxsize)) for video in videos]
            for count, pages in enumerate(itertools.zip_longest(*streams)):
                if any(page is None for page in pages):
                    ended = next(path for path, page in zip(paths, pages, strict=True) if page is None)
                    raise InputError(f"{ended} ends after {counted(count, 'frame')}, but the other video is longer")
                greys = [grey_if_so(page) for page in pages]
                yield [*(greys if all(page.ndim == 2 for page in greys) else pages), None][:3]

        return frames(), any(video.footage.alpha for video in videos[:2])

    @staticmethod
    def _paired(reference: Picture, result: Picture, sources: Sequence[Any]) -> Iterator[Sequence[Any]]:
        if len(reference.pages) != (pages := len(result.pages)):
            raise InputError(
                f"the reference has {len(reference.pages)} pages and the result has {pages}; they must match"
            )
        for index, both in enumerate(zip(reference.pages, result.pages, strict=True)):
            yield *both, sources[index if len(sources) == pages else 0]

    def rows(self, pairing: Pairing, diff: str | None, reference: Picture | None = None) -> list[dict[str, Any]]:
        """A row of scores for each page. The error maps are written to the path `diff`, if that is given."""
        paths = [path for path in (pairing.reference, pairing.result, pairing.degraded) if path]
        triples, scores, changed, errors = None, [], [], []
        if not all(map(is_video_file, paths)):
            reference, result = reference or self.read(pairing.reference), self.read(pairing.result)
            sources = self.read(pairing.degraded).pages if pairing.degraded else [None]
            triples, alpha = self._paired(reference, result, sources), reference.alpha or result.alpha
        try:
            if triples is None:
                triples, alpha = self._in_step(paths)
            for truth, page, source in triples:
                scores.append(score(truth, page, degraded=source, alpha=alpha, **self.options))
                changed.append(
                    changes(truth, page, border=self.options["border"], luma=self.options["luma"], alpha=alpha)
                )
                if diff:
                    errors.append(Pair(truth, page, luma=self.options["luma"], alpha=alpha).error_map())
        except InputError as error:
            raise InputError(f"{pairing.result} against {pairing.reference}: {error}") from error
        if diff:
            _write_maps(diff, errors)
        names = page_names(pairing.result, len(scores), ALL_PAGES)
        return [
            {"name": name, "reference": pairing.reference}
            | found._asdict()
            | change._asdict()
            | {"identical": found.mse == found.lost == 0}
            for name, found, change in zip(names, scores, changed, strict=True)
        ]


def _write_maps(path: str, errors: list[np.ndarray]) -> None:
    """Write the errors as they are if the format holds floats, and else as heat maps, white at the greatest error."""
    target = format_for(extension_of(path))
    if target.depths and "float32" not in target.depths:
        top = max(float(np.nan_to_num(error, posinf=0).max()) for error in errors)
        errors = [heat_map(error, top) for error in errors]
    write_picture(path, Picture(errors), target)
