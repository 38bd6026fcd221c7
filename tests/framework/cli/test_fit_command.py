import json
import math

import pytest

import saddlepoint as sp
from saddlepoint.cli import main

ROWS = [
    (y, g, 1 + i % 3 / 2)
    for i, (y, g) in enumerate(zip([1, 2, 3, 6, 2, 2, 1, 9, 4, 1] * 3, "ab" * 15, strict=True))
]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("y,g,years\n" + "".join(f"{y},{g},{e}\n" for y, g, e in ROWS))
    return str(path)


def as_json(capsys, *words):
    assert main(["fit", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_has_the_closed_form(table, capsys):
    found = as_json(capsys, table, "y ~ 1", "--exposure", "years")
    total, years = sum(row[0] for row in ROWS), sum(row[2] for row in ROWS)
    assert (found["nobs"], found["converged"]) == (30, True)
    assert found["params"] == {"Intercept": pytest.approx(math.log(total / years))}
    assert found["bse"] == {"Intercept": pytest.approx(total**-0.5)}


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--model ue --set at=1,2 --robust", {"model": "ue", "at": [1, 2], "cov_type": "HC0"}),
        ("--model sue --set at=auto --truncate 1,", {"model": "sue", "truncate": (1, None)}),
        ("--truncate 1,9 --weights years", {"truncate": (1, 9), "weights": "years"}),
        ("--offset log(years) --fix g[T.b]=0.5", {"exposure": "years", "fixed": {"g[T.b]": 0.5}}),
        ("--model sue --set at=1 --dispersion g", {"model": "sue", "at": 1, "dispersion": "g"}),
        ("--cluster years --start Intercept=2", {"cov_type": "cluster", "groups": "years"}),
        ("--leading normal --order 2", {"leading": "normal", "order": 2}),
    ],
)
def test_options_reach_the_fit(table, capsys, words, options):
    found = as_json(capsys, table, "y ~ g", *words.split())
    expected = sp.fit("y ~ g", sp.read_table(table), **options)
    assert found["llf"] == pytest.approx(expected.llf)
    errors = {name: error for name, error in found["bse"].items() if error is not None}
    assert errors == pytest.approx(expected.bse.dropna().to_dict(), rel=1e-5)


def test_a_spreadsheets_file_gives_the_same_fit(table, tmp_path, capsys):
    lines = ["Survey 2020", "", "nº visits; g ;years"]
    lines += [f"{y}; {g};{str(e).replace('.', ',')}" for y, g, e in ROWS] + [";a;1,5"]
    messy = tmp_path / "messy.csv"
    messy.write_text("\r\n".join(lines), encoding="utf-16")
    expected = as_json(capsys, table, "y ~ g + years")
    assert main(["fit", str(messy), "nº visits ~ g + years", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["params"] == pytest.approx(expected["params"])
    assert "Dropped 1 of 31" in err


def test_files_are_written_but_never_replaced_unasked(table, tmp_path, capsys):
    saved, bars, rates = (tmp_path / name for name in ("fit.json", "bars.png", "rates.svg"))
    words = [
        "fit",
        table,
        "y ~ g",
        f"--save={saved}",
        f"--rootogram={bars}",
        f"--plot-rates={rates}",
    ]
    assert main(words) == 0
    assert capsys.readouterr().out.strip() == sp.load_fit(saved).summary()
    assert bars.read_bytes().startswith(b"\x89PNG")
    assert "<svg" in rates.read_text()
    assert main(words) == 2
    out, err = capsys.readouterr()
    assert (out, "--overwrite" in err) == ("", True)


def test_a_fit_that_has_not_converged_exits_with_1(table, capsys):
    assert main(["fit", table, "y ~ g", "--model", "faddy", "--maxiter", "1", "--json"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["converged"] is False
    assert "NOT converged" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (['y ~ I(__import__("os").getpid())'], "not allowed"),
        (["y ~ g", "--offset", "I(years.sum())"], "Unknown function"),
        (["y ~ g", "--model", "faddy", "--dispersion", "eval('years')"], "Unknown function"),
        (["y ~ g", "--set", "restricted=false"], "model's options"),
        (["y ~ yaers"], "Did you mean 'years'"),
        (["years ~ g"], "row 3"),
        (["y ~ g", "--truncate", "1"], "not a range"),
        (["y ~ g", "--fix", "Intercept"], "NAME=VALUE"),
        (["y ~ g", "--rootogram", "bars.doc"], ".png"),
        (["y ~ g", "--model", "birth", "--set", "rates=1"], "not a function"),
    ],
)
def test_bad_input_exits_with_2(table, capsys, words, message):
    assert main(["fit", table, *words]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err
