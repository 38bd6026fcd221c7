"""The capital that a small insurer needs, from laws built with the algebra."""

import numpy as np

import saddlepoint as sp

# A severity given only by its K: inverse Gaussian, with mean 40 and shape 80.
large = sp.from_cgf(lambda s: 2 * (1 - np.sqrt(1 - 40 * s)), domain=(-np.inf, 1 / 40))
claim = sp.mixture([sp.distribution("gamma", shape=2, scale=1.5), large], [0.97, 0.03])
claims = sp.compound(sp.distribution("negative_binomial", n=20, p=0.25), claim)
loss = claims - sp.distribution("normal", loc=12, scale=6)  # less the return on investments

print(f"Annual loss: mean {loss.mean():.1f}, standard deviation {loss.std():.1f}")
print(f"{'chance':>8}{'exact':>10}{'r*':>10}{'normal':>10}")
near = sp.approximate(loss, tail="rstar")
bell = sp.distribution("normal", loc=loss.mean(), scale=loss.std())
for chance in (1e-2, 1e-4, 1e-8):
    capital = "".join(f"{law.isf(chance):>10.1f}" for law in (loss, near, bell))
    print(f"{chance:>8.0e}{capital}")
