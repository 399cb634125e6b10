"""`degrade` and `compare`: make test data with a known truth, and score results against it."""

from dataclasses import replace

from ..core.parallel import threads
from ..evaluate.changes import Comparison, changes
from ..evaluate.metrics import score
from ..formats.convert.transfer import is_developed
from ..formats.inputs.images import one_picture
from ..formats.inputs.psfs import applied_psfs
from ..model.simulator.degradation import Degradation, Degraded, simulate
from .annotations import Image, Psfs


def degrade(
    image: Image,
    *,
    frames: int = 1,
    scale: float = 1,
    psf: Psfs = "none",
    sensor: str = "box",
    shift: float | None = None,
    rotate: float = 0,
    noise: float | None = None,
    snr: float | None = None,
    impulses: float = 0,
    bits: int | None = None,
    seed: int = 0,
    camera: str | None = None,
    transfer: str = "auto",
    photons: float | None = None,
    shake: float = 0,
    bayer: str | None = None,
    demosaic: bool = False,
    sharpen: float = 0,
    jpeg: int | None = None,
    alpha: bool | None = None,
    jobs: int | None = None,
) -> Degraded:
    """Simulate a camera: make moved, blurred, reduced and noisy frames from a sharp image.

    The steps run in this order: motion, lens blur and shake, sampling, Bayer mosaic, photon noise, demosaicing, tone
    curve, sharpening, Gaussian noise, impulses, quantisation, JPEG.

    Parameters
    ----------
    image : array_like or path
        Of shape (rows, columns) or (rows, columns, channels), and of any integer or float type. An earlier result, or
        the path of a file with one page, also serves.
    frames : int, default 1
        How many frames to make. The first never moves.
    scale : float, default 1
        Reduce the size this many times, from 1 to 64. Rows and columns that do not fill a frame's pixel are dropped.
    psf : str, path, array, or a list of them, default "none"
        The lens blur, in pixels of `image`: "none", "gaussian:SIGMA", "box:N", "disk:RADIUS", "motion:LENGTH,ANGLE",
        "unsharp:SIGMA,AMOUNT,RADIUS", or a kernel as an array or an image file. A list gives one for each frame.
    sensor : {"box", "point"}, default "box"
        Whether a frame's pixel is the mean of the pixels that it covers, or the first of them.
    shift : float, optional
        Shift each frame but the first at random, by up to this many of its own pixels along each axis; 1 by default.
    rotate : float, default 0
        Rotate each frame but the first at random, by up to this many degrees either way.
    noise : float, optional
        The standard deviation of Gaussian noise, in the image's units.
    snr : float, optional
        In place of `noise`: the ratio of each frame's variance to that of the noise, in dB.
    impulses : float, default 0
        The share of the pixels, from 0 to 1, that are set to black or white (salt-and-pepper noise).
    bits : int, optional
        Quantise to ``2 ** bits`` levels; from 1 to 16.
    seed : int, default 0
        The seed of everything random. The same seed gives the same frames.
    camera : {"phone", "raw", "video", "microscope", "web", "tape", "film"}, optional
        A preset, which supplies the options that are left at their defaults. The last three go on to add the damage
        of that medium, such as repeated compression, row jitter or grain. "tape" needs the `video` extra.
    transfer : {"auto", "linear", "srgb"}, default "auto"
        With "srgb", the curve is undone first and applied again later, so that blur and photon noise act on light.
        "auto" follows `camera` or a file's colour tags, and otherwise takes the values as they are.
    photons : float, optional
        Add photon (Poisson) noise, with this many photons in a white pixel.
    shake : float, default 0
        Blur each frame by its own random camera shake, up to this many pixels of `image` long.
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        Record one colour at each pixel of an RGB image, so that the frames are mosaics of shape (rows, columns).
    demosaic : bool, default False
        Interpolate those mosaics back to RGB.
    sharpen : float, default 0
        The amount of an unsharp mask on the brightness, whose sigma is one pixel of the frame; up to 10.
    jpeg : int, optional
        Compress each frame as a JPEG of this quality, from 1 to 100.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.
    jobs : int, optional
        The number of threads; by default, one for each core. The result does not depend on it.

    Returns
    -------
    Degraded
        The `frames`, in the image's type and units, with the true `shifts`, `motions` and `noise` of each.

    Raises
    ------
    UsageError
        If an option is out of range, or two options conflict.
    InputError
        If the image cannot be read or used, is too small for `scale`, or has the wrong channels for `bayer`, `jpeg`
        or `camera`.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> burst = imgrestore.degrade(np.full((80, 120), 100, np.uint8), frames=4, scale=2, noise=5)
    >>> len(burst.frames), burst.frames[0].shape
    (4, (40, 60))
    >>> round(burst.frames[0].std())
    5
    """
    optional = {
        "psfs": None if isinstance(psf, str) and psf == "none" else applied_psfs(psf), "rotate": rotate or None,
        "shift": shift, "noise": noise, "snr": snr, "bits": bits, "camera": camera, "photons": photons, "bayer": bayer,
        "demosaic": demosaic or None, "sharpen": sharpen or None, "jpeg": jpeg,
    }  # fmt: skip
    given = {name: value for name, value in optional.items() if value is not None}
    how = Degradation.of(
        frames=frames, scale=scale, sensor=sensor, impulses=impulses, seed=seed, transfer=transfer, shake=shake, **given
    )
    with threads(jobs):
        picture = one_picture(image, alpha)
        if how.transfer == "auto" and is_developed(picture):
            how = replace(how, transfer="srgb")
        return simulate(picture.pages[0], how, alpha=picture.alpha)


