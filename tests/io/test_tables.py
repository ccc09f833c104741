import zipfile

import openpyxl
import pytest

from plasolver.errors import InputError, InputWarning
from plasolver.io import limits
from plasolver.io.tables import read_columns, read_hardening

CLEAN = "fx,p\n0.5,1250\n-0.25,0\n"
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Pr\u00fcfung 3\r\n" + CLEAN).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\nfx;p\n0,5;1.250\n-0,25;0\n",
    "quoted decimal commas": 'fx,p\n"0,5",1250\n"-0,25",0\n',
    "thousands": 'fx,p\n0.5,"1,250"\n\u22120.25,0\n',
    "title and details": "Load path, second try\nSpecimen,12\n,\n" + CLEAN,
    "spaces and case": " FX , P ,\n\n 0.5 , 1.25e3 ,\n,,\n-.25,0,\n\n",
    "units": "fx,p\n[mm],MPa\n0.5,1250\n-0.25,0\n",
    "unheard-of units": "t,fx,p,e\nsec,\u00b5in,bar,%\n0,0.5,1250,0\n1,-0.25,0,1\n",
    "units with digits": "t,fx,p,e\n1/s,10^-3 m,N/mm^2,1\n0,0.5,1250,0\n1,-0.25,0,0.1\n",
    "two rows of units": "fx,p\nWeg,Druck\n,psi\n0.5,1250\n-0.25,0\n",
    "details that name a column": "p,Pa\n" + CLEAN.replace("fx,p", "fx,P"),
    "notes": "note,fx,p\nload,0.5,1250\n# reversed\n,-0.25,0\n",
    "savetxt": "# fx p\n5.0e-01  1.25e+03\n-2.5e-01 0.0\n",
}
REFUSED = {
    'line 3, column "p": the value is missing': "fx,p\n1,2\n3,\n",
    '"#N/A" is not a finite number': "fx,p\n1,2\n#N/A,3\n",
    '"nan" is not': "fx\nnan\n1\n",
    'line 2, column "fx": "0.1x" is not': "fx\n0.1x\n1\n",
    'line 2, column "fx": "abc" is not': "step,fx\n1,abc\n2,1\n",
    'line 4, column "fx": "abc" is not': "fx,p\n1,2\n2,3\nabc,7\n",
    'line 4, column "p": the value is missing': "t,p\n1,2\n2,3\n3\n",
    'line 4, column "fx": "NaN" is not': "fx,p\n1,2\n2,3\nNaN,NaN\n",
    '"1e999" is not': "fx\n1e999\n",
    "line 2: 4 values under 2": "fx,p\n0,5,1,5\n",
    '"1.250" may be a decimal': "fx;p\n1;1.250\n",
    '"1,250" may be a decimal': "fx\n1,250\n",
    '"2,500" may be a decimal': "day;fx\n21.12;2,500\n",
    "one mark throughout": "fx;p\n0,5;1\n0.5;1\n",
    'two columns are named "fx"': "fx,fx\n1,2\n",
    "a total": "step,fx\nload,2\nmore,3\nTotal,5\n",
    "a quote runs over": 'fx,note\n1,"open\n2,b\n3,c\n',
    "no row of column names": "1,2\n3,4\n",
    "no rows below": "fx,p\n",
    "workbook": b"PK\x03\x04rest",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "path.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        columns = read_columns(tmp_path / "path.csv", ["fx", "p"])
        return {name.lower(): column.tolist() for name, column in columns.items() if name.lower() in ("fx", "p")}

    return read


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_result(read, form):
    assert read(SAME[form]) == {"fx": [0.5, -0.25], "p": [1250, 0]}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(InputError, match=rf"path\.csv: .*{message}"):
        read(REFUSED[message])


def test_one_column_may_have_decimal_commas(read):
    assert read("fx\n0,5\n1,250\n") == {"fx": [0.5, 1.25]}


def test_three_decimals_follow_the_convention_of_the_delimiter(read):
    assert read("fx;p\n1,250;1\n") == read("fx,p\n1.250,1\n") == {"fx": [1.25], "p": [1]}


def test_a_gap_in_a_single_column_is_reported(read):
    with pytest.warns(InputWarning, match="line 3 holds no value"):
        assert read("fx\n1\n\n2\n") == {"fx": [1, 2]}


def test_rows_have_a_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 3)
    with pytest.raises(InputError, match="limit of 3 rows"):
        read("fx\n" + "1\n" * 4)


