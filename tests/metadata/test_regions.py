"""Marked regions stay on what they mark."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import save

pytestmark = pytest.mark.usefixtures("in_empty_folder")
XMP = b"""<?xpacket begin="" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:mwg-rs="http://www.metadataworkinggroup.com/schemas/regions/"
 xmlns:stArea="http://ns.adobe.com/xmp/sType/Area#" xmlns:stDim="http://ns.adobe.com/xap/1.0/sType/Dimensions#"
 xmlns:MP="http://ns.microsoft.com/photo/1.2/" xmlns:MPRI="http://ns.microsoft.com/photo/1.2/t/RegionInfo#"
 xmlns:MPReg="http://ns.microsoft.com/photo/1.2/t/Region#" xmlns:ext="http://iptc.org/std/Iptc4xmpExt/2008-02-29/">
<mwg-rs:Regions rdf:parseType="Resource"><mwg-rs:AppliedToDimensions stDim:w="80" stDim:h="40" stDim:unit="pixel"/>
<mwg-rs:RegionList><rdf:Bag><rdf:li><rdf:Description mwg-rs:Name="Ada">
<mwg-rs:Area stArea:x="0.25" stArea:y="0.3" stArea:w="0.25" stArea:h="0.2" stArea:unit="normalized"/>
</rdf:Description></rdf:li></rdf:Bag></mwg-rs:RegionList></mwg-rs:Regions>
<MP:RegionInfo rdf:parseType="Resource"><MPRI:Regions><rdf:Bag><rdf:li rdf:parseType="Resource">
<MPReg:Rectangle>0.125, 0.2, 0.25, 0.2</MPReg:Rectangle><MPReg:PersonDisplayName>Ada</MPReg:PersonDisplayName>
</rdf:li></rdf:Bag></MPRI:Regions></MP:RegionInfo>
<ext:ImageRegion><rdf:Bag><rdf:li rdf:parseType="Resource"><ext:rId>Ada</ext:rId><ext:RegionBoundary
 ext:rbShape="rectangle" ext:rbUnit="pixel" ext:rbX="10" ext:rbY="8" ext:rbW="20" ext:rbH="8"/>
</rdf:li></rdf:Bag></ext:ImageRegion>
</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>"""
CROP = "superres --scale 2 --method mean --psf none --roi"


def marked_picture():
    image = np.zeros((40, 80), np.uint8)
    image[8:16, 10:30] = 255
    return image


def bright_box(image):
    """X, Y, width and height."""
    rows, cols = np.nonzero(np.asarray(image) > 127)
    return [cols.min(), rows.min(), np.ptp(cols) + 1, np.ptp(rows) + 1]


def numbers(text, prefix, names):
    return np.array([float(re.search(f'{prefix}{name}="(.*?)"', text)[1]) for name in names])


@pytest.mark.parametrize(
    ("line", "orientation"),
    [
        ("zoom --scale 2,3", 1),
        ("rotate --angle 90", 1),
        ("rotate --angle 30", 1),
        (f"{CROP} 20,4,40,30", 1),
        *(("zoom --scale 1", orientation) for orientation in (2, 5, 6, 8)),
    ],
)
def test_faces_in_xmp(cli, line, orientation):
    (exif := Image.Exif())[274] = orientation
    save("in.jpg", marked_picture(), xmp=XMP, exif=exif, quality=100)
    cli(f"{line} in.jpg -o out.jpg")
    with Image.open("out.jpg") as result:
        text, size = result.info["xmp"].decode(), np.array(result.size)
        expected = pytest.approx(bright_box(result), abs=1.5 if line.endswith("angle 30") else 0.01)
    centre, sides = (numbers(text, "stArea:", names) * size for names in ("xy", "wh"))
    assert [*centre - sides / 2, *sides] == expected
    assert numbers(text, "stDim:", "wh").tolist() == size.tolist()
    assert np.array(re.search("Rectangle>(.*?)<", text)[1].split(","), float) * np.tile(size, 2) == expected
    assert numbers(text, "ext:rb", "XYWH") == expected


def test_a_face_that_is_cropped_away_takes_its_name_with_it(cli):
    save("in.jpg", marked_picture(), xmp=XMP)
    cli(f"{CROP} 40,0,40,40 in.jpg -o out.jpg")
    with Image.open("out.jpg") as result:
        assert b"Ada" not in result.info["xmp"]
        assert ElementTree.fromstring(result.info["xmp"]).tag.endswith("xmpmeta")


def test_regions_that_cannot_be_understood_are_named(cli):
    save("in.jpg", marked_picture(), xmp=XMP.replace(b"</rdf:RDF>", b""))
    assert "malformed XMP block was dropped" in cli("rotate in.jpg -o out.jpg --angle 90").err


@pytest.mark.parametrize("line", ["zoom --scale 2,3", "rotate --angle 90", "rotate --angle 30"])
def test_ome_regions(cli, line):
    description = tifffile.OmeXml()
    description.addimage("uint8", (40, 80), (1, 1, 1, 40, 80, 1), axes="YX")
    shapes = '<Rectangle ID="Shape:0" X="10" Y="8" Width="20" Height="8"/><Point ID="Shape:1" X="20" Y="12"/>'
    shapes += '<Polygon ID="Shape:2" Points="10,8 30,8 30,16 10,16"/>'
    xml = description.tostring().replace("</OME>", f'<ROI ID="ROI:0"><Union>{shapes}</Union></ROI></OME>')
    tifffile.imwrite("in.tif", marked_picture(), description=xml, metadata=None)
    assert "warning" not in cli(f"{line} in.tif -o out.tif").err
    with tifffile.TiffFile("out.tif") as result:
        expected = np.array(bright_box(result.asarray()))
        rectangle, point, polygon = ElementTree.fromstring(result.ome_metadata).find(".//{*}Union")
    x, y, width, height = (float(rectangle.get(name)) for name in ("X", "Y", "Width", "Height"))
    corners = np.array([(x + across, y + down, 1) for across in (0, width) for down in (0, height)])
    matrix = np.eye(3)[:2]
    for transform in rectangle:
        matrix = np.array([[float(transform.get(f"A{row}{col}")) for col in range(3)] for row in range(2)])
    for points in (corners @ matrix.T, np.array([each.split(",") for each in polygon.get("Points").split()], float)):
        assert [*points.min(axis=0), *np.ptp(points, axis=0)] == pytest.approx(expected, abs=1.5)
    assert [float(point.get(name)) for name in "XY"] == pytest.approx(expected[:2] + expected[2:] / 2, abs=1)
