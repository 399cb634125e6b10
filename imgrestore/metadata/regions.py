"""Regions that XMP marks in a picture, such as faces, as the picture is turned, cropped and scaled.

Four schemas are known: the Metadata Working Group's, ACDSee's, Microsoft's and IPTC's.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.dom.minidom import Element, parseString
from xml.parsers.expat import ExpatError

import numpy as np

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_MWG, _ACDSEE = "http://www.metadataworkinggroup.com/schemas/regions/", "http://ns.acdsee.com/regions/"
_MICROSOFT, _IPTC = "http://ns.microsoft.com/photo/1.2/t/Region#", "http://iptc.org/std/Iptc4xmpExt/2008-02-29/"
_AREAS = ("http://ns.adobe.com/xmp/sType/Area#", "http://ns.acdsee.com/sType/Area#")
_DIMENSIONS = ("http://ns.adobe.com/xap/1.0/sType/Dimensions#", "http://ns.acdsee.com/sType/Dimensions#")
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


class Geometry(NamedTuple):
    matrix: np.ndarray
    """(3, 3): from a point (x, y, 1) of the old picture to the new, in pixels from the outer corner."""
    before: np.ndarray
    after: np.ndarray
    """The pictures' widths and heights."""

    def points(self, points: np.ndarray) -> np.ndarray:
        """From shares of the old picture's sides to shares of the new one's."""
        return ((points * self.before) @ self.matrix[:2, :2].T + self.matrix[:2, 2]) / self.after

    def box(self, centre: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The centre and size of the upright box around what is left of this one; None if nothing is."""
        corners = self.points(centre + size * _CORNERS)
        low, high = corners.min(axis=0), corners.max(axis=0)
        if (np.where(high > low, high <= 0, high < 0) | np.where(high > low, low >= 1, low > 1)).any():
            return None
        low, high = low.clip(0, 1), high.clip(0, 1)
        return (low + high) / 2, high - low

    @property
    def length_factor(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.matrix[:2, :2]))))


class _Structure:
    """The simple fields of an XMP structure, which may be written as attributes or as child elements."""

    def __init__(self, element: Element, namespaces: Sequence[str]) -> None:
        self.element = element
        attributes = [element.attributes.item(index) for index in range(element.attributes.length)]
        children = [child for child in element.childNodes if isinstance(child, Element)]
        self._nodes = {
            node.localName: node.firstChild
            for node in (*attributes, *children)
            if node is not None and node.namespaceURI in namespaces and node.firstChild is not None
        }

    def has(self, *names: str) -> bool:
        return all(name in self._nodes for name in names)

    def text(self, name: str) -> str:
        return str(self._nodes[name].nodeValue or "").strip() if name in self._nodes else ""

    def numbers(self, *names: str) -> np.ndarray:
        """One that is missing is 0."""
        return np.array([float(self.text(name) or 0) for name in names])

    def set_text(self, name: str, text: str) -> None:
        if self.element.hasAttributes():
            for key in (key for key in self.element.attributes.keys() if key.partition(":")[2] == name):  # noqa: SIM118
                self.element.setAttribute(key, text)
        self._nodes[name].nodeValue = text

    def set_numbers(self, names: Sequence[str], values: Sequence[float] | np.ndarray) -> None:
        for name, value in zip(names, values, strict=True):
            if name in self._nodes:
                self.set_text(name, _decimal(value))


def _decimal(value: float) -> str:
    return np.format_float_positional(value + 0.0, 6, trim="-")


def _structures(root: Element, namespaces: Sequence[str], *fields: str) -> Iterator[_Structure]:
    structures = (_Structure(element, namespaces) for element in (root, *root.getElementsByTagName("*")))
    return (structure for structure in structures if structure.has(*fields))


def _move_area(area: _Structure, geometry: Geometry) -> bool:
    """A point, a circle or a rectangle, by its centre. Returns whether any of it is left."""
    old, new = (geometry.before, geometry.after) if area.text("unit") == "pixel" else (1, 1)
    if not (box := geometry.box(area.numbers("x", "y") / old, area.numbers("w", "h") / old)):
        return False
    diameter = area.numbers("d")[0] * geometry.length_factor
    diameter *= 1 if area.text("unit") == "pixel" else geometry.before.min() / geometry.after.min()
    area.set_numbers("xywhd", [*box[0] * new, *box[1] * new, diameter])
    return True


def _move_rectangle(region: _Structure, geometry: Geometry) -> bool:
    corner, size = np.array(region.text("Rectangle").split(","), float).reshape(2, 2)
    if box := geometry.box(corner + size / 2, size):
        region.set_text("Rectangle", ", ".join(map(_decimal, (*box[0] - box[1] / 2, *box[1]))))
    return bool(box)


def _move_boundary(boundary: _Structure, geometry: Geometry) -> bool:
    """A rectangle by its corner, a circle by its centre, or a polygon."""
    old, new = (geometry.before, geometry.after) if boundary.text("rbUnit") == "pixel" else (np.ones(2), np.ones(2))
    if boundary.text("rbShape") == "rectangle":
        corner, size = boundary.numbers("rbX", "rbY") / old, boundary.numbers("rbW", "rbH") / old
        if box := geometry.box(corner + size / 2, size):
            boundary.set_numbers(("rbX", "rbY", "rbW", "rbH"), [*(box[0] - box[1] / 2) * new, *box[1] * new])
        return bool(box)
    vertices = list(_structures(boundary.element, [_IPTC], "rbX", "rbY"))
    points = np.array([vertex.numbers("rbX", "rbY") for vertex in vertices]) / old
    radius = boundary.numbers("rbRx")[0] / old[0] * geometry.before[0]
    for vertex, point in zip(vertices, geometry.points(points), strict=True):
        vertex.set_numbers(("rbX", "rbY"), point * new)
    boundary.set_numbers(["rbRx"], [radius * geometry.length_factor / geometry.after[0] * new[0]])
    low, high = points.min(axis=0), points.max(axis=0)
    return bool(geometry.box((low + high) / 2, high - low + 2 * radius / geometry.before))


def _remove_entry(element: Element) -> None:
    """The whole entry in the list of regions, with the name of whoever was cropped away."""
    node = element
    while isinstance(parent := node.parentNode, Element):
        if (node.namespaceURI, node.localName) == (_RDF, "li"):
            parent.removeChild(node)
            return
        node = parent


def moved(packet: bytes, geometry: Geometry) -> bytes | None:
    """None if the packet cannot be understood."""
    try:
        document = parseString(packet.strip(b"\0 \r\n\t"))
        root = document.documentElement
        assert root is not None
        for namespaces, fields, move in (
            (_AREAS, ("x", "y"), _move_area),
            ([_MICROSOFT], ("Rectangle",), _move_rectangle),
            ([_IPTC], ("rbShape",), _move_boundary),
        ):
            for structure in list(_structures(root, namespaces, *fields)):
                if not move(structure, geometry):
                    _remove_entry(structure.element)
    except (ExpatError, ValueError):
        return None
    for namespace in (_MWG, _ACDSEE):
        for applied_to in root.getElementsByTagNameNS(namespace, "AppliedToDimensions"):
            for dimensions in _structures(applied_to, _DIMENSIONS, "w", "h"):
                dimensions.set_numbers("wh", geometry.after)
    return "".join(node.toxml() for node in document.childNodes).encode()
