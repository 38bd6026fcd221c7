"""Likelihood inference for a parameter of interest."""

__all__: list[str] = []
