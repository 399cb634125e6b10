"""A result can be defended: what made it is stated. And `--strip` leaves nothing about where it was taken."""

import base64
import hashlib
import io
import re
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageCms, PngImagePlugin
from scenes import burst, colour, grey, save, to_bytes

import imgrestore

SECRET = "Hidden Valley"


def hashes(*paths):
    return [{"path": str(path), "sha256": hashlib.sha256(Path(path).read_bytes()).hexdigest()} for path in paths]


@pytest.fixture
def frames(cli):
    Path("in").mkdir()
    names = [str(Path("in", f"{index}.png")) for index in range(3)]
    for name, frame in zip(names, burst(grey(64), 3)[0], strict=True):
        save(name, frame)
    return names


def test_json_and_the_report_give_the_version_options_and_hashes(cli, frames):
    save("mask.png", np.full((32, 32), 255, np.uint8))
    line = "superres in -o out.png --scale 2 --method mean --roi 4,6,20,18 --mask mask.png --save-shifts s.csv"
    document = cli(line, "--report", "r.html", "--json").json
    assert document["version"] == imgrestore.__version__
    expected = {"command": "superres", "scale": 2, "roi": [4, 6, 20, 18], "method": "mean", "motion": "auto"}
    assert document["options"].items() >= expected.items()
    assert document["results"][0]["inputs"] == hashes(*frames, "mask.png")
    assert sorted(document["outputs"], key=str) == hashes("out.png", "r.html", "s.csv")
    page = Path("r.html").read_text("utf-8")
    assert f"imgrestore {imgrestore.__version__}" in page
    assert "roi [4, 6, 20, 18]" in page
    assert all(file["sha256"] in page for file in hashes(*frames, "mask.png", "out.png", "s.csv"))


@pytest.mark.parametrize(("line", "outputs"), [("zoom in -o v.mp4", "v.mp4"), ("superres in -o f/ --sequence", "f/*")])
def test_every_file_of_a_sequence_is_hashed(cli, frames, line, outputs):
    document = cli(line, "--scale", 2, "--json").json
    assert document["inputs"] == hashes(*frames)
    assert document["outputs"] == hashes(*sorted(Path().glob(outputs)))


@pytest.mark.parametrize("line", ["zoom - -o a.png --scale 2", "zoom - -o a.mkv --scale 2", "compare - in/1.png"])
def test_a_piped_input_is_hashed_as_it_is_read(cli, frames, monkeypatch, line):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(frames[0]).read_bytes())))
    assert cli(line, "--json").json["inputs"][0] == hashes(frames[0])[0] | {"path": "-"}


def test_degrade_gives_its_cameras_options_and_its_psf(cli, frames):
    document = cli("degrade", frames[0], "--psf", frames[1], "--camera", "phone", "-o", "a.png", "--json").json
    assert document["inputs"] == hashes(*frames[:2])
    assert document["options"].items() >= {"seed": 0, "frames": 1, "jpeg": 90, "psf": [frames[1]]}.items()


def test_a_comparison_gives_them_too(cli, frames):
    document = cli("compare", *frames[:2], "--diff", "d.png", "--report", "r.html", "--border", 2, "--json").json
    assert (document["inputs"], document["outputs"]) == (hashes(*frames[:2]), hashes("d.png"))
    assert document["options"]["border"] == 2
    assert document["inputs"][1]["sha256"] in Path("r.html").read_text("utf-8")


def test_nothing_is_hashed_unasked(cli, frames, monkeypatch):
    hashed = []
    monkeypatch.setattr(hashlib, "file_digest", lambda *arguments: hashed.append(arguments))
    cli("zoom in -o out --scale 2 --csv")
    cli("compare", *frames[:2])
    assert not hashed


def test_a_stacked_fits_says_how_it_was_made(cli, frames):
    cli("restore --stack in -o out.fits --method mean --keep 2")
    header = fits.getheader("out.fits")
    assert header["NCOMBINE"] == 2
    assert f"imgrestore {imgrestore.__version__} fused 2 of 3 frames" in header["HISTORY"]
    cli("restore", frames[0], "-o", "one.fits", "--psf", "none")
    assert "NCOMBINE" not in fits.getheader("one.fits")


def located(name):
    """A picture that is turned, has a profile, and names its place in every way that its format can."""
    exif, text = Image.Exif(), PngImagePlugin.PngInfo()
    exif.update({0x010E: SECRET, 0x0112: 6, 0x8825: {1: "N", 2: (48.0, 51.0, 29.5), 0x12: SECRET}})
    text.add_text("Location", SECRET)
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    xmp = f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><City>{SECRET}</City></x:xmpmeta>'.encode()
    Image.fromarray(to_bytes(colour(48))[:32]).save(
        name, exif=exif.tobytes(), icc_profile=profile, xmp=xmp, pnginfo=text
    )
    return profile


