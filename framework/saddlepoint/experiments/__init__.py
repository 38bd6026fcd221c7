"""Experiments from a file: config, runner, result store and report."""

__all__: list[str] = []
