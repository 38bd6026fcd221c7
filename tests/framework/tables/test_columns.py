import io

import numpy as np
import pandas as pd
import pytest

import saddlepoint as sp


def read(text):
    return sp.read_table(io.StringIO(text))


def test_only_a_column_in_use_can_stop_an_analysis():
    frame = read("y;stray;doubt;level;d;d\n1;1;1.234;Yes;1;1\n2;two;2.345;yes;2;2\n3;3;1;no;3;3")
    assert sp.select_columns(frame, ["y"]).to_dict("list") == {"y": [1, 2, 3]}
    for name, message in {
        "stray": "'two' in row 3",
        "doubt": "--decimal",
        "level": "'Yes' in row 2 and 'yes' in row 3",
        "d": "Columns 5 and 6",
        "strya": "Did you mean 'stray'",
    }.items():
        with pytest.raises(sp.SaddlepointError, match=message):
            sp.select_columns(frame, ["y", name])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2.5, "oops"], "'oops' in row 2"),
        (["1", "2", "?", "?", "?"], "'\\?' in row 2"),
        ([1, 2, True], "'True' in row 2"),
        (["1", "2", "10²"], "row 2"),
        (["yes", "no", "yes "], "'yes' in row 0 and 'yes ' in row 2"),
        (["New York", "New  York"], "differ only"),
        (["10%", "20 %"], "percentages"),
        (["$1", "€2"], "one currency"),
        (["1,234", "5"], "--decimal"),
        ([1.0, np.inf], "In row 1, x=inf"),
        ([None, None], "Every row has a missing value"),
        ([], "no rows"),
    ],
)
def test_a_frame_from_python_is_checked_too(values, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        sp.select_columns(pd.DataFrame({"x": values}), ["x"])


def test_declared_factors_may_mix_numbers_and_words():
    frame = read("x\n1\n2\n3+")
    assert sp.select_columns(frame, ["x"], factors=["x"])["x"].tolist() == ["1", "2", "3+"]
    with pytest.warns(sp.SaddlepointWarning, match="differ only"):
        kept = sp.select_columns(read("g,y\nAA,1\nAa,2"), ["g"], factors=["g"])
    assert kept["g"].tolist() == ["AA", "Aa"]


def test_numbers_as_text():
    frame = pd.DataFrame({"cost": ["1,5", "1.200"], "zone": ["1", "2"]})
    assert sp.select_columns(frame, ["cost"])["cost"].tolist() == [1.5, 1200]
    with pytest.warns(sp.SaddlepointWarning, match="taken as categories"):
        assert sp.select_columns(frame, ["zone"])["zone"].tolist() == ["1", "2"]
    assert sp.numeric_column(frame, "zone").tolist() == [1, 2]
    assert frame["cost"].tolist() == ["1,5", "1.200"]


def test_missing_values_are_counted_aloud():
    frame = read("y,g,unused\n1,a,\nNA,b,\n3,,\n4,b,1")
    with pytest.warns(sp.SaddlepointWarning, match=r"2 of 4 .*1 in 'y', 1 in 'g'.*rows 3, 4"):
        assert list(sp.select_columns(frame, ["y", "g"]).index) == [2, 5]
    assert len(sp.select_columns(frame, ["y", "g"], drop=False)) == 4


def test_types_and_repeated_labels_pass_through():
    frame = pd.DataFrame(
        {"n": pd.array([1, 2], "Int64"), "c": pd.Categorical(["b", "a"], ["b", "a"]), "t": True},
        index=[7, 7],
    )
    pd.testing.assert_frame_equal(sp.select_columns(frame, frame.columns), frame)


@pytest.mark.parametrize("bad", ["-1", "2.5"])
def test_a_bad_count_is_reported_with_its_row(bad):
    frame = read(f"Title\n\ny,x\n1,1\n\n{bad},2\n-7,3")
    with pytest.raises(sp.SaddlepointError, match=f"In row 6, y={bad}.*whole number"):
        sp.numeric_column(frame, "y", integer=True, at_least=0)


def test_finding_a_column():
    frame = read("name,Total Loss\na,1.5\nb,2")
    assert sp.numeric_column(frame).tolist() == [1.5, 2]
    assert sp.numeric_column(frame, "total loss").tolist() == [1.5, 2]
    with pytest.raises(sp.SaddlepointError, match="from: a, b"):
        sp.numeric_column(read("a,b\n1,2"))
    with pytest.raises(sp.SaddlepointError, match="--header 2"):
        sp.numeric_column(read("Title\nloss\n1\n2"), "loss")
