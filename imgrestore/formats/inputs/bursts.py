"""The frames of one burst, from one file or many."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ...core.errors import InputError
from ...core.parallel import run_all
from ..picture import ALL_PAGES, Picture, chosen_pages
from ..reading import display_name, page_names

Reader = Callable[[str, slice, int], Picture]
"""Called with a path, its wanted pages, and the number of files if it is the first of them, or else 0."""


def labels_of(paths: Sequence[str]) -> list[str]:
    """The files' own names, unless two are alike."""
    labels = [Path(display_name(path)).name for path in paths]
    return labels if len(set(labels)) == len(labels) else list(paths)


def read_burst(paths: Sequence[str], pages: slice, read: Reader) -> tuple[list[Picture], list[str]]:
    """The files, and the names of all their frames. The range picks among a lone file's pages, or else among files."""
    if len(paths) > 1:
        paths, pages = [paths[index] for index in chosen_pages(len(paths), pages)], ALL_PAGES
    pictures = [read(paths[0], pages, len(paths)), *run_all(lambda path: read(path, pages, 0), paths[1:])]
    labels = labels_of(paths)
    names = (page_names(label, len(picture.pages), pages) for label, picture in zip(labels, pictures, strict=True))
    return pictures, [name for each in names for name in each]


def refuse_mixed_channels(picture: Picture, pages: slice) -> None:
    """The message names a range that picks the first channel, or the first run of it."""
    every = picture.metadata.page_channels
    if len(set(every[pages])) < 2:
        return
    first = [index for index, channel in enumerate(every) if channel == every[0]]
    step = first[1] if len(first) > 1 else len(every)
    stop = next((index for index in range(0, len(every), step) if every[index] != every[0]), "")
    raise InputError(
        f"its pages hold {len(set(every))} channels, which are not frames of one scene; pick one, as with "
        f"--range 0:{stop}{f':{step}' if step > 1 else ''}"
    )
