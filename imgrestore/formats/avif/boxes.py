"""The boxes around a still AVIF's coded data, which the codec neither reports nor fills in."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


class Property(NamedTuple):
    kind: bytes
    body: bytes
    essential: bool = False


@dataclass
class Item:
    kind: bytes
    data: bytes = b""
    content_type: bytes = b""
    properties: list[Property] = field(default_factory=list)
    references: list[tuple[bytes, list[int]]] = field(default_factory=list)
    """The kind of each, and the items that it points to."""


class Container(NamedTuple):
    brands: bytes
    primary: int
    items: dict[int, Item]


class _Fields(io.BytesIO):
    def number(self, size: int) -> int:
        if len(data := self.read(size)) < size:
            raise EOFError("part of its header is cut short")
        return int.from_bytes(data)

    def version(self) -> int:
        return self.number(4) >> 24


def boxes_in(data: bytes | memoryview) -> Iterator[tuple[bytes, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        (size, kind), lead = struct.unpack_from(">I4s", data, at), 8
        if size == 1:
            size, lead = int.from_bytes(data[at + 8 : at + 16]), 16
        size = max(size, lead) if size else len(data) - at
        yield kind, memoryview(data)[at + lead : at + size]
        at += size


def _listed(iinf: memoryview) -> Iterator[tuple[int, Item]]:
    for _, entry in boxes_in(iinf[8 if iinf[0] else 6 :]):
        fields = _Fields(entry)
        number, _, kind = fields.number(4 if fields.version() > 2 else 2), fields.number(2), fields.read(4)
        yield number, Item(kind, content_type=[*fields.read().split(b"\0"), b""][1])


def _located(iloc: memoryview, sources: tuple[bytes | memoryview, ...]) -> Iterator[tuple[int, bytes]]:
    fields = _Fields(iloc)
    version, sizes = fields.version(), fields.number(2)
    offset_size, length_size, base_size, index_size = (sizes >> shift & 15 for shift in (12, 8, 4, 0))
    wide = 4 if version == 2 else 2
    for _ in range(fields.number(wide)):
        number, source = fields.number(wide), sources[fields.number(2 if version else 0) & 1]
        _, base, pieces = fields.number(2), fields.number(base_size), []
        for _ in range(fields.number(2)):
            _, start, length = map(fields.number, (index_size if version else 0, offset_size, length_size))
            pieces.append(source[base + start :][: length or None])
        yield number, b"".join(pieces)


def _associated(iprp: memoryview) -> Iterator[tuple[int, Property]]:
    properties = list(boxes_in(dict(boxes_in(iprp))[b"ipco"]))
    for ipma in (body for kind, body in boxes_in(iprp) if kind == b"ipma"):
        fields, size = _Fields(ipma), 1 + (ipma[3] & 1)
        wide = 4 if fields.version() else 2
        for _ in range(fields.number(4)):
            number = fields.number(wide)
            for _ in range(fields.number(1)):
                essential, index = divmod(fields.number(size), 1 << 8 * size - 1)
                if index:
                    yield number, Property(properties[index - 1][0], bytes(properties[index - 1][1]), bool(essential))


def parsed(data: bytes) -> Container:
    top = dict(boxes_in(data))
    meta = dict(boxes_in(top[b"meta"][4:]))
    items = dict(_listed(meta[b"iinf"]))
    for number, content in _located(meta[b"iloc"], (memoryview(data), meta.get(b"idat", b""))):
        items[number].data = content
    for number, each in _associated(meta[b"iprp"]):
        items.get(number, Item(b"")).properties.append(each)
    for kind, body in boxes_in(meta.get(b"iref", b"")[4:]):
        fields, wide = _Fields(body), 4 if meta[b"iref"][0] else 2
        item = items.get(fields.number(wide), Item(b""))
        item.references.append((kind, [fields.number(wide) for _ in range(fields.number(2))]))
    return Container(bytes(top[b"ftyp"]), int.from_bytes(meta[b"pitm"][4:]), items)


def _box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def _full_box(kind: bytes, *parts: bytes) -> bytes:
    return _box(kind, bytes(4), *parts)


def _shorts(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}H", *numbers)


def _meta(container: Container, start: int) -> bytes:
    """For items whose data follow one another from `start` in the file."""
    places, entries, references, properties, associations = [], [], [], list[bytes](), []
    for number, item in container.items.items():
        places.append(_shorts(number, 0, 1) + struct.pack(">II", start, len(item.data)))
        start += len(item.data)
        names = b"\0" + (item.content_type and item.content_type + b"\0")
        entries.append(_box(b"infe", b"\2\0\0\0", _shorts(number, 0), item.kind, names))
        references += [_box(kind, _shorts(number, len(others), *others)) for kind, others in item.references]
        if indices := [len(properties) + at + 128 * each.essential for at, each in enumerate(item.properties, 1)]:
            associations.append(_shorts(number) + bytes([len(indices), *indices]))
            properties += [_box(each.kind, each.body) for each in item.properties]
    return _full_box(
        b"meta",
        _full_box(b"hdlr", bytes(4), b"pict", bytes(13)),
        _full_box(b"pitm", _shorts(container.primary)),
        _full_box(b"iloc", b"\x44\0", _shorts(len(places)), *places),
        _full_box(b"iinf", _shorts(len(entries)), *entries),
        _full_box(b"iref", *references) if references else b"",
        _box(b"iprp", _box(b"ipco", *properties), _full_box(b"ipma", _shorts(0, len(associations)), *associations)),
    )


def packed(container: Container) -> bytes:
    brands = _box(b"ftyp", container.brands)
    start = len(brands) + len(_meta(container, 0)) + 8
    return brands + _meta(container, start) + _box(b"mdat", *(item.data for item in container.items.values()))
