import json

import pytest
from scipy import stats

from saddlepoint.cli import main

EXAMPLE_A = "13.84 26.57 82.87 --lattice --min 0"


@pytest.fixture
def run(capsys):
    def call(words, *more):
        status = main(["cumulants", *words.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    "numbers", ["3 3 3 3", "3,12,57,309 --moments raw", "3 3 3 30 --moments central"]
)
def test_cumulants_and_moments_of_a_poisson_law(run, numbers):
    status, out, err = run(f"{numbers} --lattice --min 0 --json")
    found = json.loads(out)
    assert (status, err) == (0, "")
    assert found["targets"] == [3, 3, 3, 3]
    assert found["pmf"] == pytest.approx(stats.poisson.pmf(found["x"], 3))
    assert sum(found["pmf"]) > 0.9998


def test_the_table_shows_the_choice_and_the_cumulants(run):
    out = run(EXAMPLE_A)[1]
    assert {"choice", "doubt", "achieved", "pmf"} <= set(out.split())


def test_a_density_with_negative_numbers(run):
    found = json.loads(run("-1 4 0 --at -1,1 --json")[1])
    assert found["pdf"] == pytest.approx(stats.norm.pdf([-1, 1], -1, 2))


def test_a_named_closure_gives_the_papers_errors(run):
    out = run(f"{EXAMPLE_A} --closure wang --set b=0.5 --order 2 --correction linear --json")[1]
    assert json.loads(out)["percent_errors"] == pytest.approx([1.42, -3.63, -13.28], abs=0.005)


@pytest.mark.parametrize("law", [EXAMPLE_A, "13.84 26.57 82.87"])
def test_faults_go_to_standard_error_and_a_plot_is_not_overwritten(run, tmp_path, law):
    words, picture = f"{law} --closure truncated --plot", tmp_path / "law.png"
    status, _, err = run(words, picture)
    assert status == 0
    assert "Warning: Support is lost" in err
    drawn = picture.read_bytes()
    assert drawn.startswith(b"\x89PNG")
    assert run(f"1 2 --plot {picture}")[0] == 2
    assert picture.read_bytes() == drawn


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("1 -2", "variance"),
        ("0 1 0 -3", "kurtosis"),
        ("-1 1 --min 0", "outside the support"),
        ("1 two", "not a number"),
        ("1 2 --moments centre", "central"),
        ("1 2 --closure wnag", "wang"),
        ("1 2 --plot law.txt", "picture format"),
        ("1 2 --closure wang --weights 1,2,3", "3 weights for 2 cumulants"),
    ],
)
def test_bad_input(run, words, message):
    status, out, err = run(words)
    assert (status, out) == (2, "")
    assert message in err
