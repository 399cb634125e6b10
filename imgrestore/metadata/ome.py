"""The XML that describes a microscope's OME-TIFF."""

import math
import re

import numpy as np

from ..core.pixels import with_channels
from .change import Change

_REGION = re.compile(r"<((?:\w+:)?ROI(?:Ref)?)\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)
_LAYOUT_ELEMENTS = ("Image", "Pixels", "Channel", "TiffData")
_LAYOUT_ATTRIBUTE = re.compile(
    r"ID|DimensionOrder|Type|(Physical)?Size.*|Interleaved|BigEndian|SamplesPerPixel|Color|IFD|First[ZTC]|PlaneCount"
)


def with_regions_moved(xml: str, matrix: np.ndarray, lost: list[str]) -> str:
    """`matrix` takes a point (x, y, 1) of the old picture to the new."""
    if not _REGION.search(xml):
        return xml
    from xml.parsers.expat import ExpatError

    from .ome_regions import moved

    try:
        return moved(xml, matrix)
    except (ValueError, ExpatError):
        lost.append("malformed OME regions")
        return _REGION.sub("", xml)


def followed(xml: str, change: Change, lost: list[str]) -> str:
    def rescaled(found: re.Match[str]) -> str:
        return f'{found[1]}"{float(found[3]) / change.factors[found[2] == "Y"]:.10g}"'

    xml = re.sub(r'(\bPhysicalSize([XY])=)"([-+.\deE]+)"', rescaled, xml)
    return with_regions_moved(swapped(xml) if change.swaps_axes else xml, change.matrix, lost)


def swapped(xml: str) -> str:
    return re.sub(r"\bPhysicalSize([XY])(?=(Unit)?=)", lambda found: f"PhysicalSize{'YX'[found[1] == 'Y']}", xml)


def _ascii(xml: str) -> str:
    return xml.encode("ascii", "xmlcharrefreplace").decode()


def fitted(xml: str, pages: list[np.ndarray]) -> str | None:
    """With the pages' size and type, if it describes one image with as many planes as they are."""
    sizes = [int(size) for size in re.findall(r'\bSize[ZTC]="(\d+)"', xml)]
    samples = re.search(r'\bSamplesPerPixel="(\d+)"', xml)
    rows, cols, channels = with_channels(pages[0]).shape
    if len(sizes) != 3 or math.prod(sizes) != len(pages) * channels or (samples and int(samples[1]) != channels):
        return None
    kind = pages[0].dtype.name.replace("float32", "float").replace("float64", "double")
    xml = re.sub(r'\bSizeY="\d+"', f'SizeY="{rows}"', re.sub(r'\bSizeX="\d+"', f'SizeX="{cols}"', xml))
    xml = re.sub(r'(<(?:\w+:)?Pixels\b[^>]*\bType=)"\w+"', rf'\1"{kind}"', xml)
    # Without these references, the planes are sought in the file itself, whatever its name.
    return _ascii(re.sub(r"<(\w+:|)UUID\b[^>]*>[^<]*</\1UUID>", "", xml))


def says_more_than_size(xml: str) -> bool:
    return bool(re.search(r"<(\w+:)?(Instrument|Plane|StructuredAnnotations|ROI|Channel\b[^>]*\bName)\b", xml))


def reduced(xml: str, pages: list[np.ndarray]) -> str | None:
    """A new description of the pages that has the old pixel size, unless pages or sizes differ."""
    import tifffile

    stated = set(re.findall(r'\b(PhysicalSize[XY](?:Unit)?)="([^"]*)"', xml))
    if len(dict(stated)) < len(stated) or len({(page.shape, page.dtype) for page in pages}) > 1:
        return None
    # The default identifier is made of the time, which would keep equal runs from giving equal files.
    description = tifffile.OmeXml(UUID="00000000-0000-0000-0000-000000000000")
    description.addimage(
        pages[0].dtype,
        (len(pages), *pages[0].shape),
        (len(pages), 1, 1, *with_channels(pages[0]).shape),
        axes="TYXS"[: pages[0].ndim + 1],
        **dict(stated),
    )
    return _ascii(re.sub(r' UUID="[^"]*"', "", description.tostring(declaration=True)))


def layout_alone(xml: str) -> str | None:
    """Only what says which page is which channel, depth and time, and how large a pixel is."""
    from xml.etree import ElementTree

    def prune(element: ElementTree.Element) -> None:
        element.tag, element.text, element.tail = element.tag.rpartition("}")[2], None, None
        element.attrib = {name: value for name, value in element.items() if _LAYOUT_ATTRIBUTE.fullmatch(name)}
        element[:] = [child for child in element if child.tag.rpartition("}")[2] in _LAYOUT_ELEMENTS]
        for child in element:
            prune(child)

    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return None
    namespace = root.tag[1:].rpartition("}")[0]
    prune(root)
    root.set("xmlns", namespace)
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "unicode")
