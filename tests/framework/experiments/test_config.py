"""Reading and checking an experiment. Nothing here runs a cell."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import saddlepoint as sp

TEN_LINES = """\
title = "Leading densities – compared"
study = "accuracy"
law = { name = "gamma", shape = 2 }

[grid]
leading = ["normal", "gamma"]
order = [1, 2]
law.scale = [1, 2.5]
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "experiment.toml"
        path.write_bytes(text.encode(encoding))
        return sp.read_experiment(path)

    return read


def labels(experiment):
    return [dict(cell.labels) for cell in experiment.cells]


def test_a_grid_is_crossed_in_the_order_of_the_file(read):
    cells = read(TEN_LINES).cells
    assert len(cells) == 8
    assert cells[1].labels == {"leading": "normal", "order": 1, "law.scale": 2.5}
    assert cells[1].study.law.mean() == 5
    assert cells[-1].study.order == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_how_a_file_is_saved_does_not_matter(read, encoding, line_end):
    saved = ("# a remark\n" + TEN_LINES).replace("\n", line_end)
    assert read(saved, encoding).digest == read(TEN_LINES).digest


def test_a_legacy_code_page_is_refused_with_its_line(read):
    with pytest.raises(sp.SaddlepointError, match=r"Line 1 of .* is not UTF-8"):
        read(TEN_LINES, "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"accuracy"', '"acuracy"', r"study: Unknown study 'acuracy'. Did you mean 'accuracy'"),
        ("study", "studdy", r"studdy: Unknown key 'studdy'. Did you mean 'study'"),
        ('study = "accuracy"', "", r"study: This key is missing"),
        ("title", "titel", r"titel: Unknown key 'titel'. Did you mean 'title'"),
        ("[grid]", "[gird]", r"gird: Unknown key 'gird'. Did you mean 'grid'"),
        ("order", "ordre", r"grid.ordre: Unknown key 'ordre'. Did you mean 'order'"),
        ('"normal"', '"normle"', r"grid.leading\[1\]: Unknown leading .* Did you mean 'normal'"),
        ('name = "gamma"', 'name = "gama"', r"law.name: Unknown distribution 'gama'"),
        ("shape =", "shpae =", r"law.shpae: .* Did you mean 'shape'"),
        ("2.5", "-2.5", r"grid.law.scale\[2\]: scale=-2.5 is not allowed"),
        ("shape = 2", "shape = [2, 3]", r"law: .* batch of shape \(2,\)"),
        ("[1, 2]", "[1, 3]", r"grid.order\[2\]: 3 is not allowed. Give 1 or 2"),
        ("[1, 2]", "[1, true]", r"grid.order\[2\]: True is not allowed"),
        ("[1, 2]", "[1, 1.0]", r"grid.order\[2\]: 1 is listed twice"),
        ("[1, 2]", "[]", r"grid.order: There is nothing to try"),
        ("[1, 2]", "[1, 2", r"not valid TOML: .*line 8"),
        ("[1, 2]", "{ from = 1, to = 2, stpe = 1 }", r"grid.order: .* Did you mean 'step'"),
        ("[1, 2]", "{ from = 2, to = 1 }", r"grid.order: A step of 1.0 never gets"),
        ("[grid]", 'at = "12"\n[grid]', r"at: '12' is not allowed. Give a number"),
        ("[grid]", "at = [1, nan]\n[grid]", r"at: at\[1\]=nan is not allowed"),
        ("[grid]", "at = { from = 0, to = 1e9 }\n[grid]", r"at: The range has more than"),
        ("[grid]", 'at.same_as = "law.shap"\n[grid]', r"at: .* Did you mean 'law.shape'"),
        ("[grid]", 'at.same_as = "at"\n[grid]', r"at: same_as stands alone"),
        ("[grid]", 'tail = ["rstar"]\n[grid]', r"tail: Unknown value"),
        ("[grid]", "[[grid]]", r"grid: .* is not allowed. Give a table"),
        ("[grid]", 'closure = "all"\n[grid]', r"closure: .* Move the key to the grid"),
        ("[grid]", "known = 3\n[grid]", r"known: The key 'known' has no use with no closure"),
        ("[grid]", "seed = -1\n[grid]", r"seed: 'seed' must be >= 0"),
        ("[grid]", "seed = 1.5\n[grid]", r"seed: 1.5 is not allowed. Give a whole number"),
        ("[grid]", "seed = 2020-01-01\n[grid]", r"seed: a date is not allowed"),
        ("[grid]", "version = 0\n[grid]", r"version: 0 is not allowed. Give 1"),
        ("[grid]", "version = 2\nday = 2030-01-01\n[grid]", r"version: .*version 2.* Upgrade"),
        ("[grid]", 'optional = "no"\n[grid]', r"optional: 'no' is not allowed"),
        ("[grid]", 'name = "../up"\n[grid]', r"name: .* cannot name a file"),
        ("[grid]", "[grid]\nseed = [1, 2]", r"grid.seed: 'seed' does not belong here"),
        ("[grid]", "cases.c.a.order = 1\n[grid]", r"order is also set by the axis 'c'"),
        ("[grid]", "cases.x.a.at = 1\n[grid]", r"cases.x: The results have such a column"),
        ("[grid]", 'plot = {x="x", y="ratoi"}\n[grid]', r"plot\[1\].y: .* Did you mean 'ratio'"),
        ("[grid]", 'plot = {x="x", y="x", lgo=1}\n[grid]', r"plot\[1\].lgo: .* Did you mean 'log'"),
        ("[grid]", 'plot = {x="x", y="x", limits=[3, 1]}\n[grid]', r"plot\[1\].limits: "),
        ("[grid]", 'plot = {x="x", y="x", levels=nan}\n[grid]', r"plot\[1\].*levels"),
        ("[grid]", 'table.sort = "x"\n[grid]', r"table\[1\]: .* Add values"),
        ("[grid]", 'table.values = "maxx(x)"\n[grid]', r"table\[1\].values: .* mean 'max'"),
        ("[grid]", "table.where.order = 3\n[grid]", r"table\[1\].where: Unknown value of order"),
        ("[grid]", 'table.format = "999999d"\n[grid]', r"table\[1\].format: format="),
    ],
)
def test_a_fault_is_named_by_its_key(read, old, new, message):
    with pytest.raises(sp.SaddlepointError, match=message) as raised:
        read(TEN_LINES.replace(old, new, 1))
    assert "\n" not in str(raised.value), "one fault should be reported once"


