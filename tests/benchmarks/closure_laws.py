"""Random laws with exact probabilities, on which closures are compared."""

import attrs
import numpy as np
from scipy import linalg, special, stats

import saddlepoint as sp


@attrs.frozen
class Case:
    """A law as masses at points. A continuous law is its density times the width of a cell."""

    family: str
    x: np.ndarray
    mass: np.ndarray
    support: tuple
    cumulants: np.ndarray
    width: np.ndarray | None = None

    @property
    def lattice(self):
        return self.width is None

    def distance(self, density):
        """Total variation from a law of mass 1, given its pmf or pdf at the points."""
        mass = np.nan_to_num(density, posinf=0) * (1 if self.lattice else self.width)
        return float(np.maximum(self.mass - mass, 0).sum())


def cumulants_of(x, mass, count=6):
    mean = mass @ x
    central = [mass @ (x - mean) ** j for j in range(2, count + 1)]
    return sp.cumulants_from_moments([mean, *central], central=True)


def counts(family, mass, low=0, high=np.inf):
    mass = np.trim_zeros(np.where(mass > 1e-40 * mass.max(), mass, 0), "b") / mass.sum()
    x = low + np.arange(mass.size, dtype=float)
    return Case(family, x, mass, (low, high), cumulants_of(x, mass))


def density(family, pdf, first, last, support):
    t = np.linspace(0, 1, 4001)
    edges = first + (last - first) * (t**3 if first == support[0] and support[1] > last else t)
    x, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    mass = pdf(x) * width
    mass /= mass.sum()
    return Case(family, x, mass, support, cumulants_of(x, mass), width)


def frozen(family, law):
    low, high = map(float, law.support())
    first = low if np.isfinite(low) else law.ppf(1e-14)
    last = high if np.isfinite(high) else law.isf(1e-14)
    return density(family, law.pdf, first, last, (low, high))


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


N = np.arange(1500)


def power(mass, copies):
    total = np.ones(1)
    for _ in range(copies):
        total = np.convolve(total, mass)[: N.size]
    return total


def compound(rate, jumps):
    mass = np.zeros(N.size)
    mass[0] = 1
    pull = rate * np.arange(1, len(jumps) + 1) * jumps
    for n in N[1:]:
        back = mass[max(0, n - len(jumps)) : n][::-1]
        mass[n] = pull[: back.size] @ back / n
    return mass


def steady(births, deaths):
    log = np.concatenate([[0], np.cumsum(np.log(births[:-1] / deaths[1:]))])
    return np.exp(log - log.max())


def surviving(births, deaths):
    """The quasi-stationary law on states 1, 2, …"""
    mass = steady(births, deaths)
    for _ in range(200):
        above = np.cumsum(mass[::-1])[::-1] / mass.sum()
        flux, mass = deaths[0] * mass[0] / mass.sum(), mass / mass.sum()
        for n in range(1, mass.size):
            mass[n] = (births[n - 1] * mass[n - 1] + flux * above[n]) / deaths[n]
        if abs(mass.sum() - 1) < 1e-13:
            break
    return mass


def birth_death(rng):
    birth, t = rng.uniform(0.5, 2), rng.uniform(0.2, 1)
    growth = np.exp((birth - 1) * t)
    dead = (growth - 1) / (birth * growth - 1)
    one = np.concatenate([[dead], (1 - dead) * stats.geom.pmf(N[1:400], 1 - birth * dead)])
    return counts("birth-death", power(one, rng.integers(3, 30)))


def logistic(rng):
    top = rng.integers(15, 120)
    n = np.arange(1.0, top + 1)
    deaths = n * (rng.uniform(0.1, 0.6) + rng.uniform(0, 1) * n / top)
    return counts("logistic", surviving(n * (1 - n / top), deaths), 1, top)


def epidemic(rng):
    top = rng.integers(30, 150)
    n = np.arange(1.0, top + 1)
    return counts("SIS", surviving(rng.uniform(1.1, 3) * n * (1 - n / top), n), 1, top)


