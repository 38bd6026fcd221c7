"""Maximum likelihood: count regression, and intervals for a parameter of interest."""
