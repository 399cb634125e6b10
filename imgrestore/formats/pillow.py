"""The formats that Pillow reads and writes in full: WebP, GIF, BMP, animations, and the rarer JPEG and PNM."""

import io
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ..core.errors import InputError
from ..core.parallel import budget
from ..metadata.exif import exif_for, exif_tags
from ..metadata.record import Metadata
from .picture import Header, Picture
from .request import Request

if TYPE_CHECKING:
    from PIL.Image import Image

DEFAULT_QUALITY = 95
_PAGE_MILLISECONDS = 100
_READERS = {b"\xff\xd8": "JPEG", b"\x89P": "PNG", b"RI": "WEBP", b"GI": "GIF", b"BM": "BMP"}


def opened(stream: BinaryIO, reader: str | None = None) -> "Image":
    from PIL import Image, UnidentifiedImageError

    Image.MAX_IMAGE_PIXELS = None  # the caller's own limit applies
    reader = reader or _READERS.get(stream.read(2), "PPM")
    stream.seek(0)
    if reader == "AVIF":
        from PIL import AvifImagePlugin

        AvifImagePlugin.DEFAULT_MAX_THREADS = budget()
    try:
        # Pillow's remarks on odd EXIF name no file; what is lost is said on writing.
        with warnings.catch_warnings(action="ignore"):
            return Image.open(stream, formats=[reader])
    except UnidentifiedImageError as error:
        raise InputError("it is not an image, or its header is damaged or truncated") from error


def metadata_of(image: "Image") -> Metadata:
    info = image.info
    exif = info.get("exif", b"").removeprefix(b"Exif\0\0") or None
    # Pillow reports 72 dpi for a JPEG whose EXIF block states none.
    invented = image.format in ("JPEG", "MPO") and info.get("jfif_unit") not in (1, 2) and 282 not in exif_tags(exif)
    dpi = None if invented or not min(info.get("dpi", (0,))) > 1 else (float(info["dpi"][0]), float(info["dpi"][1]))
    icc = None if image.mode == "CMYK" else info.get("icc_profile") or None
    xmp = info.get("xmp") if isinstance(info.get("xmp"), bytes) else None
    return Metadata(icc=icc, exif=exif, xmp=xmp, dpi=dpi)


def to_srgb(samples: np.ndarray, mode: str, icc: bytes | None) -> np.ndarray:
    """From 8-bit CMYK, through its profile if it has a sound one, or from 8-bit Lab as TIFF stores it."""
    from PIL import Image, ImageCms

    image = Image.frombytes(mode, samples.shape[1::-1], samples.tobytes())
    if icc and mode == "CMYK":
        try:
            source = ImageCms.ImageCmsProfile(io.BytesIO(icc))
            intent, flags = ImageCms.Intent.RELATIVE_COLORIMETRIC, ImageCms.Flags.BLACKPOINTCOMPENSATION
            return np.array(
                ImageCms.profileToProfile(image, source, ImageCms.createProfile("sRGB"), intent, "RGB", flags=flags)
            )
        except (OSError, ImageCms.PyCMSError):
            pass
    return np.array(image.convert("RGB"))


def _as_shown(image: "Image") -> np.ndarray:
    if image.mode == "CMYK":
        return to_srgb(np.asarray(image), "CMYK", image.info.get("icc_profile"))
    if image.mode.startswith("I"):
        return np.asarray(image).astype(np.uint16)
    grey = image.mode in ("1", "L", "LA")
    return np.array(image.convert(("L" if grey else "RGB") + "A" * image.has_transparency_data))


def _alike(pages: list[np.ndarray]) -> list[np.ndarray]:
    """An animation may gain colour or transparency part-way."""
    from PIL import Image

    if len({page.shape for page in pages}) == 1:
        return pages
    mode = "RGBA" if any(page.shape[2:] in ((2,), (4,)) for page in pages) else "RGB"
    return [np.array(Image.fromarray(page).convert(mode)) for page in pages]


def read(stream: BinaryIO, request: Request, reader: str | None = None) -> Picture:
    with opened(stream, reader) as image:
        # The further pictures of a camera's JPEG are previews and depth maps.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        # A PNG may start with a picture that is only for viewers that cannot animate.
        hidden = int(count > 1 and bool(image.info.get("default_image")))
        chosen = request.choose(count - hidden)
        request.admit(Header(image.height, image.width, 4, 1, len(chosen)))
        metadata, loop, decoded, times = metadata_of(image), image.info.get("loop", 1), [], []
        for index in chosen:
            image.seek(hidden + index)
            decoded.append(_as_shown(image))
            times.append(round(image.info.get("duration", _PAGE_MILLISECONDS)))
    decoded = _alike(decoded)
    metadata = replace(metadata, durations=tuple(times), loop=loop) if len(decoded) > 1 else metadata
    return Picture(decoded, decoded[0].shape[2:] in ((2,), (4,)), metadata)


def durations(picture: Picture) -> list[int]:
    known = picture.metadata.durations
    return list(known) if len(known) == len(picture.pages) else [_PAGE_MILLISECONDS] * len(picture.pages)


def _for_gif(image: "Image") -> "Image":
    """Its transparency is all or nothing, and takes one of the 256 colours."""
    if not image.has_transparency_data:
        return image
    indexed = image.convert("RGB").quantize(255)
    indexed.putpalette([*(indexed.getpalette() or []), *[0] * 768][:768])
    indexed.paste(255, mask=image.getchannel("A").point(lambda alpha: 255 * (alpha < 128)))
    indexed.info["transparency"] = 255
    return indexed


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    from PIL import Image

    metadata, images = picture.metadata, [Image.fromarray(page) for page in picture.pages]
    options: dict[str, Any] = {"dpi": metadata.dpi} if metadata.dpi else {}
    if len(images) > 1:
        options |= {"save_all": True, "duration": durations(picture), "loop": metadata.loop}
    if picture.format == "gif":
        images = [_for_gif(image) for image in images]
        options |= {"disposal": 2} if picture.alpha else {}
        if options.get("loop") == 1:
            del options["loop"]
    if picture.format == "webp":
        options |= {"lossless": quality is None, "quality": quality or 25, "method": 2}
    if picture.format == "avif":
        options |= {"quality": quality or 100, "speed": 8, "subsampling": "4:4:4", "max_threads": 1}
    if picture.format in ("webp", "avif"):
        options |= {"xmp": metadata.xmp or b""}
        options |= {"icc_profile": metadata.icc or b"", "exif": exif_for(metadata, picture.pages[0].shape) or b""}
    # Through memory: Pillow writes straight to a file's descriptor, and does not notice when the disk fills.
    encoded = io.BytesIO()
    images[0].save(encoded, picture.format, append_images=images[1:], **options)
    stream.write(encoded.getbuffer())
