"""Pair results with their references by name, and score the pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..evaluate.metrics import Pair, heat_map, score
from ..formats.catalogue import extension_of, format_for
from ..formats.inputs import paths
from ..formats.picture import ALL_PAGES, Picture
from ..formats.reading import page_names, read_picture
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
    """Results that a reference calls for and that are not there."""
    unmatched: list[str]
    """Results with no reference."""


class _Folder:
    """Finds a file by its relative name or, failing that, by that name with any extension."""

    def __init__(self, inputs: Sequence[str], recursive: bool) -> None:
        self.files = {found.relative: found.path for found in paths.expand(inputs, recursive=recursive)}
        self._by_stem: dict[PurePath, list[str]] = {}
        for relative, path in self.files.items():
            self._by_stem.setdefault(PurePath(relative).with_suffix(""), []).append(path)

    def find(self, relative: str) -> str | None:
        alike = self._by_stem.get(PurePath(relative).with_suffix(""), [])
        return self.files.get(relative) or (alike[0] if len(alike) == 1 else None)


def pair_up(reference: str, results: Sequence[str], degraded: str | None, recursive: bool) -> Pairings:
    sources = _Folder([degraded], recursive) if degraded and Path(degraded).is_dir() else None

    def pairing(truth: str, result: str, relative: str) -> Pairing:
        return Pairing(truth, result, relative, sources.find(relative) if sources else degraded)

    if not Path(reference).is_dir():
        return Pairings([pairing(reference, *found) for found in paths.expand(results, recursive=recursive)], [], [])
    truths, found = _Folder([reference], recursive), Pairings([], [], [])
    folders = [given for given in results if Path(given).is_dir()]
    for given in folders:
        empty = not any(paths.images_in(given, recursive=recursive))
        folder = _Folder([] if empty else [given], recursive)
        prefix = Path(given).absolute().name if len(results) > 1 else ""
        matched = {relative: folder.find(relative) for relative in truths.files}
        found.pairs.extend(
            pairing(truths.files[name], path, name)._replace(relative=str(Path(prefix, name)))
            for name, path in matched.items()
            if path
        )
        found.missing.extend(str(Path(given, name)) for name, path in matched.items() if not path)
        found.unmatched.extend(sorted(set(folder.files.values()) - set(matched.values()), key=paths.natural_key))
    for path, relative in paths.expand([given for given in results if given not in folders]):
        if truth := truths.find(relative):
            found.pairs.append(pairing(truth, path, relative))
        else:
            found.unmatched.append(path)
    return found


@dataclass(frozen=True)
class Scoring:
    """`options` are those of `score`."""

    options: dict[str, Any]
    max_pixels: float

    def read(self, path: str) -> Picture:
        return read_picture(path, Request(max_pixels=self.max_pixels))

    def rows(self, pairing: Pairing, diff: str | None, reference: Picture | None = None) -> list[dict[str, Any]]:
        """One row a page; the error maps go to `diff`."""
        reference, result = reference or self.read(pairing.reference), self.read(pairing.result)
        sources = self.read(pairing.degraded).pages if pairing.degraded else [None]
        pages, alpha = len(result.pages), reference.alpha or result.alpha
        try:
            if len(reference.pages) != pages:
                raise InputError(f"the reference has {len(reference.pages)} pages and the result has {pages}")
            scores = [
                score(truth, page, degraded=sources[index if len(sources) == pages else 0], alpha=alpha, **self.options)
                for index, (truth, page) in enumerate(zip(reference.pages, result.pages, strict=True))
            ]
        except InputError as error:
            raise InputError(f"{pairing.result} against {pairing.reference}: {error}") from error
        if diff:
            errors = [
                Pair(*both, luma=self.options["luma"], alpha=alpha).error_map()
                for both in zip(reference.pages, result.pages, strict=True)
            ]
            _write_maps(diff, errors)
        names = page_names(pairing.result, pages, ALL_PAGES)
        return [
            {"name": name, "reference": pairing.reference}
            | found._asdict()
            | {"identical": found.mse == found.lost == 0}
            for name, found in zip(names, scores, strict=True)
        ]


def _write_maps(path: str, errors: list[np.ndarray]) -> None:
    """The errors themselves where the format holds floats; else a heat map, white at the greatest."""
    target = format_for(extension_of(path))
    if target.depths and "float32" not in target.depths:
        top = max(float(np.nan_to_num(error, posinf=0).max()) for error in errors)
        errors = [heat_map(error, top) for error in errors]
    write_picture(path, Picture(errors), target)
