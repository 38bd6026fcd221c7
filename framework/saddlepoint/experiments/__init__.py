"""Experiments from a file: config, runner, result store and report."""
