import json

import pytest

from saddlepoint.cli import main

CLAIMS = "year,total\n2001,3.24\n2002,4.39\n2003,1.30\n2004,11.51\n2005,4.15\n"


@pytest.fixture
def infer(tmp_path, capsys):
    def run(text, *words):
        (file := tmp_path / "claims.csv").write_text(text)
        status = main(["infer", str(file), "--draws", "200", *map(str, words)])
        return status, *capsys.readouterr()

    return run


def test_the_table(infer):
    status, out, err = infer(CLAIMS, "--column", "total", "--mean", 3)
    assert (status, err) == (0, "")
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines()[6:]}
    assert len(rows) == 7
    assert rows["rstar"] == ["2.34006", "11.5738", "0.154117"]
    assert rows["score"][1] == "inf"


def test_json(infer):
    words = "--column total --likelihood saddlepoint --method r,rstar --mean 8 --alternative less"
    result = json.loads(infer(CLAIMS, *words.split(), "--json")[1])
    assert (result["nobs"], result["estimate"]) == pytest.approx((5, 4.918))
    assert result["intervals"]["rstar"] == pytest.approx([2.123230, 13.169598])
    assert result["pvalues"] == pytest.approx({"r": 0.0725190889, "rstar": 0.1234730144})


def test_a_known_parameter(infer):
    words = "--model normal --set scale=2 --column total --method rstar --json"
    result = json.loads(infer(CLAIMS, *words.split())[1])
    half = 1.959963985 * 2 / 5**0.5
    assert (result["fixed"], list(result["params"])) == ({"scale": 2}, ["mean"])
    assert result["intervals"]["rstar"] == pytest.approx([4.918 - half, 4.918 + half])


def test_zeros_warn_on_standard_error(infer):
    status, out, err = infer("total\n0\n1.3\n4\n", "--likelihood", "saddlepoint", "--json")
    assert (status, json.loads(out)["nobs"]) == (0, 3)
    assert "zeros (1 of 3)" in err


def test_the_plot_is_not_overwritten_unasked(infer, tmp_path):
    words = ("--column", "total", "--method", "rstar", "--plot", plot := tmp_path / "p.png")
    assert infer(CLAIMS, *words)[0] == 0
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert infer(CLAIMS, *words)[0] == 2
    assert infer(CLAIMS, *words, "--overwrite")[0] == 0


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("total\n0\n0\n", "", "are zero"),
        ("total\n7\n7\n", "", "are equal"),
        ("total\n7\n", "", "a single value"),
        ("total\n1\n-2\n3\n", "", "In row 3, -2 is negative"),
        ("total\n1\nmany\n3\n", "--column total", "many"),
        (CLAIMS, "", "--column"),
        (CLAIMS, "--column totl", "Did you mean 'total'"),
        (CLAIMS, "--column total --level 95", "level=95"),
        (CLAIMS, "--column total --mean 0", "above 0"),
        (CLAIMS, "--column total --alternative less", "Add --mean"),
        (CLAIMS, "--column total --model binomial", "--set"),
        (CLAIMS, "--column total --set bta=1", "Did you mean 'beta'"),
        (CLAIMS, "--column total --plot curves.txt", ".png"),
    ],
)
def test_bad_input(infer, text, words, cause):
    status, out, err = infer(text, *words.split())
    assert (status, out) == (2, "")
    assert cause in err
