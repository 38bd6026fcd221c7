"""Probabilities to many digits."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import saddlepoint as sp
from saddlepoint_plugins.birth import precise_birth, precise_hypoexponential
from tests.plugins.birth.cases import awkward_rates, birth, hypoexponential, oracle


def assert_digits(found, expected, digits):
    with mpmath.workdps(digits + 20):
        assert abs(found / expected - 1) < mpmath.mpf(10) ** -digits


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("quantity", ["pmf", "cdf", "sf"])
def test_against_divided_differences(quantity, seed):
    rates = awkward_rates(np.random.default_rng(seed), most_states=5)
    n = rates.size - 1
    assert_digits(birth(rates).precise(quantity, n, 40), oracle(quantity, rates, 1, n), 40)


@pytest.mark.parametrize("route", ["series", "contour"])
@pytest.mark.parametrize("quantity", ["pmf", "cdf", "sf"])
def test_each_route(quantity, route):
    found = birth([5, 8, 5], 3).precise(quantity, [0, 2], digits=60, route=route)
    for value, n in zip(found, [0, 2], strict=True):
        assert_digits(value, oracle(quantity, [5, 8, 5], 3, n), 60)


def test_decimal_input_is_taken_as_written():
    with mpmath.workdps(320):
        expected = mpmath.exp(mpmath.mpf(-1) / 30) / 30
    assert_digits(
        precise_birth("pmf", 1, rates=["0.1"] * 2, t=Fraction(1, 3), digits=300), expected, 300
    )


def test_a_named_sequence_is_not_rounded_to_doubles():
    with mpmath.workdps(70):
        expected = mpmath.exp(-3 * mpmath.sqrt(2))
    assert_digits(birth("faddy", lam=3, b=2, c=0.5).precise("pmf", 0), expected, 50)


def test_the_hypoexponential_law():
    law = hypoexponential([1, 2])
    with mpmath.workdps(70):
        u = mpmath.exp(-3)
        expected = {"pdf": 2 * u * (1 - u), "cdf": (1 - u) ** 2, "sf": u * (2 - u)}
    for quantity, value in expected.items():
        assert_digits(law.precise(quantity, 3), value, 50)
    assert law.precise("sf", [-1, 0]) == [1, 1]


def test_counts_outside_the_support():
    law = birth(lambda i: 2 - i)
    assert law.precise("pmf", [-1, 3, 9]) == [0, 0, 0]
    assert law.precise("cdf", [-1, 2, 9]) == [0, 1, 1]
    assert law.precise("sf", [-1, 2, 9]) == [1, 0, 0]


def test_the_callers_precision_is_left_alone():
    with mpmath.workdps(7):
        assert isinstance(birth([1, 2]).precise("pmf", 1), mpmath.mpf)
        assert mpmath.mp.dps == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: birth([1]).precise("pdf", 0), "Unknown quantity"),
        (lambda: birth([1]).precise("pmf", 0.5), "whole number"),
        (lambda: birth([1]).precise("pmf", 0, digits=0), "digits=0"),
        (lambda: birth([1]).precise("pmf", 0, route="serial"), "Did you mean 'series'"),
        (lambda: birth([1, 1e12]).precise("pmf", 1, route="series"), "Use route='contour'"),
        (lambda: birth([[1], [2]]).precise("pmf", 0), "one law at a time"),
        (lambda: birth([1], [1, 2]).precise("pmf", 0), "one law at a time"),
        (lambda: birth("faddy", b=[1, 2], c=0).precise("pmf", 0), "one law at a time"),
        (lambda: precise_birth("pmf", 0, rates=["-1"]), "at least 0"),
        (lambda: precise_birth("pmf", 0, rates=["one"]), "finite number"),
        (lambda: precise_hypoexponential("pdf", 1, rates=[0]), "above 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        call()
