"""Degrade the user's own images, run every method on equal terms, and rank them."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import ImgRestoreError, UsageError, counted, require_choice
from ..core.parallel import Progress, no_progress
from ..core.pixels import cast, white_level
from ..core.registry import choose
from ..core.table import Column, Table
from ..methods.registry import RECONSTRUCTORS
from ..model import psf
from ..model.mosaic import demosaic
from ..model.simulator.degradation import Degradation, simulate
from ..pipelines.recording import Recording
from ..pipelines.registry import PIPELINES
from ..pipelines.resizing import ZOOM_METHODS, Zoom
from ..resample.rotation import Rotation
from ..solve.options import IGNORES_PSF, Options
from .metrics import SCORE_COLUMNS, score

TASKS = ("zoom", "rotate", "restore", "stack", "superres")
_USUAL: dict[str, dict[str, Any]] = {
    "zoom": {"scale": 2},
    "rotate": {"frames": 2, "rotate": 17},
    "restore": {"psfs": (psf.gaussian(1.5),), "noise": 0.01},
    "stack": {"frames": 8, "noise": 0.04},
    "superres": {"frames": 8, "scale": 2, "psfs": (psf.gaussian(0.8),), "noise": 0.008},
}
"""Each task's degradation unless the user says otherwise; here noise is a share of white."""
_FIXED = {
    "zoom": ("frames", "shift", "rotate"),
    "rotate": ("frames", "shift", "scale"),
    "restore": ("frames", "shift", "rotate", "scale"),
    "stack": ("scale",),
}
"""The options of `degrade` that each task refuses."""
COLUMNS = (
    Column("rank", "rank", "d"),
    Column("method", "method"),
    *SCORE_COLUMNS[1:],
    Column("seconds", "seconds", ".4f"),
    Column("best", "unbeaten"),
)
_QUICK = 0.05
"""In seconds: a method that is quicker than this is timed more than once."""
_REPEATS = 3
"""The most times that it is run."""


class Trial(NamedTuple):
    """One test image: the truth, the baseline for the ISNR, and a function that runs a named method on it."""

    truth: np.ndarray
    before: np.ndarray
    run: Callable[[str], np.ndarray]


