import argparse
import json
from fractions import Fraction

import pytest

from reformulate.cli.copositive import add_command
from reformulate.errors import InputError, Undecided
from verify.checker import check_copositive

HORN = "1,-1,1,1,-1\n-1,1,-1,1,1\n1,-1,1,-1,1\n1,1,-1,1,-1\n-1,1,1,-1,1\n"


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *options):
        path = tmp_path / "matrix.csv"
        path.write_bytes(text.encode())
        parser = argparse.ArgumentParser()
        add_command(parser.add_subparsers())
        arguments = parser.parse_args(["copositive", str(path), *options])
        return arguments.run(arguments), capsys.readouterr().out

    return run


def test_a_copositive_matrix_comes_with_a_proof(run):
    status, output = run(HORN, "--json")
    report = json.loads(output)
    assert (status, report["copositive"]) == (0, True)
    rows = [[int(cell) for cell in line.split(",")] for line in HORN.split()]
    assert check_copositive(rows, report["proof"]).accepted
    assert run(HORN)[1].startswith("The matrix is copositive")


def test_any_other_comes_with_a_witness(run):
    status, output = run("1/9,-0.34\n-0.34,1\n", "--json")
    report = json.loads(output)
    a, b = map(Fraction, report["witness"])
    assert (status, report["copositive"]) == (1, False)
    assert (
        min(a, b) >= 0 > a * a / 9 - Fraction("0.68") * a * b + b * b == Fraction(report["value"])
    )
    assert run("-1")[1] == "The matrix is not copositive: z'Mz = -1 at z = (1).\n"


@pytest.mark.parametrize(
    "text",
    [
        "1/4,-1/2\n-1/2,1",
        "\ufeff0.25, -0.5\r\n-0.5, 1\r\n\r\n",
        "0,25;-0,5\n-0,5;1\n",
        "2.5e-1\t-.5\n-.5\t1\n",
        "0.25  -0.5\n-0.5   1\n",
        "0.25,-0.5,\n-0.5,1,\n",
        "a,0.25,-0.5\nb,-0.5,1\n",
        ",0,1\n0,0.25,-0.5\n1,-0.5,1\n",
        "My matrix\n\nV1,V2\n0.25,-0.5\n-0.5,1\n",
    ],
)
def test_the_usual_spellings_are_read_exactly(run, text):
    assert run(text) == (0, "The matrix is copositive: it is positive semidefinite.\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,1\n", "row 1, column 2: the matrix is not symmetric"),
        ("1,2,3\n2,1,3\n", "not square"),
        ("a,b\n1,2\n", "not square"),
        ("1,x\nx,1\n", "row 1, column 2"),
        ("1,\n2,1\n", "empty"),
        ("1,1/0\n1/0,1\n", "row 1, column 2"),
        ("1e999999999\n", "row 1, column 1"),
        ("", "no numbers"),
        ("1\n" * 301, "301 rows"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(run, text, message):
    with pytest.raises(InputError, match=message):
        run(text)


def test_the_time_limit(run):
    with pytest.raises(Undecided):
        run(HORN, "--time-limit", "1e-12")
    with pytest.raises(InputError, match="--time-limit"):
        run(HORN, "--time-limit", "0")


def test_an_asymmetry_in_the_last_digit_is_named_and_one_flag_goes_on(run):
    text = "1,-0.30000000000000004\n-0.3,0.09\n"
    with pytest.raises(InputError, match=r"(?s)only by rounding.*--symmetrize"):
        run(text)
    with pytest.warns(UserWarning, match="moved 2 entries .* 2e-17, at .*row 1, column 2"):
        status, output = run(text, "--symmetrize", "--json")
    # The matrix is on the boundary, so the last digit decides, and it is kept in the mean.
    a, b = map(Fraction, json.loads(output)["witness"])
    assert status == 1 and a * a - Fraction("0.60000000000000004") * a * b + b * b * 9 / 100 < 0
    with pytest.raises(InputError, match="symmetric part"):
        run("1,0.31\n0.3,1\n", "--symmetrize")
