"""Installing the example plugin, offline, where only the processes that ask for it will see it."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT

SOURCE = ROOT / "examples" / "saddlepoint-example"


@functools.cache
def _installed():
    scratch = tempfile.TemporaryDirectory(prefix="saddlepoint-example-")  # removed on exit
    source, site = Path(scratch.name, "source"), Path(scratch.name, "site")
    shutil.copytree(SOURCE, source)
    flags = "--no-deps --no-build-isolation --no-index --no-cache-dir --disable-pip-version-check"
    _run(["-m", "pip", "install", *flags.split(), "--target", site, source], os.environ)
    return scratch, site


def site():
    """The folder into which the plugin is installed, once for each test process."""
    return _installed()[1]


def environment():
    """The environment of a child process that has the plugin."""
    paths = [str(site()), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def python_with_plugin(*arguments, cwd=None):
    """Run Python with the plugin installed, require success, and return what it printed."""
    return _run(arguments, environment(), cwd)


def _run(arguments, env, cwd=None):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
