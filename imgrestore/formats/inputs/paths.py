"""From what the user typed to image files, in natural order."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from ...core.places import real_name
from ..catalogue import SNIFFED_BYTES, VIDEO_EXTENSIONS, extension_of, is_image_name, sniff

_WILDCARD = re.compile(r"[*?[]")


class Found(NamedTuple):
    path: str
    relative: str
    """Its path below the folder or pattern that was given, which the output mirrors."""


def natural_key(name: str) -> str:
    """Sorts img_2 before img_10, by leading each number with its length."""
    return re.sub(r"0*([0-9]+)", lambda number: f"0{len(number[1]):03}{number[1]}", name.casefold()) + "\0" + name


def _is_wanted(path: str, videos: bool) -> bool:
    """By its extension or, failing that, its content; a damaged image is still listed, so that it is reported."""
    if Path(path).name.startswith(".") or not Path(path).is_file():
        return is_image_name(path) and Path(path).is_symlink() and not Path(path).exists()
    if is_image_name(path) or extension_of(path) in VIDEO_EXTENSIONS:
        return videos or is_image_name(path)
    try:
        with Path(path).open("rb") as stream:
            kind = sniff(stream.read(SNIFFED_BYTES))
        # Only signatures that text cannot begin with. Many files that are no pictures are built as TIFF is.
        known = ("png", "jpeg", "webp", "avif", "heif", "fits", "raw", *(("video", "ser") if videos else ()))
        return kind in known or (kind == "tiff" and not extension_of(path))
    except OSError:
        return False


def is_video(path: str) -> bool:
    """Of a file that `images_in` has listed."""
    return not _is_wanted(path, videos=False)


def _listing(folder: str) -> Iterator[str]:
    try:
        with os.scandir(folder) as entries:
            names = sorted((entry.name for entry in entries), key=natural_key)
        return (os.path.join(folder, name) for name in names)  # noqa: PTH118
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error


def subfolders(folder: str, avoid: str | None = None) -> list[str]:
    """Without hidden ones, and without `avoid`, the `real_name` of the output."""
    visible = (path for path in _listing(folder) if Path(path).is_dir() and not Path(path).name.startswith("."))
    return [path for path in visible if real_name(path) != avoid]


def images_in(
    folder: str,
    *,
    recursive: bool = False,
    videos: bool = False,
    avoid: str | None = None,
    ancestors: tuple[str, ...] = (),
) -> Iterator[str]:
    yield from (path for path in _listing(folder) if _is_wanted(path, videos))
    ancestors = (*ancestors, real_name(folder))
    for inner in subfolders(folder, avoid) if recursive else ():
        if real_name(inner) not in ancestors:
            yield from images_in(inner, recursive=True, videos=videos, avoid=avoid, ancestors=ancestors)


def is_pattern(text: str) -> bool:
    """A file that exists is never one, whatever its name holds."""
    return bool(_WILDCARD.search(text)) and not os.path.lexists(text)


def matches(pattern: str) -> list[str]:
    return sorted(glob.glob(pattern, recursive=True), key=natural_key)  # noqa: PTH207


def nothing_in(given: str, *, recursive: bool) -> InputError:
    hint = ""
    if Path(given).is_dir() and any(images_in(given, videos=True)):
        hint = "; to process its videos, give --ext mp4"
    elif Path(given).is_dir() and not recursive and subfolders(given):
        hint = "; -r looks into its subfolders"
    return InputError(f"{given}: no images found{hint}")


def expand(inputs: Sequence[str], *, recursive: bool = False, avoid: str | None = None) -> Iterator[Found]:
    """Files that are named outright are passed on even if they do not exist, to fail on their own."""
    for given in inputs:
        if Path(given).is_dir():
            root, paths = given, list(images_in(given, recursive=recursive, avoid=avoid))
        elif is_pattern(given):
            root = str(Path(_WILDCARD.split(given)[0] + "x").parent)
            paths = [path for path in matches(given) if _is_wanted(path, videos=True)]
            if avoid and avoid != real_name(root) and Path(avoid).is_relative_to(real_name(root)):
                paths = [path for path in paths if not Path(real_name(path)).is_relative_to(avoid)]
        else:
            yield Found(given, Path(given).name)
            continue
        if not paths:
            raise nothing_in(given, recursive=recursive)
        yield from (Found(path, os.path.relpath(path, root)) for path in paths)


def frame_files(inputs: Sequence[str], *, recursive: bool = False, avoid: str | None = None) -> list[str]:
    """The frames of one burst. What a shell's `*` sweeps up beside them, such as a shifts file, is passed over."""
    paths = [found.path for found in expand(inputs, recursive=recursive, avoid=avoid)]
    clutter = {
        path
        for path in paths
        if extension_of(path) in (".csv", ".txt", ".json", ".db", ".md") or Path(path).name.startswith("._")
    }
    return [path for path in paths if path not in clutter or _is_wanted(path, videos=False)] or paths
