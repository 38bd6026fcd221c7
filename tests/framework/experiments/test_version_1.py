"""Version 1 of the stored formats, which every later release must open.

The files in version_1/ were written by the first release. Never write them again: if a test here
fails, users' folders have broken, and it is the code that must change.
"""

import csv
import decimal
import hashlib
import json
import shutil
from pathlib import Path
from typing import ClassVar

import attrs
import pytest

import saddlepoint as sp
from saddlepoint_plugins.leading import NormalLeading

FROZEN = Path(__file__).with_name("version_1")
FILE = FROZEN / "experiment.toml"
TABLES = ("stirling.csv", "counts.csv", "printed.csv")

pytestmark = pytest.mark.filterwarnings("ignore:The finished cells were computed with other")


def manifest(folder):
    return json.loads((folder / "manifest.json").read_bytes())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def assert_same_rows(folder, name):
    """Later releases may add columns, and other machines may round otherwise."""
    ours, frozen = (
        list(csv.DictReader((place / name).read_text("utf-8").splitlines()))
        for place in (folder, FROZEN / "finished")
    )
    for row, expected in zip(ours, frozen, strict=True):
        for column, text in expected.items():
            assert row[column] == text or float(row[column]) == pytest.approx(float(text))


def test_the_file_has_the_same_cells_whatever_the_decimal_settings():
    with decimal.localcontext(prec=5):
        experiment = sp.read_experiment(FILE)
    frozen = manifest(FROZEN / "finished")
    assert experiment.digest == frozen["experiment"]
    assert [(cell.labels, cell.key, cell.seed) for cell in experiment.cells] == [
        (cell["labels"], cell["key"], cell["seed"])
        for part in frozen["parts"]
        for cell in part["cells"]
    ]


def test_a_finished_folder_is_read_and_left_as_it_is(tmp_path):
    out = shutil.copytree(FROZEN / "finished", tmp_path / "out")
    results = sp.run(FILE, out, progress=False)
    assert (results.reused, results.computed) == (9, 0)
    assert results.table("part_2")["coverage"].tolist() == [0.9, 0.78]
    assert contents(out) == contents(FROZEN / "finished")


def test_a_folder_that_was_cut_off_is_resumed(tmp_path):
    out = shutil.copytree(FROZEN / "cut_off", tmp_path / "out")
    results = sp.run(FILE, out, workers=1, progress=False)
    assert (results.reused, results.computed, results.failures) == (4, 5, [])
    assert manifest(out).keys() >= manifest(FROZEN / "finished").keys()
    for name in TABLES:
        assert_same_rows(out, name)
    # numpy does not promise its random streams, so only the seeds of these cells are frozen.
    assert results.table("part_2")["repeat"].tolist() == [1, 2]


def test_a_new_default_and_repr_move_no_key_or_seed():
    @attrs.frozen(kw_only=True, repr=False)
    class Later(sp.Study):
        x: float
        power: int = 2

        columns: ClassVar = {"square": "x²"}

        def run(self, rng):
            yield {"square": self.x**self.power}

    class Plugin:
        @sp.hookimpl
        def saddlepoint_studies(self):
            return {"later": Later}

    sp.register(Plugin(), "later")
    try:
        (cell,) = sp.read_experiment({"study": "later", "x": 3.0}).cells
    finally:
        sp.unregister("later")
    assert cell.key == hashlib.sha256(b'[0,"later",{"x":3},1,{}]').hexdigest()[:32]
    assert cell.seed == int(hashlib.sha256(b'[0,"later",{"x":3},1]').hexdigest()[:13], 16)


def test_all_may_gain_names_but_results_are_not_dropped_unasked(tmp_path):
    class Plugin:
        @sp.hookimpl
        def saddlepoint_leading_densities(self):
            return {"newcomer": NormalLeading}

    law = {"name": "gamma", "shape": 3}
    config = {"study": "accuracy", "law": law, "at": 1, "grid": {"leading": "all"}, "plot": []}
    options = {"workers": 1, "progress": False}
    first = sp.run(config, tmp_path, **options)
    sp.register(Plugin(), "newcomer")
    try:
        second = sp.run(config, tmp_path, **options)
    finally:
        sp.unregister("newcomer")
    assert (second.reused, second.computed) == (first.computed, 1)

    with pytest.raises(sp.SaddlepointError, match="Is a plugin missing"):
        sp.run(config, tmp_path, **options)
    assert "newcomer" in (tmp_path / "results.csv").read_text()
    assert sp.run(config, tmp_path, update=True, **options).computed == 0
    assert "newcomer" not in (tmp_path / "results.csv").read_text()
