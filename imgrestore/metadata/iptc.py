"""IPTC captions and credits, which JPEG and some TIFFs wrap in one of Photoshop's image resources."""

import struct

RESOURCE = 0x0404
_SIGNATURE = b"8BIM"


def as_resource(records: bytes) -> bytes:
    return struct.pack(">4sH2xI", _SIGNATURE, RESOURCE, len(records)) + records + bytes(len(records) % 2)


def in_resources(resources: bytes) -> bytes | None:
    at = 0
    while resources[at : at + 4] == _SIGNATURE and at + 12 <= len(resources):
        # The name, led by its length, and the body are both padded to even lengths.
        body = at + 6 + (resources[at + 6] + 2) // 2 * 2 + 4
        size = int.from_bytes(resources[body - 4 : body])
        if int.from_bytes(resources[at + 4 : at + 6]) == RESOURCE:
            return resources[body : body + size]
        at = body + size + size % 2
    return None
