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
    """Its rate factor at quality 100, and what each point less adds; no step if it has none."""
    worst: int
    """The greatest rate factor that it takes."""
    chromas: tuple[str, ...] = ("420", "422", "444")
    takes_odd_sides: bool = False
    least_shape: tuple[int, int] = (1, 1)
    """Rows and columns."""
    chroma_siting: str = "center"
    """Where decoders take its chroma samples to lie if it does not say."""
    always_deep: bool = False
    """Whether it holds only ten bits, in limited range."""
    segment_muxer: str = "nut"

    def takes(self, rows: int, cols: int) -> bool:
        return rows >= self.least_shape[0] and cols >= self.least_shape[1]


class Container(NamedTuple):
    muxer: str
    codecs: tuple[str, ...]
    """The default first."""
    sound_encoders: tuple[str, ...]
    """For sound that it cannot hold. The first that takes so many channels is used."""


CODECS = {
    "h264": Codec("libx264", 7, 0.5, 51, chroma_siting="left"),
    # x265 accepts narrower frames, and then writes outside its memory.
    "hevc": Codec("libx265", 8, 0.5, 51, least_shape=(16, 64), chroma_siting="left"),
    "vp9": Codec("libvpx-vp9", 6, 0.6, 63, takes_odd_sides=True),
    "av1": Codec("libsvtav1", 8, 0.6, 63, ("420",), least_shape=(16, 16)),
    "ffv1": Codec("ffv1", 0, 0, 0, takes_odd_sides=True),
    "prores": Codec(
        "prores_aw", 0, 0, 0, ("422", "444"), chroma_siting="left", always_deep=True, segment_muxer="matroska"
    ),
}
_PRORES_TAGS, _PRORES_QUALITIES = ("apco", "apcs", "apcn", "apch", "ap4h"), (40, 60, 80)
"""The profiles Proxy, LT, 422, HQ and 4444; and the least qualities that get the middle three."""
_ALIASES = {"h265": "hevc", **{codec.encoder: name for name, codec in CODECS.items()}}
CONTAINERS = {
    ".mp4": Container("mp4", ("h264", "hevc", "av1", "vp9"), ("aac", "libopus")),
    ".mov": Container("mov", ("h264", "hevc", "prores"), ("aac", "pcm_s24le")),
    ".mkv": Container("matroska", tuple(CODECS), ("flac", "pcm_s24le")),
    ".webm": Container("webm", ("vp9", "av1"), ("libopus",)),
}


def codec_name(extension: str, wanted: str | None, deep_shape: tuple[int, int] | None = None) -> str:
    """`deep_shape` is the rows and columns of the frames, if they have ten bits.

    Players that decode ten bits do so for HEVC, and seldom for H.264; PyAV's VP9 encoder has only eight.
    """
    held = CONTAINERS[extension].codecs
    if wanted is None:
        deep = [name for name in ("hevc", "h264", "av1") if name in held]
        return next((name for name in deep if CODECS[name].takes(*deep_shape)), deep[0]) if deep_shape else held[0]
    require_choice("codec", name := _ALIASES.get(wanted.lower(), wanted.lower()), tuple(CODECS))
    if name not in held:
        raise UsageError(f"{extension} does not hold {name}; it holds {', '.join(held)}, and .mkv holds them all")
    return name


def _prores_profile(quality: int | None, chroma: str) -> int:
    return 4 if chroma == "444" else sum((quality or DEFAULT_QUALITY) >= least for least in _PRORES_QUALITIES)


def codec_tag(name: str, quality: int | None, chroma: str, muxer: str) -> str | None:
    """None leaves it to the muxer. Editors read ProRes's profile from it, and Apple's players need hvc1."""
    if name == "prores":
        return _PRORES_TAGS[_prores_profile(quality, chroma)]
    return "hvc1" if name == "hevc" and muxer != "matroska" else None


def encoder_options(name: str, quality: int | None, pixels: int, threads: int, chroma: str = "420") -> dict[str, str]:
    codec, lookahead = CODECS[name], int(min(max(_LOOKAHEAD_PIXELS / pixels, 8), 40))
    crf = {"crf": str(min(round(codec.best + codec.step * (100 - (quality or DEFAULT_QUALITY))), codec.worst))}
    return {
        # Segments must share their parameter sets.
        "h264": crf | {"preset": "medium", "x264-params": f"stitchable=1:rc-lookahead={lookahead}"},
        "hevc": crf | {"preset": "fast", "x265-params": f"log-level=none:pools={threads}:open-gop=0:rc-lookahead=10"},
        "vp9": crf | {"b": "0", "cpu-used": "4", "row-mt": "1"},
        "av1": crf | {"preset": "8", "svtav1-params": f"lp={min(threads, 6)}"},
        "ffv1": {"level": "3"},
        "prores": {"profile": str(_prores_profile(quality, chroma))},
    }[name]
