"""TIFF's rarer ways of storing pixels."""

import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from scenes import noise

from imgrestore import read, read_frames
from imgrestore.metadata.exif import Entry, packed

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(("across", "down", "compression"), [(2, 2, 1), (2, 1, 8), (4, 2, 8)])
def test_subsampled_ycbcr_is_read_as_libtiff_reads_it(across, down, compression):
    blocks = noise((8 // down, 12 // across, across * down + 2)) // 2 + 64
    blocks[..., -2:] = 100, 150
    strips = [(zlib.compress if compression == 8 else bytes)(half.tobytes()) for half in np.split(blocks, 2)]
    tags = {256: [11], 257: [8], 258: [8] * 3, 259: [compression], 262: [6], 273: [400, 400 + len(strips[0])]}
    tags |= {277: [3], 278: [4], 279: list(map(len, strips)), 530: [across, down]}
    directory = {tag: Entry(3, len(values), np.array(values, "<u2").tobytes()) for tag, values in tags.items()}
    Path("a.tif").write_bytes(data := (b"II*\0\x08\0\0\0" + packed(directory, 8)).ljust(400) + b"".join(strips))
    np.testing.assert_allclose(read("a.tif"), imagecodecs.tiff_decode(data, asrgb=True)[..., :3], atol=1)


def test_a_volume_is_decoded_once(monkeypatch):
    tifffile.imwrite("a.tif", volume := noise((6, 16, 16)), volumetric=True, tile=(2, 16, 16), compression="zlib")
    decode, calls = tifffile.TiffPage.asarray, []
    monkeypatch.setattr(tifffile.TiffPage, "asarray", lambda page, **how: calls.append(page) or decode(page, **how))
    np.testing.assert_array_equal(read_frames("a.tif"), volume)
    assert len(calls) == 1
