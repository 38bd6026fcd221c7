"""Regression models for counts."""
