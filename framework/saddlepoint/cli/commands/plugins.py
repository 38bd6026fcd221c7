"""`saddlepoint plugins`: what is installed."""

import attrs

import saddlepoint as sp
from saddlepoint.cli import options, output


def command(as_json: options.Json = False) -> None:
    """List the plugins, the names that they offer, and any problems."""
    plugins = sp.plugins()
    if as_json:
        output.print_json({"version": sp.__version__, "plugins": list(map(attrs.asdict, plugins))})
    else:
        output.print_table(
            ["plugin", "package", "kind", "names"],
            [
                (plugin.name, f"{plugin.package} {plugin.version}", kind, ", ".join(names))
                for plugin in plugins
                for kind, names in (plugin.offers or {"-": ()}).items()
            ],
        )
    for plugin in plugins:
        for problem in plugin.problems:
            output.note(f"Warning: Plugin {plugin.name!r} {problem}.")
