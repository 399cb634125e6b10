"""Fusion with known motion and blur: outlier rejection, back-projection, and exact filter banks."""

from collections.abc import Sequence

import numpy as np

from ...core.table import Column, Table
from ...model import psf
from ...model.motion import Motion
from ...model.simulator.degradation import Degradation, Degraded, simulate
from ...pipelines.recording import Recording
from ...pipelines.registry import SUPERRES
from ...pipelines.resizing import Zoom
from ...pipelines.result import Restored
from ...solve.options import Options
from ..bakeoff import centre_crop
from ..metrics import score

_OUTLIER = ((43.09, 44.35), (38.90, 43.37), (34.37, 41.67), (28.45, 39.19), (23.94, 35.76), (18.21, 31.41))
"""The published PSNRs in dB: that of the noisy frames, and that of their fusion."""
_BACK_PROJECTION = {"cubic": 27.125, "ibp": 30.33, "edge-ibp": 31.85}
"""The published PSNRs in dB, averaged over the source's four images."""
_EXACT = (
    ("11 frames, 19x19 filters", 11, 19, None, 0.0), ("10 frames", 10, 19, None, 9.9), ("9 frames", 9, 19, None, 156),
    ("15x15 filters", 11, 15, None, 11), ("11x11 filters", 11, 11, None, 35), ("one dependent blur", 11, 19, None, 43),
    ("noise at 60 dB", 11, 19, 60, 22), ("noise at 40 dB", 11, 19, 40, 1474),
)  # fmt: skip
"""Each case's name, number of frames, filter side, SNR in dB if it is noisy, and published mean squared error."""


def _solved_with_truth(made: Degraded, how: Degradation, method: str, *, deblur: bool = True) -> Restored:
    """Run a method with the true motion and noise and, if it is to `deblur`, the true PSF."""
    options = Options(
        method=SUPERRES.method(method),
        scale=how.scale,
        psfs=how.psfs if deblur else None,
        noise=made.noise[0],
        sensor=how.sensor,
        motions=made.motions,
    )
    return SUPERRES.run(Recording.of(made.frames), options)


def _psnr(truth: np.ndarray, result: np.ndarray) -> float:
    return score(truth[: len(result), : result.shape[1]], result, border=8, data_range=255).psnr


def outlier(images: Sequence[np.ndarray]) -> Table:
    rows = []
    for before, published in _OUTLIER:
        how = Degradation(frames=16, shift=0.5, noise=255 / 10 ** (before / 20))
        bursts = [(image, simulate(image, how)) for image in images]
        measured, plain = (
            float(
                np.mean(
                    [_psnr(image, _solved_with_truth(made, how, method, deblur=False).image) for image, made in bursts]
                )
            )
            for method in ("outlier", "mean")
        )
        rows.append({"input": before, "published": published, "measured": measured, "mean": plain})
    columns = [
        Column(key, heading, ".2f")
        for key, heading in zip(rows[0], ("input", "published", "measured", "aligned mean"), strict=True)
    ]
    remarks = ["Published for Lena, with no frame count; here 16 frames, shifted by up to half a pixel."]
    return Table(columns, rows, "Outlier-rejecting fusion (O. Akbulut, 2006): PSNR in dB", remarks)


def back_projection(images: Sequence[np.ndarray]) -> Table:
    how = Degradation(frames=16, scale=4, psfs=(psf.gaussian(1),))
    bursts = [(image, simulate(image, how)) for image in images]
    cubic = float(np.mean([_psnr(image, Zoom((4, 4), method="cubic").apply(made.frames[0])) for image, made in bursts]))
    rows = []
    for method, iterations in (("cubic", None), ("ibp", 20), ("edge-ibp", 20), ("ibp", 100), ("edge-ibp", 100)):
        figures = [
            _psnr(image, _solved_with_truth(made, how, f"{method}:iterations={iterations}").image)
            for image, made in bursts
            if iterations
        ]
        published, measured = _BACK_PROJECTION[method], float(np.mean(figures or cubic))
        rows.append(
            {"method": method, "iterations": iterations, "published": published, "measured": measured}
            | {"published_gain": published - _BACK_PROJECTION["cubic"], "measured_gain": measured - cubic}
        )
    columns = [
        Column("method", "method"),
        Column("iterations", "iterations", "d"),
        *(Column(key, key.replace("_", " "), ".2f") for key in list(rows[0])[2:]),
    ]
    remarks = [
        "16 frames, Gaussian blur of sigma 1, 4x4 mean. The source gives neither frame nor iteration "
        "count; compare the gains."
    ]
    return Table(columns, rows, "Back-projection at 4x (K. Ozkan and E. Seke): PSNR in dB", remarks)


def _point_sampled(scene: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """In float64, which exact recovery needs and the simulator does not keep."""
    from scipy import ndimage

    return np.asarray(ndimage.convolve(scene, kernel, mode="reflect")[::3, ::3])


def exact_recovery(images: Sequence[np.ndarray]) -> Table:
    rows, scenes = (
        [],
        [centre_crop(image, *(min(size, 192) // 3 * 3 for size in image.shape)).astype(float) for image in images],
    )
    for case, count, size, snr, published in _EXACT:
        random, errors = np.random.default_rng(0), []
        kernels = list(random.random((count, 5, 5)))
        kernels[-1] = kernels[0] + kernels[1] if "dependent" in case else kernels[-1]
        how = Degradation(frames=count, scale=3, psfs=tuple(map(psf.from_array, kernels)), sensor="point")
        for scene in scenes:
            clean = [_point_sampled(scene, blur.kernel) for blur in how.psfs]
            noise = float(clean[0].std() / 10 ** (snr / 20)) if snr else 0.0
            made = Degraded(
                [frame + random.normal(0, noise, frame.shape) for frame in clean], [Motion()] * count, [noise]
            )
            result = _solved_with_truth(made, how, f"fir:size={size}")
            errors.append(score(scene, result.image, border=min(15, min(scene.shape) // 3)).mse)
        rows.append(
            {
                "case": case,
                "published": published,
                "measured": float(np.mean(errors)),
                "exact": "exact_filters" in result.found,
            }
        )
    columns = (
        Column("case", "case"),
        Column("published", "published", "g"),
        Column("measured", "measured", ".3g"),
        Column("exact", "filters exact"),
    )
    remarks = [
        "Random 5x5 blurs, point sensor, scale 3; each case changes one thing in the first. Ours is "
        "regularised by the noise."
    ]
    return Table(columns, rows, "Exact recovery by filter banks: mean squared error away from the border", remarks)
