import mpmath
import numpy as np
import pytest
from scipy import stats

import saddlepoint as sp
from saddlepoint_plugins.closures import LogisticProcess
from tests.support import assert_logs

RATES = {"a1": 0.3, "a2": 0.02, "b1": 0.015, "b2": 0.001}


def bailey(birth, death, n0, t, n):
    """The alternating sum of Bailey (1964), which needs many digits."""
    birth, death, t = map(mpmath.mpf, (birth, death, t))
    g = t if birth == death else mpmath.expm1((birth - death) * t) / (birth - death)
    a, b = death * g / (1 + birth * g), birth * g / (1 + birth * g)
    ways = mpmath.binomial
    return sum(
        ways(n0, j) * ways(n0 + n - j - 1, n0 - 1) * a ** (n0 - j) * b ** (n - j) * (1 - a - b) ** j
        for j in range(min(n0, n) + 1)
    )


@pytest.mark.parametrize(
    ("birth", "death", "n0", "t"),
    [(1.5, 1, 10, 0.65), (1, 1, 3, 4), (0.2, 3, 25, 9), (2, 1, 4, 1e-9), (3, 0.1, 1, 6)],
)
def test_linear_birth_death_against_bailey(birth, death, n0, t):
    law = sp.distribution("linear_birth_death", birth=birth, death=death, n0=n0, t=t)
    with mpmath.workdps(600):
        masses = [bailey(birth, death, n0, t, n) for n in range(41)]
        x = [0, 1, 4, 12, 40]
        assert_logs(law.logpmf(x), [mpmath.log(masses[n]) for n in x])
        assert_logs(law.logcdf(x), [mpmath.log(sum(masses[: n + 1])) for n in x])
        assert_logs(law.logsf(x), [mpmath.log(1 - sum(masses[: n + 1])) for n in x])


def test_linear_birth_death_limits_and_batches():
    law = sp.distribution("linear_birth_death", birth=[0, 2, 1], death=[2, 0, 1], n0=5, t=[1, 1, 0])
    x = np.arange(12)
    chance = np.exp(-2)
    expected = [stats.binom.pmf(x, 5, chance), stats.nbinom.pmf(x - 5, 5, chance), x == 5]
    assert law.pmf(x[:, None]) == pytest.approx(np.transpose(expected), rel=1e-12)
    assert law.cdf(x[:, None]) == pytest.approx(np.cumsum(expected, axis=1).T, rel=1e-10)


def test_many_founders_agree_with_inversion_and_with_draws():
    law = sp.distribution("linear_birth_death", birth=1.5, death=1, n0=300, t=0.65)
    x = [30, 400, 2000]
    assert_logs(law.logpmf(x, route="survivors"), law.logpmf(x, route="inversion"))
    draws = law.rvs(4000, rng=1)
    assert draws.mean() == pytest.approx(300 * np.exp(0.325), abs=4 * law.std() / 4000**0.5)


@pytest.mark.parametrize("t", [1e-30, 2, 5000])
def test_logistic_law_against_a_matrix_exponential(t):
    law = sp.distribution("logistic_process", a1=2, a2=0.1, b1=0.03, b2=0.01, s=2, n0=3, t=t)
    assert law.support() == (0, 8)
    with mpmath.workdps(250):
        flow = mpmath.zeros(9)
        for n in range(1, 9):
            flow[n, n - 1] = n * (0.1 + 0.01 * n**2)
            if n < 8:
                flow[n, n + 1] = n * (2 - 0.03 * n**2)
            flow[n, n] = -sum(flow[n, :])
        masses = list(mpmath.expm(flow * t)[3, :])
        assert_logs(law.logpmf(range(9)), [mpmath.log(mass) for mass in masses])
        assert_logs(law.logsf(range(8)), [mpmath.log(sum(masses[n:])) for n in range(1, 9)])


@pytest.mark.parametrize(
    ("n0", "t", "closed", "exact"),
    [
        (10, 10, [16.4911, 3.5310, -3.4524], [16.4913, 3.5347, -3.6432]),
        (10, 50, [17.3568, 2.4858, -2.1089], [17.3564, 2.4917, -2.2102]),
        (2, 50, [17.3561, 2.4866, -2.1099], [17.2490, 4.3101, -32.8076]),
    ],
)
def test_closed_equations_beside_the_master_equation(n0, t, closed, exact):
    process = LogisticProcess(n0=n0, **RATES)
    assert process.cumulants(t) == pytest.approx(closed, abs=5.1e-5)
    assert process.exact(t).cumulants(3) == pytest.approx(exact, abs=5.1e-5)


@pytest.mark.parametrize("s", [1, 2, 3])
def test_the_equations_are_the_master_equations_derivative(s):
    process = LogisticProcess(a1=1, a2=0.2, b1=12.0**-s, b2=0.3 * 12.0**-s, s=s, n0=4)
    history = process.exact(1 + 1e-3 * np.arange(-2, 3)).cumulants(5 + s)
    slopes = history[:5] @ [1, -8, 0, 8, -1] / 12e-3
    assert process.cumulant_rates(history[:, 2])[:5] == pytest.approx(slopes, rel=1e-7)


def test_times_may_come_in_any_order_and_shape():
    process = LogisticProcess(a1=1.5, a2=1, b1=0, b2=0, n0=10)
    t = np.array([[0.65, 0], [2, 0.65]])
    exact = sp.distribution("linear_birth_death", birth=1.5, death=1, n0=10, t=t)
    assert process.cumulants(t, 4) == pytest.approx(exact.cumulants(4), rel=1e-8)


def test_the_equations_feed_a_closure():
    process, x = LogisticProcess(n0=10, **RATES), np.arange(21)
    assert np.abs(process.closed(10, 4).pmf(x) - process.exact(10).pmf(x)).sum() / 2 < 0.002


def test_the_top_state_survives_rounding():
    assert LogisticProcess(a1=0.3, a2=0, b1=0.1, b2=0, n0=1).greatest == 3


def test_refusals():
    with pytest.raises(sp.SaddlepointError, match="above the top state 20"):
        LogisticProcess(n0=21, **RATES)
    with pytest.raises(sp.SaddlepointError, match="Set top="):
        LogisticProcess(a1=1, a2=0, b1=0, b2=0.1, n0=1).exact(1)
    with pytest.raises(sp.SaddlepointError, match="operations"):
        LogisticProcess(a1=1, a2=0, b1=1e-4, b2=0.1, n0=1).exact(1e3).pmf(1)
    with pytest.raises(sp.SaddlepointError, match="diverge"):
        LogisticProcess(a1=1, a2=0.9, b1=0.05, b2=0.05, n0=1).cumulants(500, 2)