def compound_poisson(rng):
    jumps = rng.dirichlet(np.full(rng.integers(2, 7), 1.5))
    return counts("compound Poisson", compound(spread(rng, 1.5, 12), jumps))


def telegraph(rng):
    on, off, rate = spread(rng, 0.5, 8), spread(rng, 1, 20), spread(rng, 15, 100)
    nodes, weights = special.roots_jacobi(150, off - 1, on - 1)
    return counts("telegraph", stats.poisson.pmf(N[:300, None], rate * (nodes + 1) / 2) @ weights)


def poisson_binomial(rng):
    mass = np.ones(1)
    for p in rng.beta(rng.uniform(0.7, 3), rng.uniform(0.7, 3), rng.integers(8, 60)):
        mass = np.convolve(mass, [1 - p, p])
    return counts("Poisson-binomial", mass, 0, mass.size - 1)


def poisson_lognormal(rng):
    nodes, weights = special.roots_hermitenorm(120)
    rates = spread(rng, 2, 30) * np.exp(rng.uniform(0.1, 0.45) * nodes)
    return counts("Poisson-lognormal", stats.poisson.pmf(N[:, None], rates) @ weights)


def conway_maxwell(rng):
    nu = spread(rng, 0.3, 3)
    log = nu * (N * np.log(spread(rng, 2, 40)) - special.gammaln(N + 1))
    return counts("Conway-Maxwell", np.exp(log - log.max()))


def neyman(rng):
    size = spread(rng, 0.3, 4)
    return counts("Neyman A", compound(spread(rng, 2, 15), stats.poisson.pmf(N[1:40], size)))


def feedback(rng):
    level, hill = spread(rng, 5, 50), rng.choice([-2, -1, 1, 2])
    n = np.arange(500.0)
    births = level * (0.3 + rng.uniform(0.5, 2) / (1 + ((n + 0.5) / level) ** hill))
    return counts("gene with feedback", steady(births, n))


def queue(rng):
    servers = rng.integers(2, 30)
    births = np.full(N.size, servers * rng.uniform(0.3, 0.85))
    return counts("M/M/c queue", steady(births, np.minimum(N, servers)))


def generalised_poisson(rng):
    rate, lag = spread(rng, 1, 25), rng.uniform(0.05, 0.5)
    mass = stats.poisson.pmf(N, rate + lag * N) * rate / (rate + lag * N)
    return counts("generalised Poisson", mass)


def occupancy(rng):
    cells = rng.integers(10, 80)
    n, mass = np.arange(cells + 1), np.eye(cells + 1)[0]
    for _ in range(int(cells * rng.uniform(0.6, 2.5))):
        mass = mass * n / cells + np.roll(mass * (1 - n / cells), 1)
    return counts("occupancy", mass, 0, cells)


def dimerisation(rng):
    n, rate = np.arange(120), spread(rng, 3, 40)
    pairs, decay = n * (n - 1) / (2 * rate), rng.uniform(0.1, 1) * n
    flow = np.diag(np.full(119, rate), -1) + np.diag(decay[1:], 1) + np.diag(pairs[2:], 2)
    flow -= np.diag(flow.sum(axis=0))
    flow[-1] = 1
    return counts("dimerisation", linalg.solve(flow, np.eye(120)[-1]))


