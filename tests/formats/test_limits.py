"""What is too large fits or is refused at once. Each command runs under a cap on its memory and time."""

import gzip
import resource
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from astropy.io import fits
from scenes import COMMAND

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap"),
]
MEMORY, SECONDS = 1_000_000_000, 10


def capped(line):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))

    return subprocess.run([*COMMAND, *line.split(), "--jobs", "1"], preexec_fn=cap, capture_output=True, text=True)


def assert_refused(line, limit="of memory, above the limit of"):
    ended = capped(line)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1), ended.stderr
    assert limit in ended.stderr
    assert not list(Path().glob("*out*"))


def packets_of(side):
    """The bytes of one black H.264 picture, which can follow any other."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.options = side, side, "yuv420p", {"preset": "ultrafast"}
    frame = av.VideoFrame.from_ndarray(np.zeros((side * 3 // 2, side), np.uint8), "yuv420p")
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode()]))


@pytest.mark.parametrize(("sides", "limit"), [((40_000, 40_000), "--max-pixels"), ((1000, 1000, 2000), "of memory")])
def test_a_gzipped_fits(sides, limit):
    axes = {f"NAXIS{axis}": side for axis, side in enumerate(sides, 1)}
    header = fits.Header({"SIMPLE": True, "BITPIX": 8, "NAXIS": len(sides)} | axes).tostring().encode()
    Path("a.fits.gz").write_bytes(gzip.compress(header) + gzip.compress(bytes(10**6)) * (np.prod(sides) // 10**6))
    assert_refused("zoom a.fits.gz -o out.fits --scale 1", limit)


def test_a_fits_result_fits_or_is_refused():
    fits.writeto("a.fits", np.ones((100, 100), np.uint16))
    assert_refused("zoom a.fits -o out.fits --scale 150 --method nearest")
    assert capped("zoom a.fits -o b.fits --scale 50 --method nearest").returncode == 0
    assert fits.getheader("b.fits")["NAXIS1"] == 5000


def test_thousands_of_frames():
    Path("a.h264").write_bytes(packets_of(320) * 3000)
    assert_refused("superres a.h264 -o out.tif --scale 2")


def test_frames_that_grow(cli):
    Path("a.h264").write_bytes(packets_of(16) * 20 + packets_of(1024) * 400)
    assert_refused("zoom a.h264 -o out.tif --scale 1")
    assert "1024x1024, above the limit" in cli("zoom a.h264 -o out.tif --scale 1 --max-pixels 1000", status=1).err
