"""The interface `Likelihood`."""


class Likelihood:
    """A parametric model for a sample, with one parameter of interest."""
