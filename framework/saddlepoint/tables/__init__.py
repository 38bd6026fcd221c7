"""Reading users' files and formulas, and writing results."""

__all__: list[str] = []
