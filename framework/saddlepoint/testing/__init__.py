"""Conformance checks for plugin authors.

Each ``*_checks`` function takes an instance and returns its named checks::

    @saddlepoint.testing.parametrize(saddlepoint.testing.distribution_checks(MyLaw(rate=2)))
    def test_conformance(check):
        check()
"""

from saddlepoint.testing.likelihood import likelihood_checks
from saddlepoint.testing.suite import Check, parametrize, run

__all__ = ["Check", "likelihood_checks", "parametrize", "run"]