@pytest.mark.parametrize("extension", ["jpg", "png", "webp", "tif"])
def test_metadata_is_kept_unless_it_is_stripped(cli, extension):
    profile = located(f"a.{extension}")
    cli(f"zoom a.{extension} -o kept.{extension} --scale 2")
    assert "warning" not in cli(f"zoom a.{extension} -o bare.{extension} --scale 2 --strip").err
    assert SECRET.encode() in Path(f"kept.{extension}").read_bytes()
    assert SECRET.encode() not in Path(f"bare.{extension}").read_bytes()
    with Image.open(f"bare.{extension}") as bare:
        assert (bare.info["icc_profile"], bare.getexif().get_ifd(0x8825)) == (profile, {})
    np.testing.assert_array_equal(*(imgrestore.read(f"{name}.{extension}") for name in ("kept", "bare")))


def test_a_report_holds_no_location(cli):

    located("a.jpg")
    document = cli("restore a.jpg -o b.jpg --report r.html --json").out
    cli("compare a.jpg b.jpg --report c.html")
    for page in (Path(name).read_text("utf-8") for name in ("r.html", "c.html")):
        pictures = [base64.b64decode(found) for found in re.findall(r"base64,([^\"]+)", page)]
        assert pictures
        assert not any(Image.open(io.BytesIO(picture)).info for picture in pictures)
        assert SECRET not in page + document


def test_stripped_measurements_keep_their_values_and_shape(cli):
    cube = np.arange(2 * 8 * 8, dtype=np.int16).reshape(2, 8, 8)
    fits.writeto("a.fits", cube, fits.Header({"SITELAT": 48.85, "OBSERVER": SECRET, "HISTORY": SECRET}))
    tags = [(33922, "d", 6, (0, 0, 0, 2.29, 48.85, 0)), (33550, "d", 3, (1, 1, 0)), (315, "s", 0, SECRET)]
    tifffile.imwrite("geo.tif", cube[0], extratags=tags)
    tifffile.imwrite("ij.tif", cube.astype("u2"), imagej=True, metadata={"axes": "CYX", "Info": SECRET})
    cli("zoom a.fits geo.tif ij.tif -o out --scale 1 --strip")
    assert not any(SECRET.encode() in path.read_bytes() for path in Path("out").iterdir())
    np.testing.assert_array_equal(fits.getdata("out/a.fits"), cube)
    assert "SITELAT" not in fits.getheader("out/a.fits")
    with tifffile.TiffFile("out/geo.tif") as geo, tifffile.TiffFile("out/ij.tif") as stack:
        assert 33922 not in geo.pages[0].tags
        assert stack.series[0].axes == "CYX"


@pytest.mark.parametrize("depth", ["8", "float"])
def test_stripping_changes_no_calibrated_value_and_no_axis(cli, depth):
    values = np.arange(32700, 32700 + 6 * 64, dtype=np.uint16).reshape(3, 2, 8, 8)
    gdal = (
        f'<GDALMetadata><Item name="SITE">{SECRET}</Item><Item name="S" sample="0" role="scale">2</Item></GDALMetadata>'
    )
    tifffile.imwrite("geo.tif", values[0, 0], extratags=[(42112, "s", 0, gdal)])
    tifffile.imwrite("ij.tif", values[0, 0], imagej=True, metadata={"cf": 0, "c0": -32768, "c1": 1, "vunit": "HU"})
    tifffile.imwrite("a.ome.tif", values, metadata={"axes": "TCYX", "Name": SECRET, "Description": SECRET})
    for folder, flags in (("kept", ""), ("bare", "--strip")):
        cli(f"zoom geo.tif ij.tif a.ome.tif -o {folder} --scale 2 --depth {depth} {flags}")
    for path in Path("bare").iterdir():
        assert SECRET.encode() not in path.read_bytes()
        np.testing.assert_array_equal(tifffile.imread(path), tifffile.imread(Path("kept", path.name)), strict=True)
    assert tifffile.imread("bare/a.ome.tif").shape == (3, 2, 16, 16)


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_a_stripped_video_keeps_its_picture_and_sound(cli, extension):
    with av.open(f"a.{extension}", "w") as container:
        container.metadata.update(location="+48.8583+002.2945/", title=SECRET)
        picture = container.add_stream("libx264", 25, width=64, height=64)
        sound = container.add_stream("aac", 48000, layout="mono")
        sound.metadata.update(title=SECRET, handler_name=SECRET)
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 4096), np.float32), "fltp", "mono")
        silence.sample_rate, frame = 48000, to_bytes(colour(64))
        for stream, each in ((picture, [av.VideoFrame.from_ndarray(frame) for _ in range(3)]), (sound, [silence])):
            container.mux([packet for item in (*each, None) for packet in stream.encode(item)])
    for name, flags in (("kept", ""), ("bare", "--strip")):
        cli(f"zoom a.{extension} -o {name}.{extension} --scale 1 {flags}")
        with av.open(f"{name}.{extension}") as result:
            assert ("location" in map(str.lower, result.metadata)) == (name == "kept")
            assert [stream.type for stream in result.streams] == ["video", "audio"]
    assert SECRET.encode() not in Path(f"bare.{extension}").read_bytes()
