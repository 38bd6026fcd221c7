"""The interface `Study`."""


class Study:
    """A kind of experiment."""
