"""Samples and parameters as NumPy, pandas, MATLAB and spreadsheet libraries save them."""

import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.worksheet.formula import ArrayFormula
from scipy import sparse
from scipy.io import savemat

from reformulate.solving.solve import solve
from reformulate.spec.file import load, loads
from reformulate.spec.samples import read_samples
from reformulate.spec.tables import read_array
from tests.support.specs import NEWSVENDOR, contents, edited, refusal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = [[2.5, 5], [4, 3.25], [6, 7]]
A = np.array(ROWS)
FRAME = pd.DataFrame(A)

SAVERS = {
    "savetxt.csv": lambda path: np.savetxt(path, A, delimiter=","),
    "frame.csv": FRAME.to_csv,
    "filtered.csv": FRAME.set_axis([7, 3, 9]).to_csv,
    "dated.csv": FRAME.set_axis(pd.date_range("2024-01-01", periods=3)).to_csv,
    "years.csv": FRAME.set_axis([2023, 2024], axis=1).to_csv,
    "german.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=","),
    "frame.xlsx": FRAME.to_excel,
    "offset.xlsx": lambda path: FRAME.to_excel(path, startrow=2, startcol=2),
    "a.npy": lambda path: np.save(path, A),
    "a.npz": lambda path: np.savez_compressed(path, A),
    "two.npz#b": lambda path: np.savez(path, a=A.T, b=A, c=np.array([None])),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(A)),
    "a.mat": lambda path: savemat(path, {"A": A, "note": "text"}, do_compression=True),
    "v4.mat": lambda path: savemat(path, {"A": A}, format="4"),
    "two.mat#B": lambda path: savemat(path, {"A": A.T, "B": A}),
    "sparse.mat": lambda path: savemat(path, {"A": sparse.csc_array(A)}),
    "struct.mat#s.b": lambda path: savemat(path, {"s": {"a": 1, "b": A}}),
    "ascii.mat": lambda path: np.savetxt(path, A),
}


def samples(path, columns=None, names=("a", "b")):
    return read_samples(str(path), names, columns, None).values.tolist()


def array(path):
    return read_array(str(path)).tolist()


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text):
    Path("d.csv").write_text(text)
    return "d.csv"


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_numbers(name):
    SAVERS[name](name.partition("#")[0])
    assert samples(name) == array(name) == ROWS


def test_a_frame_as_it_comes_has_the_value_of_its_numbers():
    FRAME.to_csv("frame.csv")
    changes = ("[2, 3]", "[3, 4]", "0 <= xi <= 8", "xi >= 0", "0.1", "0.5")
    changes += ('"0 <= x <= 10"', '"x >= 0", "sum(x) <= 12"', "[[1, 2], [3, 4]]", '"frame.csv"')
    solution = solve(loads(edited(*changes)))
    assert [solution.lower, solution.upper] == pytest.approx([14.3228757] * 2, rel=1e-6)


@pytest.mark.parametrize("way", ["row", "column"])
def test_matlab_vectors_stand_either_way(way):
    savemat("d.mat", {"v": [2.0, 3.0], "s": 7}, oned_as=way)
    assert (array("d.mat#v"), array("d.mat#s")) == ([2, 3], 7)
    assert samples("d.mat#v") == [[2, 3]]
    assert samples("d.mat#v", names=["a"]) == [[2], [3]]


def test_vectors_are_found_by_their_names():
    columns = {"b": A[:, 1], "a": A[:, 0], "w": [0.5, 0.25, 0.25], "other": A}
    savemat("d.mat", columns)
    np.savez("d.npz", **columns)
    for path in ("d.mat", "d.npz"):
        assert samples(path) == samples(path, ["a", "b"], "pq") == ROWS
        assert read_samples(path, "ab", None, "w").weights.tolist() == columns["w"]
        assert "not a vector" in refusal(samples, path, ["other", "a"])
        assert f"as in {path}#b" in refusal(array, path)
        assert "did you mean 'other'" in refusal(array, path + "#othr")


