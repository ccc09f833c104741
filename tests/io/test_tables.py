import pytest

from plasolver.errors import InputError, InputWarning
from plasolver.io import limits
from plasolver.io.tables import read_columns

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
    "notes": "note,fx,p\nload,0.5,1250\n# reversed\n,-0.25,0\n",
    "savetxt": "# fx p\n5.0e-01  1.25e+03\n-2.5e-01 0.0\n",
}
REFUSED = {
    'line 3, column "p": the value is missing': "fx,p\n1,2\n3,\n",
    '"#N/A" is not a finite number': "fx,p\n1,2\n#N/A,3\n",
    '"nan" is not': "fx\nnan\n1\n",
    '"1e999" is not': "fx\n1e999\n",
    "line 2: 4 values under 2": "fx,p\n0,5,1,5\n",
    '"1.250" may be a decimal': "fx;p\n1;1.250\n",
    '"1,250" may be a decimal': "fx\n1,250\n",
    '"2,500" may be a decimal': "day;fx\n21.12;2,500\n",
    "one mark throughout": "fx;p\n0,5;1\n0.5;1\n",
    'two columns are named "fx"': "fx,fx\n1,2\n",
    "a total": "step,fx\n1,2\n2,3\nTotal,5\n",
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
        return {name.lower(): column.tolist() for name, column in columns.items()}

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
