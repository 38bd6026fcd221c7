"""Rates by name, and as a function of the state."""

import json
import math

import numpy as np
import pytest

import saddlepoint as sp
from saddlepoint.cli import main
from saddlepoint_plugins.birth import Faddy, FaddySmith, rate_sequence
from tests.plugins.birth.cases import birth, log_linear
from tests.support import assert_logs

NAMED = [
    ("simple_epidemic", {"size": 3, "lam": 2}, [6, 8, 6, 0, 0]),
    ("faddy", {"lam": 60, "b": 1, "c": -1}, [60, 30, 20, 15, 12]),
    ("faddy_smith", {"b": 3, "c": 2}, [9, 4, 1, 0, 0]),
    ("sue", {"lam": 2, "at": 2, "factor": 0.5}, [2, 2, 1, 2, 2]),
    ("ue", {"lam": 2, "at": [3, 1], "factors": [0.5, 4]}, [2, 8, 2, 1, 2]),
]


@pytest.mark.parametrize(("name", "parameters", "rates"), NAMED)
def test_every_spelling_of_a_named_sequence(name, parameters, rates):
    sequence = rate_sequence(name, **parameters)
    assert sequence(range(5)) == pytest.approx(rates)
    expected = birth(rates).logpmf(range(5))
    for law in (birth(sequence), birth(name, **parameters), birth({"name": name, **parameters})):
        assert_logs(law.logpmf(range(5)), expected, 1e-14)


def test_a_named_sequence_from_the_command_line(capsys):
    settings = ["rates=ue", "lam=2", "at=3,1", "factors=0.5,4", "t=1"]
    assert main(["eval", "birth", "--at=3", "--json", *(f"--set={each}" for each in settings)]) == 0
    assert json.loads(capsys.readouterr().out)["pmf"] == [birth([2, 8, 2, 1]).pmf(3)]


def test_array_parameters_make_a_batch():
    b, c, t = np.array([[2], [30]]), np.array([0.5, 1, 2]), np.array([0.3, 0.2, 0.01])
    batch = birth(FaddySmith(b=b, c=c), t)
    for i, j in np.ndindex(2, 3):
        alone = birth(np.arange(b[i, 0], 0, -1) ** c[j], t[j])
        for ask in (
            lambda law: law.logpmf(2),
            lambda law: law.logsf(7),
            lambda law: law.ppf(0.9),
            lambda law: law.var(),
            lambda law: law.cgf(np.array(0.3)),
            lambda law: sp.approximate(law, "gamma").logpmf(2),
        ):
            assert_logs(ask(batch)[i, j], ask(alone), 1e-12)


def test_a_batch_of_long_sequences_is_built_in_pieces():
    lam = np.linspace(1, 9, 700)
    expected = [log_linear(3 * each, each, 1, 2000) for each in lam[::99]]
    assert_logs(birth(Faddy(lam=lam, b=3, c=1)).logpmf(2000)[::99], expected, 1e-12)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ("fady", "Did you mean 'faddy'"),
        ({"b": 1}, "has no name"),
        ({"name": "faddy", "b": 1}, "needs a value for c"),
        ({"name": "faddy", "b": 1, "c": 1, "lamb": 1}, "Did you mean 'lam'"),
        ({"name": "faddy", "b": 1, "c": 1.5}, "at most 1"),
        ({"name": "faddy", "b": 1, "c": -900}, "range of a double"),
        ({"name": "faddy_smith", "b": 9, "c": 900}, "range of a double"),
        ({"name": "faddy_smith", "b": 2.5, "c": 1}, "whole number"),
        ({"name": "sue", "at": [1, 2], "factor": 1}, "single number"),
        ({"name": "ue", "at": [1, 1], "factors": [2, 3]}, "distinct states"),
        ({"name": "ue", "at": [1, 2], "factors": 2}, "one factor for each"),
        (lambda i: 2.5 - i, r"rates\(3\)=-0.5"),
        (lambda i: math.nan, r"rates\(0\)=nan"),
        (lambda i: None, "not numeric"),
        (lambda i: [1, 2][i], r"rates\(2\) raised IndexError"),
        (lambda i: np.arange(1, 6) * (i + 1), "single number"),
        (lambda: 1, "raised TypeError"),
    ],
)
def test_bad_rules(rates, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        birth(rates).pmf(5)


@pytest.mark.parametrize(
    "function",
    [
        lambda i: (i + 1) * (5 - i),
        lambda i: (i + 1) * max(5 - i, 0),
        lambda i: np.max([(i + 1) * (5 - i), 0 * i]),
        lambda i: [5, 8, 9, 8, 5, 0][i],
        lambda i: np.array([5, 8, 9, 8, 5, 0])[i],
        lambda i: np.array([5, 8, 9, 8, 5, 0])[i.clip(0, 5)],
    ],
)
def test_a_function_ends_at_its_first_zero_however_it_is_written(function):
    law, listed = birth(function), birth([5, 8, 9, 8, 5])
    counts = [0, 3, 5, 6, 40, 1e12]
    for method in ("logpmf", "logcdf", "logsf"):
        assert (getattr(law, method)(counts) == getattr(listed, method)(counts)).all()
    assert (law.mean(), law.isf(1e-300)) == pytest.approx((listed.mean(), 5))
    assert law.rates([4, 9]).tolist() == [5, 0]


def test_a_function_is_asked_only_for_the_states_in_use():
    assert birth(lambda i: 2.5 - i).logpmf(2) == birth([2.5, 1.5, 0.5]).logpmf(2)


def test_integer_arithmetic_in_a_function_does_not_overflow():
    assert birth(lambda i: 2**i).logpmf(100) == birth(2.0 ** np.arange(101)).logpmf(100)


def test_counts_out_of_reach():
    law = birth(lambda i: 3)
    assert law.cdf([1e9, 1e300]).tolist() == [1, 1]
    for ask in (law.logpmf, law.logsf, birth("faddy", b=1, c=0).logpmf):
        with pytest.raises(sp.SaddlepointError, match="out of reach") as refusal:
            ask(1e9)
        assert refusal.value.status == sp.Status.LIMIT_EXCEEDED
    with pytest.raises(sp.SaddlepointError, match="Split the batch"):
        sp.approximate(birth(Faddy(b=np.ones(1000), c=0))).pmf(1e6)
