"""The p-value of a rare variant in an unbalanced case-control study, three ways.

With few cases and few carriers the score is so skewed that the normal law overstates the evidence
by many orders of magnitude.
"""

import numpy as np

import saddlepoint as sp

rng = np.random.default_rng(0)
people = 5000
age = rng.normal(size=people)
risk = 1 / (1 + np.exp(4 - 0.7 * age))  # the null model, taken here as known
genotype = rng.binomial(2, 0.01, people)
case = rng.random(people) < risk * np.where(genotype > 0, 7, 1)

# Take out of the genotype what the covariates explain, as the score of a logistic model does.
design = np.column_stack([np.ones(people), age])
weighted = design * (risk * (1 - risk))[:, None]
adjusted = genotype - design @ np.linalg.solve(weighted.T @ design, weighted.T @ genotype)

null = sp.distribution("weighted_bernoulli", weights=adjusted, p=risk)
observed = adjusted @ case
laws = {
    "normal": sp.distribution("normal", loc=null.mean(), scale=null.std()),
    "saddlepoint": sp.approximate(null),
    "exact": null,
}
print(f"{case.sum()} cases, of whom {np.count_nonzero(genotype[case])} carry the variant")
for name, law in laws.items():
    print(f"{name:<12} P(score > observed) = {law.sf(observed):.4e}")
