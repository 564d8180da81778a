import sys
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest

from reformulate.spec.samples import read_samples
from tests.support.specs import refusal

pytestmark = pytest.mark.filterwarnings("ignore:.*read by position", "ignore:.*and skipped")

ROWS = [[1.5, 1200], [-0.25, 3]]
CLEAN = "day,K\u00e4se,lamb\nMon,1.5,1200\nTue,-0.25,3\n"
COLUMNS = ["K\u00e4se", "lamb"]


def read(source, columns=None, names=("a", "b")):
    return read_samples(source, names, columns, None).values.tolist()


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "d.csv").write_bytes(text.encode(encoding))
        return str(tmp_path / "d.csv")

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"])
def test_encodings(saved, encoding):
    assert read(saved(CLEAN.replace("\n", "\r\n"), encoding), COLUMNS) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200,0"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Demand; in kg,,\nYear,2024,\n\n" + CLEAN.replace("\n", "\n,,\n"),
        CLEAN.upper().replace(",", " , "),
        CLEAN.replace("-", "\u2212").replace("1200", '"1,200"'),
        CLEAN.replace("Mon", '"a; b,\nc"').replace("Tue", "d; e"),
        CLEAN.replace("\n", ",\r"),
    ],
)
def test_ways_of_saving(saved, text):
    assert read(saved(text), COLUMNS) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "1.5,1200\n-0.25,3",
        "1,5;1200\n-0,25;3",
        "Demand\n\n1.5,1200\n-0.25,3",
        "Demand\np,q\n1.5,1200\n-0.25,3",
        "# p q\n1.5e0 1.2e3\n-0.25 3",
        ",p,q\n0,1.5,1200\n1,-0.25,3",
        "B,day,A\n1200,Mon,1.5\n3,Tue,-0.25",
    ],
)
def test_files_without_named_columns(saved, text):
    assert read(saved(text)) == ROWS


def test_one_column_with_decimal_commas(saved):
    assert read(saved("demand\n1,5\n2\n"), ["demand"], ["a"]) == [[1.5], [2]]


@pytest.mark.parametrize(
    ("text", "columns", "part"),
    [
        (CLEAN.replace("1200", ""), COLUMNS, "row 2, column 'lamb': the cell is empty"),
        (CLEAN.replace(",3", ",NaN"), COLUMNS, "row 3, column 'lamb': the value is missing"),
        (CLEAN.replace(",3", ",3 kg"), COLUMNS, "'3 kg' is not a finite number"),
        (CLEAN.replace("1.5", "1,5"), COLUMNS, "row 2: the row has 4 cells"),
        (CLEAN.replace("lamb", "lambs"), COLUMNS, "did you mean 'lambs'"),
        (CLEAN.replace("day", "lamb"), COLUMNS, "2 columns are named 'lamb'"),
        (CLEAN + "Total,1.25,1203\n", COLUMNS, "marked 'Total'"),
        (CLEAN, None, "names 3 columns"),
        ("p,q,r\n1,2,3\n4,6\n", ["p", "q"], "row 3: the row has 2 cells"),
        ('p,q,r\n1,2,"x\n4,6,y\n', ["p", "q"], "quotation mark"),
        ("p;q\n1,234;2\n", None, "decimals or grouped thousands"),
        ("p;q\n1.234;2\n", None, "decimals or grouped thousands"),
        ("p;q\n1,5;2.5\n", None, "mix decimal commas"),
        ("NA,NA\n1,2\n", None, "row 1, column 1"),
        ("1,x\n1,2\n", None, "row 1, column 2"),
        ("0,1\n1.5,2\n", None, "header that numbers"),
        ("b,c\n1,2\n", None, "stands where a is expected"),
        ("1,2\n", COLUMNS, "no header"),
        ("p,q\n", None, "no samples"),
    ],
)
def test_nothing_is_dropped_or_guessed(saved, text, columns, part):
    assert part in refusal(read, saved(text), columns)


@pytest.mark.parametrize("text", ['p\n1\n""\n2\n', "p\noops\n2\n"])
def test_a_bad_cell_in_a_single_column(saved, text):
    assert "column 'p'" in refusal(read, saved(text), None, ["a"])


def test_weights_from_a_column(saved):
    samples = read_samples(saved("w,p\n1/3,5\n2/3,6\n"), ["a"], None, "w")
    assert samples.values.tolist() == [[5], [6]]
    assert samples.weights.tolist() == [Fraction(1, 3), Fraction(2, 3)]


def test_arrays_and_frames(tmp_path):
    np.save(tmp_path / "d.npy", np.array(ROWS, dtype=np.float32))
    assert read(str(tmp_path / "d.npy")) == ROWS
    assert read(pd.DataFrame(ROWS)) == ROWS
    assert read({"b": [1200, 3], "a": [1.5, -0.25]}) == ROWS
    assert read(pd.Series([0.1]), names=["a"]) == [[Fraction(1, 10)]]
    assert "row 2, column 'b'" in refusal(read, pd.DataFrame({"a": [1, 2], "b": [1, None]}))
    assert "row 1, column 2" in refusal(read, np.ma.masked_greater(ROWS, 5))


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "d.npy", np.array(ROWS, dtype=object))
    assert "Python objects" in refusal(read, str(tmp_path / "d.npy"))


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), str(tmp_path / "d.xlsx")
    for row in [["Demand"], [], [None, *COLUMNS], [None, *ROWS[0]], [], [None, *ROWS[1]]]:
        book.active.append(row)
    other = book.create_sheet("Sums")
    other.append([1, 2])
    other.append(["=1+1", "=2+2"])
    book.save(path)
    assert read(path, COLUMNS) == read(path + "#Sheet") == ROWS
    assert "any of the sheets" in refusal(read, path)
    assert "formula =1+1 has no calculated value" in refusal(read, path + "#Sums")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install" in refusal(read, path)
