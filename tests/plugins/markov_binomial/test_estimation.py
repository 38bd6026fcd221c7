import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import saddlepoint as sp
from saddlepoint_plugins.markov_binomial import fit_chain
from tests.support import ROOT

ROWS = [[0, 0, 1, 1, 1], [1, 0, 0, 1, 0]]
COUNTS = [[2, 2], [2, 2]]


@pytest.mark.parametrize(
    "given",
    [
        ROWS,
        np.array(ROWS, dtype=bool),
        pd.DataFrame(ROWS),
        pd.Series(ROWS),
        [pd.Series(row) for row in ROWS],
        iter(ROWS),
        [[0, 0, 1], [1, 1, 1], [], [1], [1, 0, 0, 1, 0]],
    ],
)
def test_no_transition_joins_two_sequences(given):
    assert fit_chain(given).transitions.tolist() == COUNTS


@pytest.mark.parametrize("form", [list, pd.Series, pd.DataFrame])
def test_one_sequence(form):
    fit = fit_chain(form([0, 0, 0, 1, 1, 0, 1, 1, 1]))
    assert (fit.alpha, fit.beta, fit.nobs) == (0.5, 0.75, 8)
    assert fit.llf == pytest.approx(np.log(0.5**4 * 0.75**3 * 0.25))
    assert fit.law(3, p_first=1).pmf(3) == pytest.approx(0.75**2)


def test_groups_may_be_interleaved():
    fit = fit_chain(np.transpose(ROWS).ravel(), groups=["a", "b"] * 5)
    assert fit.transitions.tolist() == COUNTS


@pytest.mark.parametrize(
    "given",
    [
        [*ROWS[0], np.nan, *ROWS[1]],
        [*ROWS[0], None, *ROWS[1]],
        pd.Series([*ROWS[0], None, *ROWS[1]], dtype="boolean"),
        np.ma.masked_equal([*ROWS[0], 9, *ROWS[1]], 9),
    ],
)
def test_a_gap_is_skipped_only_on_request(given):
    assert fit_chain(given, missing="skip").transitions.tolist() == COUNTS
    with pytest.raises(sp.SaddlepointError, match=r"sequences\[5\]=nan.*missing='skip'"):
        fit_chain(given)


def test_intervals_and_the_test_match_scipy():
    fit = fit_chain([[0, 0]] * 30 + [[0, 1]] * 9 + [[1, 1]] * 12)
    expected = [stats.binomtest(*c).proportion_ci(0.9, "wilson") for c in ((9, 39), (12, 12))]
    np.testing.assert_allclose(fit.conf_int(0.1), expected, rtol=1e-12)
    test = stats.chi2_contingency([[30, 9], [0, 12]], correction=False, lambda_="log-likelihood")
    assert fit.independence_pvalue == pytest.approx(test.pvalue, rel=1e-10)
    assert fit.bse == pytest.approx([np.sqrt(9 * 30 / 39**3), 0])
    assert "9/39" in fit.summary()


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "cannot be estimated"),
        ([0, 0, 1], {}, "beta cannot be estimated"),
        ([[0], [1], [0], [1]], {}, "rows, not columns"),
        ([0, 1, 2], {}, r"sequences\[2\]=2"),
        ([[0, 1], [1, 0.5]], {}, r"sequences\[1\]\[1\]=0.5"),
        (["wet", "dry"], {}, "not numeric"),
        (1, {}, "shape"),
        (np.zeros((2, 2, 2)), {}, "shape"),
        ({1948: [0, 1, 0]}, {}, "dict"),
        ([0, 1, 0], {"groups": [1, 1]}, "groups has shape"),
        (ROWS, {"groups": [1, 2]}, "groups has shape"),
        ([0, 1, 0], {"groups": [[1, 1], [2]]}, "groups has shape"),
        ([0, 1, 0], {"groups": [[1, 1], [2], 3]}, "single label"),
        ([0, 1, 0], {"groups": [1, None, 1]}, r"groups\[1\] is missing"),
        ([0, 1, 0], {"missing": "drop"}, "skip"),
    ],
)
def test_bad_data_is_explained(given, options, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        fit_chain(given, **options)


def run_example(monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", ["wet_days.py", *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / "wet_days.py"), run_name="__main__")
    return capsys.readouterr().out


def test_januaries_at_snoqualmie_falls(data_file, monkeypatch, capsys):
    path = data_file("snoqualmie_january.csv")
    days = sp.read_table(path)
    fit = fit_chain(days["wet"], groups=days["year"])
    assert fit.transitions.tolist() == [[186, 123], [128, 643]]  # Guttorp (1995)
    assert fit.law(31).std() == pytest.approx(days.groupby("year")["wet"].sum().std(), rel=0.05)

    alpha, beta = 123 / 309, 643 / 771
    p = alpha / (1 + alpha - beta)
    printed = run_example(monkeypatch, capsys, path, "--wet", 31)
    assert "simulated" not in printed
    assert printed.split()[-3:-1] == [f"{p * beta**30:.3g}", f"{p**31:.3g}"]


def test_the_example_says_when_its_record_is_simulated(monkeypatch, capsys):
    assert "simulated" in run_example(monkeypatch, capsys)


def test_the_example_counts_no_step_across_an_absent_day(tmp_path, monkeypatch, capsys):
    path = tmp_path / "rain.csv"
    path.write_text("year,day,wet\n1,1,0\n1,2,1\n1,3,1\n1,5,0\n1,6,0\n", encoding="utf-8")
    assert "3 transitions" in run_example(monkeypatch, capsys, path)
