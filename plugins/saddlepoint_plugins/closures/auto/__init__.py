"""The automatic closure: shapes, the tilt that fits each to the cumulants, and their blend."""