@pytest.mark.parametrize(
    "text",
    [
        "t,fx\n0,1\n1,3\nMax,3\nMin,1\n",
        "t;fx\n0;1,0\n1;3,0\n\nMittelwert;2,0\nSpannweite;2,0\nRp0,2;355\n",
        "t,fx\n12:00:01,1\n12:00:02,3\nPeak,3\n",
        ",fx\n,1\n,3\nSomme,4\n",
        "t,fx\n0,1\n1,3\n,4\n",
        "t,fx\n0,1\n1,3\n1,3,largest\n",
        "fx,p\n1,5\n3,7\nMean,6\n",
        "fx,p\n1,5\n3,7\nEnd of test, exported by the machine, version 2\n",
    ],
)
def test_a_footer_is_left_out_and_reported(read, text):
    with pytest.warns(InputWarning, match="line [45] starts a footer"):
        assert read(text)["fx"] == [1, 3]


@pytest.mark.parametrize(
    "text",
    [
        "t,fx,gauge\n0,1,5\n1,3,6\n2,3,overload\n",
        "t,fx,gauge\n0,1,5\n1,3\n2,3\n",
        "t,fx,note\n0,1\n1,3\n2,3,fracture\n",
        "stage,fx\nload,1\nmore,3\nhold,3\n",
        "t,fx\n0,1\npause,3\n2,3\n",
        "t,fx\n1,1\n2,3\n2b,3\n",
    ],
)
def test_last_steps_that_look_different_are_kept(read, recwarn, text):
    assert read(text)["fx"] == [1, 3, 3]
    assert not recwarn


def test_a_summary_among_labelled_steps_is_reported(read):
    with pytest.warns(InputWarning, match="line 4 is read as data"):
        read("stage,fx\nload,1\nmore,3\nMax,3\nMin,1\n")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheet_with_the_wanted_columns_is_read(tmp_path):
    data = [["Test 3"], [], [None, "t", "Lift"], [None, "s", "in"], [None, 0, 1.234, None, "note"], [None, 1, 2]]
    path = workbook(tmp_path / "a.xlsx", about=[["width", "height"], [1, 2]], data=data)
    assert read_columns(path, ["lift"])["Lift"].tolist() == [1.234, 2]


def test_a_sheet_can_be_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", one=[["fx"], [1]], two=[["fx"], [2]])
    with pytest.warns(InputWarning, match="a.xlsx#two"):
        assert read_columns(path, ["fx"])["fx"] == [1]
    assert read_columns(f"{path}#Two", ["fx"])["fx"] == [2]
    with pytest.raises(InputError, match='no sheet "three"'):
        read_columns(f"{path}#three")


def test_a_formula_gives_its_saved_value_or_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["fx"], [1], ["=A2*2"]])
    with pytest.raises(InputError, match=r'sheet "data", row 3.*without its value'):
        read_columns(path, ["fx"])
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v>2</v>").replace(b"<v></v>", b"<v>2</v>")
            target.writestr(name, part.replace(b'"A1:A3"', b'"A1"'))
    assert read_columns(tmp_path / "b.xlsx", ["fx"])["fx"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "peeq,stress\n0,250\n0.1,400\n",
        "0 250\n0.1 400\n",
        "250., 0.\n400., 0.1\n",
        "0;250\n0,1;400\n",
        "Spannung;Dehnung\nMPa;%\n250;0\n400;10\n",
        "peeq,stress\n\u00b5m/m,MPa\n0,250\n100000,400\n",
        "peeq (per cent),stress\n0,250\n10,400\n",
        "Total strain,Plastic strain [%],True stress,Eng. stress\n0.001,0,250,249\n0.102,10,400,360\n",
    ],
)
def test_each_form_of_a_hardening_curve(tmp_path, text):
    (tmp_path / "curve.csv").write_text(text, "utf-8")
    assert read_hardening(tmp_path / "curve.csv").table == ((0, 250), (0.1, 400))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strain,stress\n0,0\n0.001,250\n", "total strain"),
        ("a,b,c\n0,1,2\n1,2,3\n", "Name two columns"),
        ("a,b\n0,250\n0.1,\n", "line 3.*missing"),
        ("a,b\n0,250\n0.1,200\n", "stress falls"),
    ],
)
def test_refused_hardening_curves(tmp_path, text, message):
    (tmp_path / "curve.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_hardening(tmp_path / "curve.csv")
