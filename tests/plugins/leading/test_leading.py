import attrs
import numpy as np
import pytest
from scipy import stats

import saddlepoint as sp
from tests.framework.engine.laws import Bare
from tests.support import assert_logs


@pytest.mark.parametrize("order", [1, 2])
def test_the_normal_term_is_exact_for_a_normal_law(order):
    x = np.array([-50, 1, 300])
    near = sp.approximate(Bare(lambda s: s + 2 * s * s), "normal", order)
    assert_logs(near.logpdf(x), stats.norm.logpdf(x, 1, 2), 1e-13)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_gamma_term_is_exact_for_a_shifted_or_mirrored_gamma_law(sign, order):
    domain, support = sorted([sign, -sign * np.inf]), sorted([5, sign * np.inf])
    law = Bare(lambda s: 5 * s - 0.7 * np.log(1 - sign * s), domain, support)
    z = np.array([0.25, 1, 40])
    assert_logs(
        sp.approximate(law, "gamma", order).logpdf(5 + sign * z), stats.gamma.logpdf(z, 0.7)
    )


def test_the_gamma_term_needs_an_end():
    with pytest.raises(sp.SaddlepointError, match="finite end"):
        sp.approximate(Bare(lambda s: s * s), "gamma")


@attrs.frozen(eq=False)
class Staged(Bare):
    stages: int = 1


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("stages", [1, 2, 40])
@pytest.mark.parametrize("growth", [1e-9, 1e-4, 0.5, 300])
def test_the_negative_binomial_term_is_exact_for_evenly_spaced_rates(growth, stages, order):
    rates, n = 2 + growth * np.arange(stages), stages - 1

    def cgf(s):
        return -sum(np.log(1 - s / rate) for rate in rates)

    law = Staged(cgf, (-np.inf, 2), (0, np.inf), stages=stages)
    t = np.array([0.01, 1, 30])
    # Smyth & Podlich's (3).
    expected = -2 * t + n * np.log(-np.expm1(-growth * t) / growth) + np.log(rates).sum()
    expected -= np.log(np.arange(1, stages)).sum()
    assert_logs(sp.approximate(law, "negative_binomial", order).logpdf(t), expected)
