"""Tables 2 and 3 of Hunkrajok & Skulpakdee (2024): where the closed form and expm fail."""

import math

import mpmath
import pytest

import saddlepoint as sp

LAST = [21, 22, 23]

# P₂₃(1), as printed in the 100-digit column.
TABLE_3 = [
    ("faddy", {"b": 0.06, "c": -1.04, "lam": 0.05}, "8.38061391072217e-74"),
    ("faddy", {"b": 0.08, "c": -0.19, "lam": 0.94}, "7.39996367618111e-28"),
    ("faddy", {"b": 0.16, "c": 0.49, "lam": 0.23}, "4.39176376815360e-28"),
    ("faddy", {"b": 3.52, "c": -0.63, "lam": 3.07}, "3.25375623813477e-28"),
    ("faddy", {"b": 0.81, "c": 0.65, "lam": 0.14}, "1.02579184564273e-28"),
    ("faddy_smith", {"b": 43, "c": 10.92, "lam": 1.45e-18}, "6.58742724841919e-58"),
    ("faddy_smith", {"b": 23, "c": 0.04, "lam": 0.88}, "6.40604472233172e-24"),
    ("faddy_smith", {"b": 23, "c": 0.01, "lam": 0.97}, "1.24406563233531e-23"),
    ("faddy_smith", {"b": 23, "c": 0.11, "lam": 0.71}, "1.78852507507664e-24"),
    ("faddy_smith", {"b": 23, "c": 0.49, "lam": 0.22}, "1.41871706850295e-27"),
    ("sue", {"at": 23, "factor": 9.7, "lam": 0.11}, "2.98372029061697e-45"),
    ("sue", {"at": 23, "factor": 2.74, "lam": 0.57}, "5.09877184474991e-29"),
    ("sue", {"at": 23, "factor": 0.0339, "lam": 1.04}, "3.51678783665644e-23"),
    ("sue", {"at": 23, "factor": 0.01, "lam": 1.01}, "1.84802843916438e-23"),
    ("sue", {"at": 23, "factor": 2.61, "lam": 0.62}, "3.35371758561920e-28"),
    ("ue", {"at": LAST, "factors": [7.04, 0.52, 0.03], "lam": 0.14}, "2.75329569109305e-42"),
    ("ue", {"at": LAST, "factors": [0.98, 0.82, 0.03], "lam": 1.03}, "2.30486470342623e-23"),
    ("ue", {"at": LAST, "factors": [0.72, 1.34, 0.38], "lam": 1.04}, "3.33277129668779e-23"),
    ("ue", {"at": LAST, "factors": [0.96, 0.58, 0.04], "lam": 1.04}, "1.99726057392126e-23"),
    ("ue", {"at": LAST, "factors": [1.56, 0.71, 0.08], "lam": 0.68}, "3.10798093116868e-27"),
]

# P₂(1), as printed in the 100-digit column.
TABLE_2 = [
    ([2, 3, 3 + 1 / math.expm1(1)], 0.1813),
    ([2, 1, 1 - 1 / math.expm1(-1)], 0.1643),
    ([2, 2 + 2**-50, 3], 0.1991),
    ([2, 2.0110, 12.4850], 0.0467),
    ([2, 3.8017, 3.8127], 0.1699),
    ([2, 3, 2 + 2**-51], 0.2987),
    ([2, 2 + 2**-40, 2 - 2**-40], 0.2707),
    ([2, 2 + 2**-50, 2 - 2**-50], 0.2707),
]


@pytest.mark.parametrize("route", [None, "series", "contour"])
@pytest.mark.parametrize(("name", "parameters", "printed"), TABLE_3)
def test_table_3(name, parameters, printed, route):
    law = sp.distribution("birth", rates=name, t=1, **parameters)
    assert law.pmf(23, route=route) == pytest.approx(float(printed), rel=1e-13, abs=0)


@pytest.mark.parametrize(("name", "parameters", "printed"), TABLE_3)
def test_table_3_at_100_digits(name, parameters, printed):
    found = sp.distribution("birth", rates=name, t=1, **parameters).precise("pmf", 23, digits=100)
    assert abs(found / mpmath.mpf(printed) - 1) < 1e-14


@pytest.mark.parametrize(("rates", "printed"), TABLE_2)
def test_table_2(rates, printed):
    assert sp.distribution("birth", rates=rates, t=1).pmf(2) == pytest.approx(printed, abs=5e-5)
