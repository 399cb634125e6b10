"""The other graphs that a network's file records: faster ones for a CPU, and shorter ones with fewer outputs.

A network's file is a graph of standard operators. Its metadata also records the same graph with its convolutions
gathered into the extension's `Stage` operator, which `training/fusion.py` has worked out. If the network is of use
without its last layers, both graphs are recorded without them too, since the runtime would run every layer. All have
the same weights, so a record is only the bytes before and after those. Loading needs no library that parses ONNX.
"""

import base64
import json
import zlib
from collections.abc import Mapping

KEY = "graphs"
_OPENING, _CLOSING = b"<graphs 2>", b"</graphs>"


def label(outputs: int | None, *, for_cpu: bool) -> str:
    """The name of the graph that gives the first so many outputs, or all."""
    return f"{'cpu' if for_cpu else 'standard'} {outputs or 'all'}"


def recorded(model: bytes, graphs: Mapping[str, bytes], weights: bytes) -> str:
    """The value for the metadata, which ONNX puts after the graph. `weights` are the bytes that all the models hold."""
    start = model.index(weights)
    parts = {
        name: [base64.b64encode(zlib.compress(part)).decode() for part in graph.split(weights)]
        for name, graph in graphs.items()
    }
    return f"{_OPENING.decode()}{json.dumps([start, start + len(weights), parts])}{_CLOSING.decode()}"


def rewritten(model: bytes, outputs: int | None = None, *, for_cpu: bool = True) -> bytes:
    """One of the models that the file records."""
    if outputs is None and not for_cpu:
        return model
    start, stop, parts = json.loads(model[model.rindex(_OPENING) + len(_OPENING) : model.rindex(_CLOSING)])
    before, after = (zlib.decompress(base64.b64decode(part)) for part in parts[label(outputs, for_cpu=for_cpu)])
    return before + model[start:stop] + after
