"""Textbook laws, and sums whose far tails people need."""
