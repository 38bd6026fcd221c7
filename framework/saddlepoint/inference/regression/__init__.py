"""Regression for counts, by maximum likelihood."""
