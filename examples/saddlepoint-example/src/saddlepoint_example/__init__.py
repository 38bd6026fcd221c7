"""A lognormal leading density and an inverse Gaussian closure for saddlepoint."""
