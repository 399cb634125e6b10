"""Every reconstruction method by name."""

from ..core.registry import Method
from ..solve.options import IGNORES_NOISE, IGNORES_PSF, SHIFTS_ONLY, UNTILED, WHOLE_SCALE
from . import (
    auto,
    back_projection,
    cma,
    edge_back_projection,
    fir,
    fourier,
    frequency,
    landweber,
    lms,
    non_local,
    outlier,
    pocs,
    richardson_lucy,
    shift_add,
    stack,
    tikhonov,
    tv,
    van_cittert,
)

_ONE, _MANY = ("restore",), ("stack", "superres")
_ANY = _ONE + _MANY
_BLIND_BANK = (IGNORES_PSF, IGNORES_NOISE, SHIFTS_ONLY, WHOLE_SCALE, UNTILED)
_MAPPED_FIRST = "helps only if the picture's levels were mapped before the blur; for photographs use --psf auto"

RECONSTRUCTORS = (
    Method(
        "auto",
        auto.full,
        _ANY,
        "The default: models the whole camera, and removes noise with a neural network",
        whole_camera=True,
    ),
    Method(
        "nonlocal",
        non_local.non_local,
        _ANY,
        "As auto, but removes noise by comparing similar patches, with nothing learned",
        whole_camera=True,
    ),
    Method("tv", tv.tv, _ANY, "Least squares with an edge-preserving (Huber total-variation) prior"),
    Method("tikhonov", tikhonov.tikhonov, _ANY, "Least squares with a Laplacian penalty, by conjugate gradients"),
    Method("landweber", landweber.landweber, _ANY, "Gradient descent on the residual, within a value range if given"),
    Method("richardson-lucy", richardson_lucy.richardson_lucy, _ANY, "Multiplicative updates for photon noise"),
    Method("inverse", fourier.inverse, _ONE, "Divide by the blur's spectrum wherever it is above a threshold"),
    Method("wiener", fourier.wiener, _ONE, "The linear filter with the least squared error"),
    Method("van-cittert", van_cittert.van_cittert, _ONE, "Add the residual to the estimate repeatedly"),
    Method("mean", stack.mean, _MANY, "The mean of the aligned frames", (IGNORES_PSF, IGNORES_NOISE)),
    Method("median", stack.median, _MANY, "The median of the aligned frames", (IGNORES_PSF, IGNORES_NOISE)),
    Method(
        "outlier",
        outlier.outlier,
        _MANY,
        "A weighted mean of nearby samples that rejects outliers",
        (IGNORES_PSF,),
    ),
    Method("shift-add", shift_add.shift_add, _MANY, "Drop the samples on the fine grid, fill gaps, deblur with Wiener"),
    Method("ibp", back_projection.ibp, _MANY, "Irani and Peleg's iterated back-projection"),
    Method(
        "edge-ibp",
        edge_back_projection.edge_ibp,
        _MANY,
        "Back-projection that rejects outliers and does not cross edges",
    ),
    Method("pocs", pocs.pocs, _MANY, "Project onto each sample's tolerance, and onto the value range"),
    Method("lms", lms.lms, _MANY, "One gradient step for each arriving frame"),
    Method(
        "frequency",
        frequency.frequency,
        _MANY,
        "Tsai and Huang: unfold the aliased spectra",
        (SHIFTS_ONLY, WHOLE_SCALE),
    ),
    Method(
        "fir",
        fir.fir,
        _MANY,
        "A filter bank that is exact given enough different, known blurs",
        (SHIFTS_ONLY, WHOLE_SCALE, UNTILED),
    ),
    Method("cma", cma.cma, _ANY, f"Blind constant-modulus filter bank; {_MAPPED_FIRST}", _BLIND_BANK),
    Method("cma-complex", cma.cma_complex, _ANY, f"The same on the unit circle; {_MAPPED_FIRST}", _BLIND_BANK),
)
