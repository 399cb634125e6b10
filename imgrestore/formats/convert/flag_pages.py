"""Pages of flags are set aside as metadata while the others are worked on, and put back for writing."""

from dataclasses import replace

from ...metadata.flags import FlagPlane
from ..picture import Picture


def with_flags_aside(picture: Picture) -> Picture:
    """If there are only flags, they stay in the pages too, and what is made of those is not written."""
    metadata = picture.metadata
    if not (places := metadata.flag_pages):
        return picture
    kept = [place for place in range(len(picture.pages)) if place not in places] or list(places)
    flags = tuple(
        FlagPlane(picture.pages[place], metadata.fits[place], place, max(sum(each <= place for each in kept) - 1, 0))
        for place in places
    )
    headers, only_flags = tuple(metadata.fits[place] for place in kept), len(places) == len(picture.pages)
    metadata = replace(metadata, fits=headers, flags=flags, flag_pages=places if only_flags else ())
    return replace(picture, pages=[picture.pages[place] for place in kept], metadata=metadata)


def with_flags_back(picture: Picture) -> Picture:
    metadata = picture.metadata
    pages, headers = ([], []) if metadata.flag_pages else (list(picture.pages), list(metadata.fits))
    for plane in metadata.flags:
        pages.insert(plane.place, plane.values)
        headers.insert(plane.place, plane.cards)
    places = tuple(plane.place for plane in metadata.flags)
    metadata = replace(metadata, fits=tuple(headers), flags=(), flag_pages=places)
    return replace(picture, pages=pages, metadata=metadata, stored_type=None)
