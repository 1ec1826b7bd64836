import pytest

from gmds import InputError
from gmds.io import read_curve

CLEAN = "strain,stress\n0,0\n0.005,0.25\n0.01,1.5\n"
FORMS = {
    "clean": CLEAN,
    "no header": "0,0\n0.005,0.25\n0.01,1.5",
    "semicolons and decimal commas": "strain;stress\r\n0;0\r\n0,005;0,25\r\n0,01;1,5\r\n",
    "the same without header": "0;0\n0,005;0,25\n0,01;1,5\n",
    "quoted decimal commas": '"strain","stress"\n0,0\n"0,005","0,25"\n"0,01","1,5"\n',
    "title and empty rows": "Stress and strain, run 3;;\n;;\nStrain;Stress;\n0;0;\n\n5e-3;.25;\n"
    "0.01;1.5;\n;;\n",
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "swapped, with more columns": "n,Stress (eV/Å²),note,Strain\n1,0,,0\n2,.25,a,.005\n3,1.5,,.01",
    "percent in the header": "strain (%),stress\n0,0\n0.5,0.25\n1,1.5\n",
    "percent in a row of units": "strain,stress\n%,MPa\n0,0\n0.5,0.25\n1,1.5\n",
    "percent in the cells": "strain;stress\n0%;0\n0,5 %;0,25\n1%;1,5\n",
    "foreign header": "Dehnung\tSpannung\n0\t0\n0,005\t0,25\n0,01\t1,5\n",
    "NumPy's savetxt": "# stress strain\n0 0\n0.25   0.005\n# a remark\n1.5 0.01\n",
    "unsorted and repeated": "0.01,1.5\n0,0\n0.005,0.25\n0,0\n",
}


@pytest.fixture
def curve(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "curve.csv").write_bytes(text.encode(encoding))
        return [column.tolist() for column in read_curve(tmp_path / "curve.csv")]

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_form(curve, form, encoding):
    assert curve(FORMS[form], encoding) == [[0, 0.005, 0.01], [0, 0.25, 1.5]]


def test_spaces_between_thousands(curve):
    assert curve("0,01;1\u00a0250,5") == [[0.01], [1250.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strain,stress\n", "no row with a strain and a stress"),
        (CLEAN + "0.02,#N/A\n", "line 5: the stress is '#N/A'"),
        (CLEAN + "#DIV/0!,2\n", "line 5: the strain is '#DIV/0!'"),
        (CLEAN + "0.02,nan\n", "not a finite number"),
        (CLEAN.replace("0,0", "0,O"), "line 2: the stress is 'O'"),
        (CLEAN + "0.01,2\n", "strain 0.01 comes twice"),
        (CLEAN + "2,2\n", "write 1% as 0.01"),
        ("strain,stress\n0,005,0,25\n", "separate the columns by semicolons"),
        ("strain,stress\n0,0\n0,005,0,25\n", "line 3: .*separate the columns by semicolons"),
        ('strain,stress\n0.01,"1,234"\n', "'1,234' is ambiguous"),
        ("1,0.01,2\n", "name two of them"),
        ("strain,stress x,stress y\n0.01,1,2\n", "one strain and one stress column"),
    ],
)
def test_faulty_curve(curve, text, message):
    with pytest.raises(InputError, match=message):
        curve(text)
