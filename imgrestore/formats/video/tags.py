"""Carry a video's tags, timecode, chapters and attachments into the output, as far as they are true of it."""

import math
import re
from fractions import Fraction
from typing import Any

from .codecs import Container
from .demuxing import Demuxer
from .frames import STEREO_LAYOUT
from .source import VideoSource

_FILE_TAGS = ("encoder", "major_brand", "minor_version", "compatible_brands", "duration")
_STATISTICS = ("BPS", "NUMBER_OF_", "_STATISTICS_", "DURATION")
_PICTURE_TAGS = ("rotate", "alpha_mode", "stereo_mode", "timecode", "spherical-video")
"""All these describe the old file or its frames, and may be false of the new."""
_SCALABLE_STEREO = ("left_right", "right_left", "top_bottom", "bottom_top")
_MP4_TAGS = "title artist album album_artist date comment genre copyright description creation_time location make model"
"""Other tags need QuickTime's keyed form, which fewer players read."""
_NEEDED_TAGS = ("stereo_mode", "language")
_TIMECODE = re.compile(r"(\d+):(\d+):(\d+)([:;.])(\d+)")


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    stale = _FILE_TAGS + _PICTURE_TAGS
    return {key: value for key, value in tags.items() if key.lower() not in stale and not key.startswith(_STATISTICS)}


def advanced_timecode(timecode: str, rate: Fraction, frames: int, new_rate: Fraction) -> str | None:
    """The SMPTE timecode so many frames later, counted at `new_rate`. None if there can be none."""
    found, nominal, new_nominal = _TIMECODE.fullmatch(timecode), round(rate), round(new_rate)
    if not found or not nominal or new_nominal * rate != nominal * new_rate:
        return None
    hours, minutes, seconds, frame = (int(found[group]) for group in (1, 2, 3, 5))
    # Drop-frame timecode skips two numbers for each 30 of its rate, in every minute but each tenth.
    drops = found[4] != ":"
    if drops and (nominal % 30 or new_nominal % 30):
        return None
    minutes += 60 * hours
    count = (60 * minutes + seconds) * nominal + frame - drops * nominal // 15 * (minutes - minutes // 10)
    count, skipped = math.floor((count + frames) * new_rate / rate), drops * new_nominal // 15
    tens, rest = divmod(count, 600 * new_nominal - 9 * skipped)
    count += skipped * (9 * tens + max(rest - skipped, 0) // (60 * new_nominal - skipped))
    seconds, frame = divmod(count, new_nominal)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{found[4]}{frame:02}"


def _chapters(chapters: list[dict[str, Any]], source: VideoSource) -> list[dict[str, Any]]:
    kept, origin, last = [], source.origin, source.span[1]
    for chapter in chapters:
        base = chapter["time_base"]
        start, end = (max(chapter[key] * base, origin) for key in ("start", "end"))
        if (end := min(end, last or end)) > start:
            kept.append(chapter | {"start": round((start - origin) / base), "end": round((end - origin) / base)})
    return kept


def copy_tags(
    demuxer: Demuxer, source: VideoSource, output: Any, kind: Container, *, only_scaled: bool, strip: bool
) -> list[str]:
    """Returns the names of what the output lacks, of the tags and of what the frames carry beside their pixels."""
    container, picture, lost = demuxer.container, output.streams.video[0], list(source.footage.unkept)
    output.metadata.update(lasting_tags(container.metadata))
    if kind.muxer in ("mp4", "mov") and {key.lower() for key in output.metadata} - set(_MP4_TAGS.split()):
        output.container_options["movflags"] = "use_metadata_tags"
    picture.metadata.update(lasting_tags(demuxer.picture.metadata))
    owners = (container, *container.streams.data, demuxer.picture)
    stated = {key.lower(): value for owner in owners for key, value in owner.metadata.items()}
    if "timecode" in stated:
        rate, elapsed = source.recording.times.rate, source.time_of(0) - source.recording.times.time_of(0)
        if timecode := advanced_timecode(stated["timecode"], rate, round(elapsed * rate), source.footage.rate):
            picture.metadata["timecode"] = timecode
        else:
            lost.append("timecode")
    if stated.get("stereo_mode") in _SCALABLE_STEREO and only_scaled and kind.muxer in ("matroska", "webm"):
        picture.metadata["stereo_mode"] = stated["stereo_mode"]
        lost = [name for name in lost if name != STEREO_LAYOUT]
    elif stated.get("stereo_mode", "mono") != "mono":
        lost.append(STEREO_LAYOUT)
    lost += ["spherical projection"] * ("spherical-video" in stated)
    if strip:
        for owner in (output, *output.streams):
            for key in set(owner.metadata) - set(_NEEDED_TAGS):
                del owner.metadata[key]
        return [name for name in lost if name != "timecode"]
    if chapters := _chapters(container.chapters(), source):
        output.set_chapters(chapters)
    for track in container.streams.attachments if kind.muxer == "matroska" else ():
        output.add_attachment(track.name, track.mimetype, track.data)
    return lost
