"""The manual and the example scripts are run as a reader would run them."""

import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
import sys

import pytest

import saddlepoint_plugins
from saddlepoint.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|console)\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)


def label(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def exit_status(words, monkeypatch):
    monkeypatch.setattr(sys, "argv", words)
    try:
        main()
    except SystemExit as stop:
        return stop.code or 0
    return 0


# A page may show a warning on purpose.
@pytest.mark.filterwarnings("default::saddlepoint.SaddlepointWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=label)
def test_the_code_on_a_page_runs(page, scratch, monkeypatch):
    namespace = {"__name__": __name__}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, label(page), "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("$ saddlepoint "):
                assert exit_status(shlex.split(line[2:], comments=True), monkeypatch) == 0, line


@pytest.mark.filterwarnings("default::saddlepoint.SaddlepointWarning")
@pytest.mark.parametrize("script", SCRIPTS, ids=label)
def test_an_example_script_prints_its_results(script, scratch, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(str(scratch / "examples" / script.name), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed)


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_lists_the_public_names_and_no_others():
    text = (ROOT / "docs" / "python-names.md").read_text(encoding="utf-8")
    plugins = pkgutil.iter_modules(saddlepoint_plugins.__path__, "saddlepoint_plugins.")
    modules = ["saddlepoint", "saddlepoint.testing", *(plugin.name for plugin in plugins)]
    public = {name for module in modules for name in importlib.import_module(module).__all__}
    first_cells = "".join(re.findall(r"^\|([^|]*)\|", text, flags=re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == public
