"""Count regression."""

__all__: list[str] = []
