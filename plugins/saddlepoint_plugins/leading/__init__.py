"""Leading densities: normal, gamma and negative binomial."""
