"""The regions of interest in an OME description, as the picture is turned, cropped and scaled."""

from xml.dom.minidom import Element, parseString

import numpy as np

_POINT_ATTRIBUTES = {
    **dict.fromkeys(("Point", "Label", "Ellipse"), (("X", "Y"),)),
    "Line": (("X1", "Y1"), ("X2", "Y2")),
}
_BOXES, _OUTLINES = ("Rectangle", "Mask"), ("Polyline", "Polygon")
_MATRIX_ATTRIBUTES = ("A00", "A01", "A02", "A10", "A11", "A12")


def _numbers(element: Element, names: tuple[str, ...]) -> np.ndarray:
    return np.array([float(element.getAttribute(name)) for name in names])


def _set_numbers(element: Element, names: tuple[str, ...], values: np.ndarray) -> None:
    for name, value in zip(names, values, strict=True):
        element.setAttribute(name, f"{round(value, 9) + 0.0:.10g}")


def _transform_of(owner: Element) -> Element | None:
    return next(
        (each for each in owner.childNodes if isinstance(each, Element) and each.localName == "Transform"), None
    )


def _add_to_transform(owner: Element, matrix: np.ndarray) -> None:
    if (transform := _transform_of(owner)) is None:
        assert owner.ownerDocument is not None
        name = f"{owner.prefix}:Transform" if owner.prefix else "Transform"
        transform = owner.ownerDocument.createElementNS(owner.namespaceURI, name)
        # The schema has it first in a shape, and last in the `Shape` of its older versions.
        owner.insertBefore(transform, None if owner.localName == "Shape" else owner.firstChild)
    else:
        matrix = matrix @ np.vstack([_numbers(transform, _MATRIX_ATTRIBUTES).reshape(2, 3), (0, 0, 1)])
    _set_numbers(transform, _MATRIX_ATTRIBUTES, matrix[:2].ravel())


def _move(shape: Element, matrix: np.ndarray) -> None:
    """Its own coordinates change where they can say it all, since many readers ignore a shape's transform."""
    kind, parent, (linear, shift) = shape.localName, shape.parentNode, (matrix[:2, :2], matrix[:2, 2])
    owner = parent if isinstance(parent, Element) and parent.localName == "Shape" else shape
    stays_square = np.allclose(linear.prod(axis=1), 0)
    is_tilted = kind in ("Rectangle", "Ellipse") and not stays_square
    if _transform_of(owner) or is_tilted or (kind == "Mask" and not (np.diag(linear) > 0).all() & stays_square):
        _add_to_transform(owner, matrix)
        return
    for names in _POINT_ATTRIBUTES.get(str(kind), ()):
        _set_numbers(shape, names, linear @ _numbers(shape, names) + shift)
    if kind == "Ellipse":
        _set_numbers(shape, ("RadiusX", "RadiusY"), np.abs(linear @ _numbers(shape, ("RadiusX", "RadiusY"))))
    elif kind in _BOXES:
        corner, size = linear @ _numbers(shape, ("X", "Y")) + shift, linear @ _numbers(shape, ("Width", "Height"))
        _set_numbers(shape, ("X", "Y", "Width", "Height"), np.r_[np.minimum(corner, corner + size), np.abs(size)])
    elif kind in _OUTLINES:
        points = np.array(shape.getAttribute("Points").replace(",", " ").split(), float).reshape(-1, 2)
        moved_points = (points @ linear.T + shift).round(9) + 0.0
        shape.setAttribute("Points", " ".join(f"{x:.10g},{y:.10g}" for x, y in moved_points))


def moved(xml: str, matrix: np.ndarray) -> str:
    """`matrix` takes a point (x, y, 1) of the old picture to the new. Raises `ValueError` or `ExpatError`."""
    document = parseString(xml)
    for region in document.getElementsByTagNameNS("*", "ROI"):
        for shape in region.getElementsByTagName("*"):
            if shape.localName in (*_POINT_ATTRIBUTES, *_BOXES, *_OUTLINES):
                _move(shape, matrix)
    return document.toxml("UTF-8").decode()
