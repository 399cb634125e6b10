"""`zoom` and `rotate`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..core.errors import UsageError, whole_numbers
from ..core.findings import Finding
from ..core.parallel import threads
from ..formats.inputs.images import (
    one_picture,
    warn,
)
from ..formats.limits import MAX_PIXELS, require_pixels
from ..learned.devices import on_device
from ..pipelines.resizing import Zoom
from ..pipelines.wording import message_for
from ..resample.rotation import Colour, Rotation
from .annotations import Image


def zoom(
    image: Image,
    *,
    scale: float | tuple[float, float] | None = None,
    size: tuple[int, int] | None = None,
    width: int | None = None,
    height: int | None = None,
    method: str = "lanczos3",
    grid: str = "centres",
    linear: bool = False,
    alpha: bool | None = None,
    max_pixels: float = MAX_PIXELS,
    jobs: int | None = None,
    device: str = "auto",
) -> np.ndarray:
    """Enlarge or shrink an image.

    Give exactly one of `scale`, `size`, `width` and `height`.

    Parameters
    ----------
    image : array_like or path
        Of shape (rows, columns) or (rows, columns, channels), and of any integer or float type. An earlier result, or
        the path of a file with one page, also serves.
    scale : float or (float, float), optional
        One factor, or the factors (across, down). Each side is rounded to whole pixels.
    size : (int, int), optional
        The result's exact (width, height).
    width, height : int, optional
        The result's width, or its height. The other side keeps the aspect ratio.
    method : str, default "lanczos3"
        An interpolation kernel, such as "nearest", "area", "cubic" or "spline3"; "reconstruct", a neural network that
        is the sharpest and only enlarges; or "onnx:file=MODEL.onnx", your own upscaling model. Parameters follow a
        colon, as in "cubic:a=-0.75". The command ``imgrestore methods`` lists them all.
    grid : {"centres", "samples"}, default "centres"
        "centres" aligns the outlines of the image and the result. "samples" aligns their first pixels, so that output
        pixel k lies at input position k / scale.
    linear : bool, default False
        Take the values as sRGB, and interpolate in linear light. The networks do not take this option.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    max_pixels : float, default 1e9
        Refuse a file, or a result, with more pixels than this.
    jobs : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.
    device : {"auto", "cpu", "gpu"}, default "auto"
        Where neural networks run. "auto" uses a GPU if the `gpu` extra is installed and the GPU proves faster.

    Returns
    -------
    numpy.ndarray
        The resized image, with the input's channels, type and units.

    Raises
    ------
    UsageError
        If an option is wrong, or a method that only enlarges is asked to shrink.
    InputError
        If the image cannot be read or used, or `max_pixels` is exceeded.

    Warns
    -----
    UserWarning
        If `linear` has no effect with the chosen method.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> image = np.array([[0, 100], [200, 40]], np.uint8)
    >>> imgrestore.zoom(image, scale=(2, 1), method="linear")
    array([[  0,  25,  75, 100],
           [200, 160,  80,  40]], dtype=uint8)
    >>> imgrestore.zoom(np.zeros((30, 40, 3)), width=100).shape
    (75, 100, 3)
    """
    if np.asarray(scale).shape not in ((), (2,)):
        raise UsageError(f"scale must be one factor, or (across, down), not {scale!r}")
    if size is not None:
        whole_numbers("size", size, 2)
    across, down = np.broadcast_to(1 if scale is None else scale, 2).tolist()
    how = Zoom(None if scale is None else (across, down), size, width, height, method, grid, linear)
    picture = one_picture(image, alpha, max_pixels=max_pixels)
    require_pixels(*how.shape_for(picture.pages[0].shape), max_pixels, "the result")
    _warn_of(how.unused_options(picture.pages[0].shape))
    with threads(jobs), on_device(device):
        return how.apply(picture.pages[0], picture.alpha, compression=picture.compression, lossy=picture.lossy)


def rotate(
    image: Image,
    *,
    angle: float,
    method: str = "spline3",
    canvas: str = "expand",
    background: Colour = None,
    linear: bool = False,
    alpha: bool | None = None,
    jobs: int | None = None,
) -> np.ndarray:
    """Rotate an image about its centre.

    Parameters
    ----------
    image : array_like or path
        Of shape (rows, columns) or (rows, columns, channels), and of any integer or float type. An earlier result, or
        the path of a file with one page, also serves.
    angle : float
        In degrees, counter-clockwise.
    method : str, default "spline3"
        An interpolation kernel, such as "nearest", "cubic" or "lanczos3". The command ``imgrestore methods`` lists
        them all.
    canvas : {"expand", "same", "inside"}, default "expand"
        "expand" holds the whole picture, "same" keeps the input's size, and "inside" crops to the largest upright
        rectangle that shows no background.
    background : str, float or sequence of float, optional
        What fills the corners: a colour's name, "#rrggbb", "transparent", "nan" for floats, or values in the image's
        units (one, or one for each channel). By default the corners are zero, which is transparent if the image has
        an opacity channel. For a file that marks missing data, the default is NaN.
    linear : bool, default False
        Take the values as sRGB, and interpolate in linear light.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    jobs : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        The rotated image, in the input's type and units. A transparent background adds an opacity channel if there
        is none.

    Raises
    ------
    UsageError
        If an option is wrong.
    InputError
        If the image cannot be read or used, or `background` does not fit its channels or type.

    Warns
    -----
    UserWarning
        If `linear` or `background` has no effect with the other options.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> imgrestore.rotate(np.array([[1, 2, 3], [4, 5, 6]], np.uint8), angle=90)
    array([[3, 6],
           [2, 5],
           [1, 4]], dtype=uint8)
    >>> tilted = imgrestore.rotate(np.zeros((40, 60, 3), np.uint8), angle=10, canvas="same", background="white")
    >>> tilted.shape, tilted[0, 0].tolist()
    ((40, 60, 3), [255, 255, 255])
    """
    how = Rotation(angle, method, canvas, background, linear)
    _warn_of(how.unused_options())
    with threads(jobs):
        picture = one_picture(image, alpha)
        how = replace(how, background="nan") if background is None and picture.stored_type else how
        return how.apply(picture.pages[0], picture.alpha)


def _warn_of(findings: Iterable[Finding]) -> None:
    for finding in findings:
        warn(message_for(finding))
