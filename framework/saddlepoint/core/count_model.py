"""The interface `CountModel`."""


class CountModel:
    """A regression model for counts."""
