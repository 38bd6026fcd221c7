"""An interval for the mean of five totals of claims, and the capital that the fitted law needs."""

import saddlepoint as sp

totals = [3.24, 4.39, 1.30, 11.51, 4.15]  # Lin, Li and Wong (2020)
found = sp.infer(totals, model="poisson_exponential")
print(found.summary(methods=["rstar", "r", "wald"]))
print(f"p-value for a mean of 10: {found.pvalue(10):.3f}")

lam = found.params["lam"]
law = sp.distribution("poisson_exponential", lam=lam, beta=found.estimate / lam)
print(f"99.5% value at risk: {law.value_at_risk(0.995):.2f}")
print(f"99.5% expected shortfall: {law.expected_shortfall(0.995):.2f}")
