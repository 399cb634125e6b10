"""The rewrite that makes a network faster on a CPU.

A network's file is a graph of standard operators. Its metadata also records the same graph with its convolutions
gathered into the extension's `Stage` operator, which `training/fusion.py` has worked out. Both graphs have the same
weights, so the record is only the bytes that come before and after them. Loading needs no library that parses ONNX.
"""

import base64
import zlib

KEY = "cpu_rewrite"
_OPENING, _CLOSING = b"<cpu rewrite 1>", b"</cpu rewrite>"


def recorded(model: bytes, rewritten: bytes, weights: bytes) -> str:
    """The value for the metadata, which ONNX puts after the graph. `weights` are the bytes that both models hold."""
    start, (before, _, after) = model.index(weights), rewritten.partition(weights)
    parts = " ".join(base64.b64encode(zlib.compress(part)).decode() for part in (before, after))
    return f"{_OPENING.decode()}{start} {start + len(weights)} {parts}{_CLOSING.decode()}"


def rewritten(model: bytes) -> bytes:
    """The model that the file's record describes."""
    start, stop, *parts = model[model.rindex(_OPENING) + len(_OPENING) : model.rindex(_CLOSING)].split()
    before, after = (zlib.decompress(base64.b64decode(part)) for part in parts)
    return before + model[int(start) : int(stop)] + after