@pytest.mark.parametrize(
    ("name", "save", "part"),
    [
        ("d.mat", lambda path: savemat(path, {"A": A.T}), "save its transpose"),
        ("d.mat", lambda path: savemat(path, {"A": A * 1j}), "real numbers"),
        ("d.mat", lambda path: savemat(path, {"A": A.astype(object)}), "real numbers"),
        ("d.mat", lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file" + bytes(600)), "'-v7'"),
        ("d.mat", lambda path: path.write_text("# Created by Octave\n# rows: 1\n1 2"), "'-v7'"),
        ("d.mat", lambda path: path.write_bytes(b"MATLAB 5.0 MAT-file"), "damaged"),
        ("d.npz", lambda path: np.savez(path, A.astype(object)), "Python objects"),
        ("d.npz", lambda path: np.savez(path), "no array"),
        ("d.npy", lambda path: path.write_bytes(pickle.dumps(A)), "never loaded"),
        ("d.npy", lambda path: np.save(path, A * np.nan), "missing"),
    ],
)
def test_what_cannot_be_read_has_a_remedy(tmp_path, name, save, part):
    save(tmp_path / name)
    assert part in refusal(samples, name)


@pytest.mark.parametrize(
    "text",
    [
        "2,3",
        "2\n3\n",
        "price\n2\n3",
        "steak,lamb\n2,3",
        "steak,2\nlamb,3",
        "product;price\nsteak;2,0\nlamb;3,0",
        ",0\n0,2\n1,3",
        ",price\n4,2\n9,3",
    ],
)
def test_a_parameter_from_a_file_beside_the_spec(tmp_path, text):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "price.csv").write_text(text)
    (tmp_path / "model" / "m.toml").write_text(edited("[2, 3]", '"price.csv"'))
    assert contents(load("model/m.toml")) == contents(loads(NEWSVENDOR))
    given = load("model/m.toml", parameters={"price": written("5,6")})
    assert given.recourse.q.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("1,2\n3", "d.csv, row 2, column 2: the cell is empty"),
        ("price\n", "no numbers"),
        ("a,1\nb,2\nTotal,3", "marked 'Total'"),
        ("0,1\n2.5,3.5", "header that numbers"),
    ],
)
def test_an_error_in_a_parameter_names_both_files(text, part):
    message = refusal(loads, edited("[2, 3]", f'"{written(text)}"'))
    assert "line 2, [parameters] price" in message and part in message


def test_a_first_row_that_may_be_a_header_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="It is read as numbers"):
        assert array(written("0,1\n1,0")) == [[0, 1], [1, 0]]


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("name", ["d.csv", "d.xlsx"])
def test_a_row_of_missing_values_is_skipped_with_a_warning(name, index):
    frame = pd.DataFrame([ROWS[0], [None, None], *ROWS[1:]], columns=["a", "b"])
    {"d.csv": frame.to_csv, "d.xlsx": frame.to_excel}[name](name, index=index)
    with pytest.warns(UserWarning, match="row 3 is empty, and skipped"):
        assert samples(name) == ROWS


def test_a_blank_line_is_a_missing_value_only_in_a_single_column():
    assert samples(written("a,b\n\n1,2\n\n3,4\n\n")) == [[1, 2], [3, 4]]
    assert samples(written("a\n1\n2\n\n"), names="a") == [[1], [2]]
    with pytest.warns(UserWarning, match="row 3 is empty"):
        assert samples(written("a\n1\n\n2\n"), names="a") == [[1], [2]]


def workbook(rows, *, saved, calculation):
    """A workbook whose formulas all have the `saved` value, with these attributes of `calcPr`."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("d.xlsx", "w") as changed:
        for name in plain.namelist():
            text = re.sub(r"<v ?/>|<v></v>", f"<v>{saved}</v>", plain.read(name).decode())
            changed.writestr(name, re.sub("<calcPr[^>]*>", f"<calcPr {calculation}/>", text))
    return "d.xlsx"


def test_a_calculated_formula_gives_its_value():
    path = workbook([["a", "b"], [4, "=2*A2"]], saved=8, calculation='calcId="191029"')
    assert samples(path) == [[4, 8]]


@pytest.mark.parametrize("calculation", ['fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"'])
@pytest.mark.parametrize(
    "rows",
    [
        [["a", "b"], [4, "=2*A2"]],
        [["=1+1", "=2+2"], [3, 4]],
        [["c", "a", "b"], [ArrayFormula("A2:C3", "=E1:G2"), 0, 0], [0, 0, 0]],
    ],
)
def test_a_placeholder_is_not_taken_for_a_value(rows, calculation):
    path = workbook(rows, saved=0, calculation=calculation)
    assert "has no calculated value" in refusal(samples, path)
    assert "has no calculated value" in refusal(array, path)


def test_a_formula_in_a_column_that_is_not_read_does_no_harm():
    rows = [["a", "b", "sum"], [1, 2, "=A2+B2"]]
    assert samples(workbook(rows, saved=0, calculation='fullCalcOnLoad="1"')) == [[1, 2]]


def test_a_sheet_of_remarks_cannot_be_meant():
    with pd.ExcelWriter("d.xlsx") as book:
        pd.DataFrame([["In kilograms"]]).to_excel(
            book, sheet_name="Notes", header=False, index=False
        )
        FRAME.to_excel(book, sheet_name="Data")
    assert samples("d.xlsx") == array("d.xlsx#Data") == ROWS


def test_a_damaged_type_in_a_mat_file_is_refused():
    savemat("d.mat", {"A": A})
    data = bytearray(Path("d.mat").read_bytes())
    data[-A.nbytes - 8] = 200
    Path("d.mat").write_bytes(data)
    assert "damaged" in refusal(samples, "d.mat")
