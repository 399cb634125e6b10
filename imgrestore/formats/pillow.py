"""The formats that Pillow reads and writes in full: WebP, GIF, BMP, animations, and the rarer JPEG and PNM."""

import io
import itertools
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ..core.errors import InputError
from ..core.parallel import budget
from ..metadata import iptc, profiles
from ..metadata.exif import exif_for, with_resolution_tags
from ..metadata.record import Metadata
from ..metadata.resolution import Resolution
from .picture import Header, Picture
from .request import Request

if TYPE_CHECKING:
    from PIL.Image import Image

DEFAULT_QUALITY = 95
_PAGE_MILLISECONDS = 100
"""For pages that have no times of their own."""
_GIF_TICK, _GIF_SHORTEST = 10, 20
"""In milliseconds. Viewers show a shorter frame for a tenth of a second."""
_WEBP_EFFORT, _WEBP_METHOD, AVIF_SPEED = 25, 2, 8
"""Quick settings: the slower ones save a few percent, in several times the time."""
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
    # Without JFIF's, Pillow reports the EXIF block's resolution across for both axes, or invents one.
    invented = image.format in ("JPEG", "MPO") and info.get("jfif_unit") not in (1, 2)
    stated = () if invented or not min(info.get("dpi", (0,))) > 1 else (Resolution(*info["dpi"][:2]),)
    icc = None if image.mode == "CMYK" else info.get("icc_profile") or None
    xmp = info.get("xmp") if isinstance(info.get("xmp"), bytes) else None
    return Metadata(icc=icc, exif=exif, xmp=xmp, iptc=info.get("photoshop", {}).get(iptc.RESOURCE), resolutions=stated)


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


def alike(pages: list[np.ndarray]) -> list[np.ndarray]:
    """An animation may gain colour or transparency part-way."""
    from PIL import Image

    if len({page.shape for page in pages}) == 1:
        return pages
    mode = "RGBA" if any(page.shape[2:] in ((2,), (4,)) for page in pages) else "RGB"
    return [np.array(Image.fromarray(page).convert(mode)) for page in pages]


class _Cursor:
    """Decodes frames by number. Pillow goes on from the last one, if it finds the stream where it left it."""

    def __init__(self, stream: BinaryIO, reader: str | None) -> None:
        self._stream, self._reader = stream, reader
        self.image = opened(stream, reader)
        # The further pictures of a camera's JPEG are previews and depth maps.
        count = 1 if self.image.format == "MPO" else getattr(self.image, "n_frames", 1)
        # A PNG may start with a picture that is only for viewers that cannot animate.
        self._hidden = int(count > 1 and bool(self.image.info.get("default_image")))
        self.count, self._position = count - self._hidden, stream.tell()

    def frame(self, number: int) -> "Image":
        self._stream.seek(self._position)
        if self._hidden + number < self.image.tell():
            # Pillow cannot rewind an animated PNG from its middle.
            self._stream.seek(0)
            self.image = opened(self._stream, self._reader)
        self.image.seek(self._hidden + number)
        self.image.load()
        self._position = self._stream.tell()
        return self.image


def read(stream: BinaryIO, request: Request, reader: str | None = None) -> Picture:
    cursor = request.once("cursor", lambda: _Cursor(stream, reader))
    image, count = cursor.image, cursor.count
    chosen = request.choose(count)
    request.admit(Header(image.height, image.width, 4, 1, len(chosen)))
    metadata, loop, decoded, times = metadata_of(image), image.info.get("loop", 1), [], []
    for index in range(min(chosen), min(max(chosen) + abs(chosen.step), count)):
        image = cursor.frame(index)
        if index in chosen:
            decoded.append(_as_shown(image))
            times.append(0)
        # A frame lasts until the next one that is kept.
        times[-1] += round(image.info.get("duration", _PAGE_MILLISECONDS))
    if chosen.step < 0:
        decoded, times = decoded[::-1], times[::-1]
    decoded = alike(decoded)
    metadata = replace(metadata, durations=tuple(times), loop=loop) if count > 1 else metadata
    return Picture(decoded, decoded[0].shape[2:] in ((2,), (4,)), metadata)


def durations(picture: Picture) -> list[int]:
    known = picture.metadata.durations
    return list(known) if len(known) == len(picture.pages) else [_PAGE_MILLISECONDS] * len(picture.pages)


def _gif_durations(picture: Picture) -> list[int]:
    """Each frame's end is rounded, not its length, so that the error does not add up."""
    wanted = durations(picture)
    if not any(each % _GIF_TICK for each in wanted):
        return wanted
    ends = [0]
    for end in itertools.accumulate(wanted):
        ends.append(max(round(end / _GIF_TICK) * _GIF_TICK, ends[-1] + _GIF_SHORTEST))
    if ends[-1] - sum(wanted) > _GIF_TICK:
        picture.warnings.append(
            f"GIF shows at most {1000 // _GIF_SHORTEST} frames a second, so the animation lasts {ends[-1] / 1000:g} s "
            f"and not {sum(wanted) / 1000:g} s; --range ::2 takes every other frame"
        )
    return np.diff(ends).tolist()


def with_resolution_in_exif(metadata: Metadata) -> Metadata:
    """For WebP and AVIF, which have no other place for it."""
    return replace(metadata, exif=with_resolution_tags(metadata.exif)) if metadata.dpi else metadata


def _for_gif(image: "Image") -> "Image":
    """Its transparency is all or nothing, and takes one of the 256 colours."""
    if not image.has_transparency_data:
        return image
    indexed = image.convert("RGB").quantize(255)
    indexed.putpalette([*(indexed.getpalette() or []), *[0] * 768][:768])
    indexed.paste(255, mask=image.getchannel("A").point(lambda alpha: 255 * (alpha < 128)))
    indexed.info["transparency"] = 255
    return indexed


def write(stream: BinaryIO, picture: Picture, quality: int | None, **codec_options: Any) -> None:
    from PIL import Image

    metadata, images = picture.metadata, [Image.fromarray(page) for page in picture.pages]
    options: dict[str, Any] = {"dpi": metadata.dpi} if metadata.dpi else {}
    if len(images) > 1:
        options |= {"save_all": True, "duration": durations(picture), "loop": metadata.loop}
    if picture.format == "gif":
        images = [_for_gif(image) for image in images]
        options |= {"disposal": 2} if picture.alpha else {}
        options |= {"duration": _gif_durations(picture)} if len(images) > 1 else {}
        if options.get("loop") == 1:
            del options["loop"]
    if picture.format == "webp":
        options |= {"lossless": quality is None, "quality": quality or _WEBP_EFFORT, "method": _WEBP_METHOD}
    if picture.format == "avif":
        options |= {"quality": quality or 100, "speed": AVIF_SPEED, "subsampling": "4:4:4", "max_threads": 1}
    if picture.format in ("webp", "avif"):
        # Both store grey as colour here.
        icc = (
            profiles.for_colour_pixels(metadata.icc)
            if metadata.icc and profiles.is_grey(metadata.icc)
            else metadata.icc
        )
        exif = exif_for(with_resolution_in_exif(metadata), picture.pages[0].shape)
        options |= {"xmp": metadata.xmp or b"", "icc_profile": icc or b"", "exif": exif or b""}
    # Through memory: Pillow writes straight to a file's descriptor, and does not notice when the disk fills.
    encoded = io.BytesIO()
    images[0].save(encoded, picture.format, append_images=images[1:], **options, **codec_options)
    stream.write(encoded.getbuffer())
