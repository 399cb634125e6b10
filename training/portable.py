"""Lets single pictures be simulated on a machine where the package's extension has not been built."""

import sys
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csr_array

_EXTENSION = "imgrestore._native.loops"


def _along_first_axis(values, first, weights):
    (outputs, taps), columns = weights.shape, first[:, None] + np.arange(weights.shape[1], dtype=np.int32)
    matrix = csr_array((weights.ravel(), columns.ravel(), np.arange(outputs + 1) * taps), (outputs, len(values)))
    return (matrix @ values.reshape(len(values), -1)).reshape(outputs, *values.shape[1:]).swapaxes(0, 1)


class PortableLoops:
    """The one loop that the simulator's steps need."""

    @staticmethod
    def separable(image, out, first_row, down, first_column, across, accumulate):
        result = _along_first_axis(_along_first_axis(image, first_row, down), first_column, across)
        out[...] = out + result if accumulate else result

    def __getattr__(self, name):
        raise AttributeError(f"this network's samples need the compiled loop {name}; run: pip install --editable .")


def stand_in_for_extension():
    if _EXTENSION not in sys.modules and find_spec(_EXTENSION) is None:
        sys.modules[_EXTENSION] = PortableLoops()