def test_all_faults_are_reported_together():
    parts = [{"study": "square", "x": "one"}, {"study": "sqare"}, {"study": "square"}]
    with pytest.raises(sp.SaddlepointError) as raised:
        sp.read_experiment({"part": parts})
    keys = [line.split(":")[0] for line in str(raised.value).splitlines()[1:]]
    assert keys == ["- part[1].x", "- part[2].study", "- part[3].x"]


def test_parts_cannot_share_a_file():
    parts = [{"study": "square", "x": 1, "name": name} for name in ("a", "A")]
    with pytest.raises(sp.SaddlepointError, match=r"part\[2\].name: 'A' is taken"):
        sp.read_experiment({"part": parts})


@pytest.mark.parametrize(
    "keys",
    [
        {"grid": {"x": {"from": 1, "to": 1e300}}},
        {"grid": {"x": {"from": 1, "to": 1000}, "victim": {"from": 1, "to": 101}}},
        {"repeats": 10**12},
    ],
)
def test_a_grid_past_the_limit_is_refused_before_it_is_expanded(keys):
    sp.read_experiment({"study": "draw"})
    tracemalloc.start()
    with pytest.raises(sp.SaddlepointError, match="limit is 100,000") as raised:
        sp.read_experiment({"study": "draw", **keys})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert raised.value.status == sp.Status.LIMIT_EXCEEDED
    assert peak < 2e6


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"from": 0, "to": 0.4, "step": 0.1}, [0, 0.1, 0.2, 0.3, 0.4]),
        ({"from": 3, "to": 0.5, "step": -1}, [3, 2, 1]),
        ({"from": 0, "to": 1, "count": 4}, [0, 1 / 3, 2 / 3, 1]),
        ({"from": 0.01, "to": 10, "count": 4, "log": True}, [0.01, 0.1, 1, 10]),
    ],
)
def test_ranges_have_round_values(given, expected):
    experiment = sp.read_experiment({"study": "square", "grid": {"x": given}})
    assert [cell.study.x for cell in experiment.cells] == expected


@pytest.mark.parametrize("values", [range(1, 3), (1, 2), np.array([1, 2]), pd.Series([1.0, 2.0])])
def test_a_dict_may_hold_any_usual_sequence(values):
    found, listed = (
        sp.read_experiment({"study": "square", "grid": {"x": x}}) for x in (values, [1, 2])
    )
    assert found.digest == listed.digest


