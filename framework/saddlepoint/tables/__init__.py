"""Reading users' files and formulas, and writing results."""

from saddlepoint.tables.columns import numeric_column, select_columns
from saddlepoint.tables.reading import read_table

__all__ = ["numeric_column", "read_table", "select_columns"]
