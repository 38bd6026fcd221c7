"""Reading users' files and formulas, and writing results."""
