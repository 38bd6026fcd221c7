import json
import subprocess
import sys
import types
import warnings
from typing import Annotated

import mpmath
import pytest
import typer

import saddlepoint as sp
from saddlepoint.cli import main, options, output
from saddlepoint.cli.commands import plugins


@pytest.fixture
def run(monkeypatch):
    """Run a function as a command, in the place of `plugins`."""

    def run_as_command(command, *words):
        monkeypatch.setattr(plugins, "command", command)
        return main(["plugins", *words])

    return run_as_command


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from saddlepoint.cli import main; main(['--help']);"
        "print({'numba', 'pandas', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "eval" in printed
    assert printed.endswith("set()\n")


def test_a_closed_pipe_ends_the_command_quietly():
    words = ["-m", "saddlepoint", "eval", "gamma", "--set", "shape=2", "--at", "1:3000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, *words], **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_version_and_usage(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"saddlepoint {sp.__version__}\n"
    assert main(["eval", "gamma", "--ordr", "2"]) == 2
    assert "--order" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (sp.SaddlepointError("[red]bad\x1b"), 2, "Error: [red]bad\\x1b\n"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_failures_and_warnings_go_to_standard_error(run, capsys, error, status, message):
    def command():
        warnings.warn("careful", sp.SaddlepointWarning, stacklevel=1)
        raise error

    assert run(command) == status
    assert capsys.readouterr() == ("", f"Warning: careful\n{message}")


def test_negative_numbers_and_the_readers_options(run):
    seen = []

    @options.reads_table
    def command(numbers: Annotated[list[float], typer.Argument()], *, reading: options.Reading):
        seen.append((numbers, reading))

    assert run(command, "-1.5", "--missing", "-99", "-inf", "--header", "none", "2") == 0
    assert seen == [([-1.5, float("-inf"), 2], {"header": None, "missing": ["-99"]})]
    assert run(command, "1", "--header") == 2


def test_a_table_is_never_cut_or_read_as_markup(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "5")
    output.print_table(["name", "value"], [["[b]x[/b]", 0.1234567891], ["表", None]])
    assert capsys.readouterr().out.splitlines()[2:] == [
        "[b]x[/b]  0.1234567891",
        "表                   -",
    ]


@pytest.mark.parametrize("log", [-745.5, -1e4, 800.0, -1e5 * 2.302585092994046])
def test_values_beyond_a_double_print_from_their_logs(log):
    assert abs(mpmath.mpf(output.format_from_log(log)) / mpmath.exp(log) - 1) < 1e-9


def test_plugins_lists_names_and_problems(capsys):
    @sp.hookimpl
    def saddlepoint_closures():
        raise RuntimeError("broken")

    plugin = types.ModuleType("faulty")
    plugin.saddlepoint_closures = saddlepoint_closures
    sp.register(plugin, "faulty")
    try:
        assert main(["plugins", "--json"]) == 0
        listing, remarks = capsys.readouterr()
        assert main(["plugins"]) == 0
    finally:
        sp.unregister("faulty")
    found = {each["name"]: each for each in json.loads(listing)["plugins"]}
    assert "normal" in found["leading"]["offers"]["leading_densities"]
    assert "broken" in found["faulty"]["problems"][0]
    assert "'faulty' failed" in remarks
    assert "poisson" in capsys.readouterr().out
