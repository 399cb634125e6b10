import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imgrestore import InputError
from imgrestore.formats.tables.shifts import read_shifts, write_shifts
from imgrestore.model.motion import Motion, rotation

NAMES, SHIFTS = ["a.png", "bé 2.png"], [(0, 0), (0.5, -1.25)]
CLEAN = "frame,dx,dy\na.png,0,0\nbé 2.png,0.5,-1.25\n"
FORMS = {
    "clean": CLEAN.encode(),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "UTF-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "semicolons": "sep=;\nframe;dx;dy\na.png;0;0\nbé 2.png;0,5;-1,25E+00\n".encode(),
    "quoted decimal commas": '"frame","dx","dy"\n"a.png","0","0"\n"bé 2.png","0,5","-1,25"'.encode(),
    "case and order": "DY, Note, Frame, DX\n-1.25, fine, BÉ 2.PNG, .5\n0, , C:\\x\\A.png, 0\n9,,c.png,9\n".encode(),
    "title and blanks": ("My shifts,,\n,,\n\n" + CLEAN.replace("0\n", "0\n,,\n")).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(form, tmp_path):
    (tmp_path / "s.csv").write_bytes(FORMS[form])
    assert [motion.shift_at(0, 0) for motion in read_shifts(str(tmp_path / "s.csv"), NAMES)] == SHIFTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.5", "half"), "line 3: dx must be a number, not 'half'"),
        (CLEAN.replace("0.5", "nan"), "line 3: dx"),
        (CLEAN.replace(",-1.25", ""), "line 3: dy"),
        (CLEAN.replace(".5,-1.", ",5,-1,"), "line 3: more cells"),
        (CLEAN + "a.png,1,1\n", "line 4: a.png already has another shift on line 2"),
        (CLEAN.replace("a.png", "c.png"), r"no row for the frame a.png \(lines 2 to 3"),
        ("a.png,0,0\n", "no header"),
    ],
)
def test_faults_are_named_with_their_line(text, message, tmp_path):
    (tmp_path / "s.csv").write_bytes(text.encode())
    with pytest.raises(InputError, match=f"s.csv.*{message}"):
        read_shifts(str(tmp_path / "s.csv"), NAMES)


@given(name=st.text('=+-@ab,;"é漢[]', min_size=1), degrees=st.sampled_from([0, 3.3]), dx=st.floats(-50, 50))
def test_round_trip(name, degrees, dx, tmp_path_factory):
    path, motion = (
        tmp_path_factory.mktemp("shifts") / "s.csv",
        Motion(Motion.shift(dx, 1).matrix @ rotation(degrees, (0, 0))),
    )
    write_shifts(str(path), [name + ".png"], np.array([[dx, 1]]), [motion])
    np.testing.assert_array_equal(read_shifts(str(path), [name + ".png"])[0].matrix, motion.matrix)
    assert path.read_text("utf-8").splitlines()[1].lstrip('"')[0] not in "=+-@"
