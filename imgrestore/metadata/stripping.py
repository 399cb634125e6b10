"""`--strip`: keep only the metadata that is needed to show the picture.

What stays is listed, so that a field or a tag that is added later is dropped until someone decides otherwise.
"""

import re
from dataclasses import replace

from . import calibration, fits_cards, ome
from .pieces import COLOUR_CHUNKS
from .record import Metadata

_FIELDS = (
    "colour icc resolutions durations loop display_table inverted page_channels page_depths no_data fits_scale "
    "flag_pages bits "
    "bayer sensor sensor_orientation white field_order"
)
_IMAGEJ_KEYS = re.compile(
    r"ImageJ|images|channels|slices|frames|hyperstack|mode|loop|min|max|Ranges|LUTs|.?unit|c[f\d]"
)
_FITS_CARDS = r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|[PG]COUNT|EXTEND|EXTNAME|EXTVER|ROWORDER|CTYPE3"


def _bare(cards: fits_cards.Cards) -> fits_cards.Cards:
    bare = cards.copy()
    fits_cards.remove(bare, f"(?!({_FITS_CARDS})$).*")
    return bare


def stripped(metadata: Metadata) -> Metadata:
    # Pages that shared a header, as a cube's planes do, must still share one.
    headers = {id(cards): cards for cards in (*metadata.fits, *(plane.cards for plane in metadata.flags))}
    bare = {key: _bare(cards) for key, cards in headers.items()}
    imagej = metadata.imagej and {key: value for key, value in metadata.imagej.items() if _IMAGEJ_KEYS.fullmatch(key)}
    return replace(
        Metadata(**{name: getattr(metadata, name) for name in _FIELDS.split()}),
        png_chunks=tuple(chunk for chunk in metadata.png_chunks if chunk[0] in COLOUR_CHUNKS),
        imagej=imagej,
        # Without their calibration, a change of depth would give the pixels other values.
        tiff_tags=calibration.gdal_tag_alone(metadata),
        ome=metadata.ome and ome.layout_alone(metadata.ome),
        fits=tuple(bare[id(cards)] for cards in metadata.fits),
        flags=tuple(plane._replace(cards=bare[id(plane.cards)]) for plane in metadata.flags),
    )
