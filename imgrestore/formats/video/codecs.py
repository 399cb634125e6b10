"""The containers that are written, the codecs that each holds, and how a quality becomes an encoder's settings."""

from typing import NamedTuple

from ...core.errors import UsageError, require_choice

DEFAULT_QUALITY = 80
_LOOKAHEAD_PIXELS = 25e6
"""In all the frames that an encoder holds to plan ahead. Its usual number would take gigabytes at 4K."""


class Codec(NamedTuple):
    encoder: str
    best: float
    step: float
    """Its rate factor at quality 100, and what each point less adds; no step if it is lossless."""
    worst: int
    """The greatest rate factor that it takes."""
    chromas: tuple[str, ...] = ("420", "422", "444")
    takes_odd_sides: bool = False
    least_side: int = 1


class Container(NamedTuple):
    muxer: str
    codecs: tuple[str, ...]
    """The default first."""
    sound: str
    """The encoder for sound that it cannot hold."""
    only: tuple[str, ...] = ()
    """All the sound and subtitles that it holds, where FFmpeg does not say."""
    never: tuple[str, ...] = ()
    """What FFmpeg says that it holds, and then refuses."""


CODECS = {
    "h264": Codec("libx264", 7, 0.5, 51),
    "hevc": Codec("libx265", 8, 0.5, 51),
    "vp9": Codec("libvpx-vp9", 6, 0.6, 63, takes_odd_sides=True),
    "av1": Codec("libsvtav1", 8, 0.6, 63, ("420",), least_side=16),
    "ffv1": Codec("ffv1", 0, 0, 0, takes_odd_sides=True),
}
_ALIASES = {"h265": "hevc", **{codec.encoder: name for name, codec in CODECS.items()}}
CONTAINERS = {
    ".mp4": Container("mp4", ("h264", "hevc", "av1", "vp9"), "aac"),
    ".mov": Container("mov", ("h264", "hevc"), "aac", never=("flac", "opus", "vorbis", "truehd")),
    ".mkv": Container("matroska", tuple(CODECS), "flac"),
    ".webm": Container("webm", ("vp9", "av1"), "libopus", ("opus", "vorbis", "webvtt")),
}


def codec_name(extension: str, wanted: str | None, *, deep: bool) -> str:
    """Players that decode ten bits do so for HEVC, and seldom for H.264; PyAV's VP9 encoder has only eight."""
    held = CONTAINERS[extension].codecs
    if wanted is None:
        return next(name for name in held if not deep or name in ("hevc", "av1"))
    require_choice("codec", name := _ALIASES.get(wanted.lower(), wanted.lower()), tuple(CODECS))
    if name not in held:
        raise UsageError(f"{extension} does not hold {name}; it holds {', '.join(held)}, and .mkv holds them all")
    return name


def encoder_options(name: str, quality: int | None, pixels: int, threads: int) -> dict[str, str]:
    codec, lookahead = CODECS[name], int(min(max(_LOOKAHEAD_PIXELS / pixels, 8), 40))
    crf = {"crf": str(min(round(codec.best + codec.step * (100 - (quality or DEFAULT_QUALITY))), codec.worst))}
    return {
        # Segments must share their parameter sets.
        "h264": crf | {"preset": "medium", "x264-params": f"stitchable=1:rc-lookahead={lookahead}"},
        "hevc": crf | {"preset": "fast", "x265-params": f"log-level=none:pools={threads}:open-gop=0:rc-lookahead=10"},
        "vp9": crf | {"b": "0", "cpu-used": "4", "row-mt": "1"},
        "av1": crf | {"preset": "8", "svtav1-params": f"lp={min(threads, 6)}"},
        "ffv1": {"level": "3"},
    }[name]
