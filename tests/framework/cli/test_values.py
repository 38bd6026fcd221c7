import math

import pytest

import saddlepoint as sp
from saddlepoint.cli.values import parse_numbers, parse_settings


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2", 2),
        ("-2.5e3", -2500.0),
        ("-inf", -math.inf),
        ("5, 8,9", [5, 8, 9]),
        ("5,", [5]),
        ("[[1,2],[3]]", [[1, 2], [3]]),
        ("True", True),
        ("none", None),
        ("auto", "auto"),
        ("'1,2'", "1,2"),
        ("a=b", "a=b"),
        ("1+1", "1+1"),
    ],
)
def test_a_setting(text, value):
    assert repr(parse_settings([f"x={text}"])) == repr({"x": value})


def test_dotted_names_make_tables():
    assert parse_settings(["a.b=1", "a.c.d=x"]) == {"a": {"b": 1, "c": {"d": "x"}}}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["x"], "name=value"),
        (["=1"], "name=value"),
        (["x=1", "x=2"], "twice"),
        (["x=1", "x.y=2"], "both"),
        (["x=1,,2"], "empty item"),
        (["x=[1,2"], "brackets"),
        (["x=1e-400"], "beyond double precision"),
    ],
)
def test_a_bad_setting(words, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        parse_settings(words)


def test_ranges_include_their_end_and_hold_the_decimals_typed():
    found = parse_numbers(["-1,2:4", "0:0.3:0.1", "2:1:-1"], "--at")
    assert found.tolist() == [-1, 2, 3, 4, 0, 0.1, 0.2, 0.3, 2, 1]


@pytest.mark.parametrize(
    "word", ["", "a", "nan", "1:", "3:1", "0:inf", "0:1:0", "0:1e7", "1:2:3:4"]
)
def test_bad_points(word):
    with pytest.raises(sp.SaddlepointError, match="--at"):
        parse_numbers([word], "--at")


def test_a_list_nested_too_deep_is_refused():
    with pytest.raises(sp.SaddlepointError, match="nested more than"):
        parse_settings(["x=" + "[" * 3000 + "]" * 3000])
