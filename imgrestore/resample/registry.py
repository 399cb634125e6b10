"""Every interpolation method by name. Each function returns a `Kernel` or an `Enlarger`."""

from functools import partial

from ..core.registry import Method
from . import adaptive, kernels
from .splines import spline

_BOTH, _ZOOM = ("zoom", "rotate"), ("zoom",)

INTERPOLATORS = (
    Method("nearest", kernels.nearest, _BOTH, "The nearest sample: blocks, and no new values"),
    Method("area", kernels.area, _BOTH, "The mean over each output pixel"),
    Method("linear", kernels.linear, _BOTH, "Straight lines between samples"),
    Method("quadratic", partial(kernels.quadratic, 1), _BOTH, "Three-point interpolating quadratic"),
    Method("quadratic-approx", partial(kernels.quadratic, 0.5), _BOTH, "Three-point smoothing quadratic"),
    Method("cubic2", kernels.cubic2, _BOTH, "Two-point cubic"),
    Method("cubic", kernels.cubic, _BOTH, "Keys's four-point cubic, the usual bicubic"),
    Method("cubic6", kernels.cubic6, _BOTH, "Six-point cubic"),
    Method("cubic8", kernels.cubic8, _BOTH, "Eight-point cubic"),
    Method("mitchell", kernels.mitchell, _BOTH, "Mitchell-Netravali cubic: soft, with little ringing"),
    Method("lagrange4", partial(kernels.lagrange, 4), _BOTH, "The polynomial through the four nearest samples"),
    Method("lagrange5", partial(kernels.lagrange, 5), _BOTH, "The polynomial through the five nearest samples"),
    Method("sinc5", partial(kernels.sinc, 5), _BOTH, "Sinc cut off at five points"),
    Method("sinc6", partial(kernels.sinc, 6), _BOTH, "Sinc cut off at six points"),
    Method("blackman-harris", kernels.blackman_harris, _BOTH, "Six-point sinc under a Blackman-Harris window"),
    *(Method(f"lanczos{n}", partial(kernels.lanczos, n), _BOTH, f"Windowed sinc with {n} lobes") for n in (2, 3, 4)),
    Method("bspline-approx", partial(kernels.bspline, 3), _BOTH, "Cubic B-spline with no prefilter: it blurs"),
    *(Method(f"spline{n}", partial(spline, n), _BOTH, f"Interpolating B-spline of degree {n}") for n in range(8)),
    Method("edge-sensitive", adaptive.edge_sensitive, _ZOOM, "Doubles, leaning to the flatter side; enlarges only"),
    Method("adaptive-linear", adaptive.adaptive_linear, _ZOOM, "Linear, weighted by local gradients; enlarges only"),
    Method("adaptive-cubic", adaptive.adaptive_cubic, _ZOOM, "Cubic, weighted by local gradients; enlarges only"),
)
