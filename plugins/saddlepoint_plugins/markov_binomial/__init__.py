"""The Markov binomial law."""
