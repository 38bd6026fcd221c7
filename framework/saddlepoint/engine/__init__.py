"""Solving, expanding and inverting any K. Nothing here knows a family."""