def centre_crop(image: np.ndarray, rows: int, cols: int) -> np.ndarray:
    top, left = max(0, (image.shape[0] - rows) // 2), max(0, (image.shape[1] - cols) // 2)
    return np.ascontiguousarray(image[top : top + rows, left : left + cols])


def degradation_for(task: str, given: dict[str, Any], image: np.ndarray) -> Degradation:
    usual = dict(_USUAL[task])
    if "noise" in usual:
        usual["noise"] = None if {"snr", "photons", "camera"} & set(given) else usual["noise"] * white_level(image)
    if "camera" in given:
        usual.pop("psfs", None)
    how = Degradation.of(**usual | given)
    # An interpolator cannot read a mosaic.
    return replace(how, demosaic=True) if how.bayer and task in ("zoom", "rotate") else how


def _rotation_trial(image: np.ndarray, how: Degradation, alpha: bool | None) -> Trial:
    """Two turns one way and one back, so that no error is simply undone; scored where the corners never reach."""
    source, side = (
        simulate(image, replace(how, frames=1, rotate=0), alpha=alpha).frames[0],
        max(1, int(min(image.shape[:2]) / math.sqrt(2)) - 8),
    )

    def run(method: str) -> np.ndarray:
        turned = source
        for angle in (how.rotate, how.rotate, -2 * how.rotate):
            turned = Rotation(angle, method, "same").apply(turned, alpha)
        return centre_crop(turned, side, side)

    return Trial(centre_crop(image, side, side), run("linear"), run)


def _trial(task: str, image: np.ndarray, how: Degradation, alpha: bool | None, blind: bool) -> Trial:
    if task == "rotate":
        return _rotation_trial(image, how, alpha)
    made, grid = simulate(image, how, alpha=alpha), "centres" if how.sensor == "box" else "samples"
    rows, cols = (round(size * how.scale) for size in made.frames[0].shape[:2])
    first, pattern = made.frames[0], how.bayer if made.frames[0].ndim < image.ndim else None
    first = cast(demosaic(first, pattern), first.dtype) if pattern else first

    def enlarge(method: str) -> np.ndarray:
        return Zoom(size=(cols, rows), method=method, grid=grid).apply(first, alpha)

    def solve(method: str) -> np.ndarray:
        pipeline = PIPELINES[task]
        options = Options(method=pipeline.method(method), scale=how.scale, sensor=how.sensor, bayer=pattern)
        if not blind:
            psfs = None if IGNORES_PSF in options.method.traits else how.whole_psfs()
            # Photon noise and compression have no one deviation to tell.
            noise = None if how.photons or how.jpeg or how.has_history else made.noise[0]
            options = replace(options, noise=noise, psfs=psfs, motions=made.motions)
        return pipeline.run(Recording.of(made.frames, alpha, developed=how.transfer == "srgb"), options).image

    return Trial(image[:rows, :cols], enlarge("cubic"), enlarge if task == "zoom" else solve)


def _timed(run: Callable[[str], np.ndarray], method: str) -> tuple[np.ndarray, float]:
    """A method's result and its time in seconds. For a quick one, that is the best of a few runs."""
    times: list[float] = []
    while not times or (min(times) < _QUICK and len(times) < _REPEATS):
        start = time.perf_counter()
        result = run(method)
        times.append(time.perf_counter() - start)
    return result, min(times)


def check_request(task: str, methods: Sequence[str], given: dict[str, Any]) -> list[str]:
    """The methods to run: those chosen, or all that serve the task."""
    require_choice("task", task, TASKS)
    for name in set(given) & set(_FIXED.get(task, ())):
        raise UsageError(f"--{name} has no meaning for the task {task}")
    registry = ZOOM_METHODS if task in ("zoom", "rotate") else RECONSTRUCTORS
    for method in methods:
        choose(registry, method, task)
    usual = [method.name for method in registry if task in method.tasks and "file" not in method.parameters]
    return list(dict.fromkeys(methods)) or usual


class Standings(NamedTuple):
    table: Table
    skipped: dict[str, str]
    """The methods that could not serve, and why."""
    first: Trial
    results: dict[str, np.ndarray]
    """For the first image, if they were asked for."""


def bake_off(
    task: str,
    images: Sequence[tuple[np.ndarray, bool]],
    methods: Sequence[str],
    given: dict[str, Any],
    *,
    blind: bool = False,
    keep: bool = False,
    scoring: dict[str, Any] | None = None,
    progress: Progress = no_progress,
) -> Standings:
    """`images` are pixels and whether they have alpha.

    Unless `blind`, every method is told the true motion, blur and noise.
    """
    scores: dict[str, list[dict[str, float]]] = {method: [] for method in methods}
    results: dict[str, np.ndarray] = {}
    skipped, first = {}, None
    for number, (image, alpha) in enumerate(images):
        trial = _trial(task, image, degradation_for(task, given, image), alpha, blind)
        first = first or trial
        for index, method in enumerate(methods):
            progress(method, (number + index / len(methods)) / len(images))
            try:
                result, seconds = _timed(trial.run, method)
            except ImgRestoreError as error:
                skipped[method] = str(error)
                continue
            found = score(trial.truth, cast(result, image.dtype), degraded=trial.before, alpha=alpha, **scoring or {})
            scores[method].append(found._asdict() | {"seconds": seconds})
            results |= {method: result} if keep and not number else {}
    assert first is not None
    rows = ranked([{"method": method} | _means(found) for method, found in scores.items() if method not in skipped])
    remarks = [
        "Unbeaten: no other method is both better (PSNR) and faster.",
        *(f"{method} was left out: {why}" for method, why in skipped.items()),
    ]
    return Standings(
        Table(COLUMNS, rows, _title(task, degradation_for(task, given, images[0][0]), len(images)), remarks),
        skipped,
        first,
        results,
    )


def _means(found: list[dict[str, float]]) -> dict[str, float]:
    return {
        key: sum(each[key] for each in found) / len(found) for key in ("mse", "snr", "psnr", "ssim", "isnr", "seconds")
    }


def ranked(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """By PSNR, marking the rows that no other beats on both quality and time."""
    fastest, ordered = math.inf, sorted(rows, key=lambda row: (-row["psnr"], row["seconds"]))
    for rank, row in enumerate(ordered, 1):
        row |= {"rank": rank, "best": row["seconds"] < fastest}
        fastest = min(fastest, row["seconds"])
    return ordered


def _title(task: str, how: Degradation, count: int) -> str:
    facts = [
        counted(count, "image"),
        how.frames > 1 and task != "rotate" and f"{how.frames} frames",
        how.scale != 1 and f"scale {how.scale:g}",
        how.rotate and f"{how.rotate:g} degrees",
        not how.psfs[0].is_sharp and f"blur {how.psfs[0].label}",
        how.noise and f"noise {how.noise:.3g}",
        how.snr is not None and f"noise at {how.snr:g} dB",
        how.camera and f"{how.camera} camera",
        how.photons and f"{how.photons:g} photons",
        how.shake and f"shake up to {how.shake:g}",
        how.bayer and f"{how.bayer} mosaic",
        how.sharpen and f"sharpening {how.sharpen:g}",
        how.jpeg and f"JPEG quality {how.jpeg}",
        how.impulses and f"{how.impulses:.1%} bad pixels",
    ]
    return f"{task}: {', '.join(str(fact) for fact in facts if fact)}"
