"""Solve the logistic process's cumulant equations, close them, and check the master equation."""

import numpy as np

from saddlepoint_plugins.closures import LogisticProcess

process = LogisticProcess(a1=0.3, a2=0.02, b1=0.015, b2=0.001, n0=10)
sizes = np.arange(process.greatest + 1)

print(" time  cumulants     mean  variance   distance from exact   doubt")
for t in (1, 3, 10, 50):
    exact = process.exact(t).pmf(sizes)
    for count in (3, 4):
        law = process.closed(t, count)
        distance = np.abs(law.pmf(sizes) - exact).sum() / 2
        print(
            f"{t:5}{count:11}{law.mean():9.4f}{law.var():10.4f}"
            f"{distance:22.5f}{law.report.doubt:8.4f}"
        )
