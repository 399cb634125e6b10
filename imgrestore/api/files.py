"""`read`, `read_frames` and `write`."""

import os

import numpy as np

from ..core.errors import InputError, UsageError, require_choice
from ..formats.atomic import refuse_existing
from ..formats.catalogue import extension_of, format_for
from ..formats.convert.depth import DEPTHS
from ..formats.convert.gaps import with_masks_as_alpha
from ..formats.inputs.images import one_picture, read_and_warn, warn
from ..formats.inputs.paths import frame_files
from ..formats.limits import MAX_PIXELS
from ..formats.picture import ALL_PAGES, Picture
from ..formats.request import Request
from ..formats.writing import write_picture
from .annotations import Image, PathLike


def read(path: PathLike, *, max_pixels: float = MAX_PIXELS) -> np.ndarray:
    """Read a still image as a viewer shows it: upright, and at its full bit depth.

    Parameters
    ----------
    path : str or os.PathLike
        A PNG, JPEG, TIFF, WebP, AVIF, GIF, BMP, PNM or PFM file. HEIC and camera raw need the `photo` extra, and FITS
        the `astro` extra. Camera raw is developed to RGB.
    max_pixels : float, default 1e9
        Refuse a file with more pixels than this, before decoding it.

    Returns
    -------
    numpy.ndarray
        Of shape (rows, columns) or (rows, columns, channels). Opacity, if there is any, is the last channel.

    Raises
    ------
    UsageError
        If the format needs an extra that is not installed.
    InputError
        If the file is missing, damaged, not an image or too large, or has several pages.

    Warns
    -----
    UserWarning
        If the file could be read only in part, or only with a conversion.

    See Also
    --------
    read_frames : For several pages, several files or a video.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import imgrestore
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     imgrestore.write(f"{folder}/deep.png", np.full((4, 6, 3), 40000, np.uint16))
    ...     image = imgrestore.read(f"{folder}/deep.png")
    >>> image.shape, image.dtype
    ((4, 6, 3), dtype('uint16'))
    """
    return one_picture(os.fspath(path), max_pixels=max_pixels, as_stored=True).pages[0]


def read_frames(*inputs: PathLike, range: slice = ALL_PAGES, max_pixels: float = MAX_PIXELS) -> list[np.ndarray]:
    """Read every frame of some files, folders, multi-page files or videos into memory.

    Parameters
    ----------
    *inputs : str or os.PathLike
        Files, folders, or patterns such as "burst/*.png". Folders and patterns are read in natural order, so img_2
        comes before img_10. Videos need the `video` extra.
    range : slice, optional
        Which pages or frames to read, if the inputs name one file; otherwise, which files. All by default.
    max_pixels : float, default 1e9
        Refuse a file whose frames have more pixels than this, before decoding it.

    Returns
    -------
    list of numpy.ndarray
        The frames, each as `read` returns an image.

    Raises
    ------
    UsageError
        If `range` is not a slice, or a format needs an extra that is not installed.
    InputError
        If a file is missing, damaged, not an image or too large; if a folder holds no images; or if `range` picks
        none of a file's frames.

    Warns
    -----
    UserWarning
        If a file could be read only in part, or only with a conversion.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import imgrestore
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for number in (1, 2, 10):
    ...         imgrestore.write(f"{folder}/img_{number}.png", np.full((4, 6), number, np.uint8))
    ...     frames = imgrestore.read_frames(folder, range=slice(1, None))
    >>> [int(frame[0, 0]) for frame in frames]
    [2, 10]
    """
    if not isinstance(range, slice):
        raise UsageError(f"range must be a slice, not {range!r}")
    paths = frame_files([os.fspath(given) for given in inputs])
    files, pages = (ALL_PAGES, range) if len(paths) == 1 else (range, ALL_PAGES)
    if not paths[files]:
        raise InputError(f"the range picks none of the {len(paths)} files")
    return [
        page
        for path in paths[files]
        for page in with_masks_as_alpha(read_and_warn(path, Request(pages, max_pixels))).pages
    ]


def write(
    path: PathLike,
    image: Image,
    *,
    depth: int | str | None = None,
    quality: int | None = None,
    alpha: bool | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image to a file, without metadata.

    The file takes its name only once it is complete, so an interruption leaves no partial file under that name.

    Parameters
    ----------
    path : str or os.PathLike
        Its extension names the format: .png, .jpg, .tif, .webp, .avif, .gif, .bmp, .pnm, .pfm or .fits.
    image : array_like or path
        Of shape (rows, columns) or (rows, columns, channels), and of any integer or float type. An earlier result, or
        the path of a file with one page, also serves.
    depth : {8, 16, "float"}, optional
        The pixel type to write, scaled so that the picture looks the same: integers become floats from 0 to 1. By
        default the image's own type is kept, if the format can hold it.
    quality : int, optional
        From 1 to 100. JPEG takes 95 by default; WebP and AVIF are lossless unless it is given.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    overwrite : bool, default False
        Replace the file if it exists.

    Raises
    ------
    UsageError
        If an option or the extension is wrong, or the file exists and `overwrite` is False.
    InputError
        If the format cannot hold the image's size or channels, or the file cannot be written.

    Warns
    -----
    UserWarning
        If the format cannot hold the image's type or opacity, which is then converted; or if `quality` has no effect.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import imgrestore
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     imgrestore.write(f"{folder}/ramp.png", np.array([[0.0, 0.2, 1.0]]), depth=8)
    ...     imgrestore.read(f"{folder}/ramp.png")
    array([[  0,  51, 255]], dtype=uint8)
    """
    name, given = os.fspath(path), one_picture(image, alpha, as_stored=True)
    refuse_existing(name, overwrite)
    if quality is not None and not 1 <= quality <= 100:
        raise UsageError(f"quality must be from 1 to 100, not {quality}")
    if depth is not None:
        require_choice("depth", str(depth), tuple(DEPTHS))
    picture, target = Picture(given.pages, given.alpha), format_for(extension_of(name))
    for warning in write_picture(name, picture, target, quality=quality, dtype=DEPTHS.get(str(depth)))[1]:
        warn(f"{name}: {warning}")