def transient_logistic(rng):
    top = rng.integers(20, 80)
    n = np.arange(top + 1.0)
    deaths = n * (rng.uniform(0.05, 0.4) + rng.uniform(0, 0.5) * n / top)
    flow = np.diag((n * (1 - n / top))[:-1], -1) + np.diag(deaths[1:], 1)
    flow -= np.diag(flow.sum(axis=0))
    mass = linalg.expm(flow * rng.uniform(0.3, 3))[:, rng.integers(4, top // 2)]
    return counts("logistic in time", mass, 0, top)


def noncentral_hypergeometric(rng):
    good, bad, drawn = rng.integers(15, 80), rng.integers(40, 120), rng.integers(8, 15) * 1
    mass = stats.nchypergeom_fisher.pmf(
        N[: drawn + 1], good + bad, good, drawn, spread(rng, 0.3, 4)
    )
    return counts("Fisher's noncentral", mass, 0, drawn)


def markov_count(rng):
    steps, (stay_out, stay_in) = rng.integers(20, 120), rng.uniform(0.3, 0.9, 2)
    out, within = np.eye(steps + 1)[0], np.zeros(steps + 1)
    for _ in range(steps):
        entering = out * (1 - stay_out) + within * stay_in
        out, within = out * stay_out + within * (1 - stay_in), np.roll(entering, 1)
    return counts("Markov binomial", out + within, 0, steps)


def skellam(rng):
    mass = stats.skellam.pmf(N[:300] - 150, spread(rng, 1, 25), spread(rng, 0.5, 10))
    return attrs.evolve(counts("Skellam", mass, -150), support=(-np.inf, np.inf))


def weibull(rng):
    return frozen("Weibull", stats.weibull_min(spread(rng, 1, 6)))


def lognormal(rng):
    return frozen("lognormal", stats.lognorm(rng.uniform(0.1, 0.6)))


def noncentral_chi2(rng):
    return frozen("noncentral chi-square", stats.ncx2(rng.integers(2, 10), spread(rng, 1, 30)))


def skew_normal(rng):
    return frozen("skew normal", stats.skewnorm(rng.uniform(-5, 5)))


def log_gamma(rng):
    return frozen("log-gamma", stats.loggamma(spread(rng, 1, 20)))


def waiting_time(rng):
    rates = np.cumprod(rng.uniform(1.2, 2, rng.integers(2, 7)))
    weights = [np.prod([s / (s - r) for s in rates if s != r]) * r for r in rates]

    def pdf(x):
        return np.maximum(np.exp(-np.outer(x, rates)) @ weights, 0)

    return density("hypoexponential", pdf, 0, 45 / rates[0], (0, np.inf))


def logit_normal(rng):
    return frozen("logit-normal", stats.johnsonsb(rng.uniform(-2, 2), spread(rng, 0.9, 4)))


def two_normals(rng):
    share, gap, sd = rng.uniform(0.15, 0.85), rng.uniform(0.5, 3), spread(rng, 0.7, 1.5)

    def pdf(x):
        return share * stats.norm.pdf(x) + (1 - share) * stats.norm.pdf(x, gap, sd)

    return density("two normals", pdf, -12, 16, (-np.inf, np.inf))


def rice(rng):
    law = stats.rice(rng.uniform(0, 4))
    return density("Rice", law.pdf, 0, 14, (0, np.inf))


def birnbaum_saunders(rng):
    return frozen("Birnbaum-Saunders", stats.fatiguelife(rng.uniform(0.1, 0.8)))


def exponential_normal(rng):
    return frozen("exponential plus normal", stats.exponnorm(spread(rng, 0.4, 3)))


def kumaraswamy(rng):
    a, b = spread(rng, 1.2, 6), spread(rng, 1.2, 8)
    return density("Kumaraswamy", lambda x: x ** (a - 1) * (1 - x**a) ** (b - 1), 0, 1, (0, 1))


#: The weights of `auto` were tuned on draws from the first and third groups, with other seeds.
GROUPS = {
    "population counts": [
        birth_death, logistic, epidemic, compound_poisson, telegraph, poisson_binomial,
        poisson_lognormal, conway_maxwell, neyman, feedback, transient_logistic, skellam,
    ],
    "other counts": [
        queue, generalised_poisson, occupancy, dimerisation, noncentral_hypergeometric,
        markov_count,
    ],
    "densities": [
        weibull, lognormal, noncentral_chi2, skew_normal, log_gamma, waiting_time, logit_normal,
        two_normals,
    ],
    "other densities": [rice, birnbaum_saunders, exponential_normal, kumaraswamy],
}  # fmt: skip


def draw(group, each, seed):
    rng = np.random.default_rng(seed)
    return [family(rng) for family in GROUPS[group] for _ in range(each)]
