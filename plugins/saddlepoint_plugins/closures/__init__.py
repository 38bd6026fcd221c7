"""Cumulant closures."""
