"""A plugin from another package takes part in a study, with no change to this one."""

import math

import pytest
from scipy import stats

import saddlepoint as sp
from tests.example_plugin import python_with_plugin


def test_a_strangers_leading_density_is_compared_by_name(tmp_path):
    (tmp_path / "e.toml").write_text(
        'study = "accuracy"\nlaw = { name = "gamma", shape = 3 }\nat = [1, 4]\nplot = []\n'
        'grid.leading = ["lognormal", "all"]\n'
    )
    python_with_plugin(
        "-m", "saddlepoint", "run", "e.toml", "--out=out", "--workers=1", cwd=tmp_path
    )
    rows = sp.read_table(tmp_path / "out" / "results.csv").groupby("leading")["ratio"]
    # Tilted to the mean 3, the law is itself again, and the lognormal has its mean and variance.
    sigma = math.sqrt(math.log(4 / 3))
    ratio = stats.lognorm(sigma, scale=3 / math.sqrt(4 / 3)).pdf(3) / stats.gamma(3).pdf(3)
    assert rows.get_group("lognormal").tolist() == pytest.approx([ratio] * 2)
    assert rows.get_group("gamma").tolist() == pytest.approx([1, 1])
    for name in ("manifest.json", "report.html"):
        assert "saddlepoint-example" in (tmp_path / "out" / name).read_text(encoding="utf-8")