def test_cases_vary_several_settings_together():
    experiment = sp.read_experiment(
        {
            "study": "accuracy",
            "law": {"name": "poisson", "mu": 4},
            "at": {"from": 0, "to": {"same_as": "order"}},
            "order": 1,
            "cases": {
                "c": {"usual": {}, "other": {"order": 2, "law": {"name": "geometric", "p": 0.5}}}
            },
        }
    )
    assert labels(experiment) == [{"c": "usual"}, {"c": "other"}]
    found = [(cell.study.law.mean(), cell.study.at) for cell in experiment.cells]
    assert found == [(4, (0, 1)), (2, (0, 1, 2))]


@pytest.mark.parametrize(
    ("fixed", "grid", "mean"),
    [
        ({"scale": 3}, {"law": ["exponential"]}, 3),
        ({"name": "exponential", "scale": 3}, {"law": ["exponential"]}, 3),
        ({"name": "gamma", "scale": 3}, {"law.name": ["exponential"]}, 3),
        ({"name": "gamma", "shape": 3}, {"law": ["exponential"]}, 1),
        ("exponential", {"law.scale": [3]}, 3),
    ],
)
def test_fixed_options_stay_unless_an_axis_names_another_part(fixed, grid, mean):
    (cell,) = sp.read_experiment({"study": "shape", "law": fixed, "grid": grid}).cells
    assert cell.study.law.mean() == mean


def test_all_takes_each_name_that_suits_and_says_what_it_left_out():
    law = {"name": "gamma", "shape": 2}
    (part,) = sp.read_experiment(
        {"study": "accuracy", "law": law, "grid": {"leading": "all"}}
    ).parts
    assert {"normal", "gamma"} <= {cell.labels["leading"] for cell in part.cells}
    assert any("three_point" in note and "lattice" in note for note in part.notes)

    grid = {"closure": ["all", {"name": "uniform", "n": 5}]}
    (part,) = sp.read_experiment({"study": "accuracy", "law": law, "grid": grid}).parts
    assert {"auto", "wang", "uniform(n=5)"} <= set(part.axes["closure"])
    assert any("negative_binomial" in note and "needs a value" in note for note in part.notes)
    assert not any("uniform" in note for note in part.notes)


def test_a_seed_depends_only_on_the_experiments_seed_and_the_cell():
    def seeds(**keys):
        cells = sp.read_experiment({"study": "draw", **keys}).cells
        return {(cell.study.x, cell.labels.get("repeat", 1)): cell.seed for cell in cells}

    usual = seeds(grid={"x": [1, 2]})
    larger = seeds(grid={"x": [3, 2.0, 1]}, repeats=2, title="other", name="other")
    assert usual.items() <= larger.items()
    assert seeds(x=2).items() <= usual.items()
    assert len(set(larger.values())) == 6
    assert not set(usual.values()) & set(seeds(grid={"x": [1, 2]}, seed=1).values())


def test_data_lie_beside_the_file_and_are_part_of_the_experiment(read, tmp_path):
    text = 'study = "total"\ndata = { path = "y.csv", decimal = "," }'
    with pytest.raises(sp.SaddlepointError, match=r"data: .*y.csv does not exist"):
        read(text)
    (part,) = read(text + "\noptional = true").parts
    assert not part.cells
    assert "y.csv" in part.notes[0]

    (tmp_path / "y.csv").write_text("y;z\n1,234;1\n")
    first = read(text)
    assert first.cells[0].study.data.table()["y"].tolist() == [1.234]
    (tmp_path / "y.csv").write_text("y;z\n1,235;1\n")
    assert read(text).digest != first.digest


@pytest.mark.parametrize("key", ["formula", "dispersion", "offset"])
def test_a_formula_runs_no_python(tmp_path, key):
    (tmp_path / "y.csv").write_text("y,x\n1,2\n3,5\n0,1\n")
    trace = tmp_path / "ran"
    for call in ("getpid()", f"mkdir({str(trace)!r})"):
        code = f'I(__import__("os").{call})'
        keys = {"formula": "y ~ x", key: f"y ~ {code}" if key == "formula" else code}
        with pytest.raises(sp.SaddlepointError, match=f"{key}: .*__import__"):
            sp.read_experiment(
                {"study": "model_comparison", "data": tmp_path / "y.csv", "model": "faddy", **keys}
            )
    assert not trace.exists()