def compare(
    reference: Image,
    result: Image,
    *,
    degraded: Image | None = None,
    border: int = 0,
    luma: bool = False,
    data_range: float | None = None,
    alpha: bool | None = None,
) -> Comparison:
    """Measure how close a result is to a reference.

    Pixels that are NaN in either image are not scored. Colour is weighted by opacity, if there is any.

    Parameters
    ----------
    reference : array_like or path
        The true image.
    result : array_like or path
        The image to score, of the same size; it may be what `restore` or `superres` returned. If its type differs, it
        is brought to the reference's units.
    degraded : array_like or path, optional
        The image that `result` was made from, for the ISNR. If its size differs, it is first resized bicubically.
    border : int, default 0
        Leave out this many pixels at each edge.
    luma : bool, default False
        Score only the brightness (full-range BT.601).
    data_range : float, optional
        The peak value in the PSNR and the SSIM. By default it is 255 for a reference of 8 bits and 65535 for one of
        16. For other types it is 1, 255 or 65535, whichever fits the data, or else their extent.
    alpha : bool, optional
        The last of two or four channels is opacity, unless a file says otherwise. False treats it as data.

    Returns
    -------
    Comparison
        The scores `mse`, `snr`, `psnr`, `ssim` and `isnr`, the `data_range` that was used, and the share of pixels
        that the result has `lost` to NaN. It also counts the pixels that have `changed`, and gives their `max_error`
        and the `box` around them.

    Raises
    ------
    UsageError
        If `border` or `data_range` is wrong.
    InputError
        If an image cannot be read or used, the two differ in size or have incompatible channels, or no pixel is left
        to score.

    Examples
    --------
    >>> import numpy as np
    >>> import imgrestore
    >>> reference = np.full((20, 20), 100, np.uint8)
    >>> scores = imgrestore.compare(reference, reference + 2, degraded=reference + 20)
    >>> scores.mse, round(scores.psnr, 1), scores.isnr
    (4.0, 42.1, 20.0)
    """
    pictures = one_picture(reference, alpha, "the reference"), one_picture(result, alpha, "the result")
    images, alpha = [picture.pages[0] for picture in pictures], any(picture.alpha for picture in pictures)
    source = None if degraded is None else one_picture(degraded, alpha, "the degraded image").pages[0]
    scores = score(*images, degraded=source, border=border, luma=luma, data_range=data_range, alpha=alpha)
    return Comparison.of(scores, changes(*images, border=border, luma=luma, alpha=alpha))
