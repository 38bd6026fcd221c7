"""The command line."""

from saddlepoint.cli.app import main

__all__ = ["main"]
