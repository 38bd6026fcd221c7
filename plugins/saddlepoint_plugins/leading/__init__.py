"""Leading densities: normal, gamma and negative binomial."""

from saddlepoint_plugins.leading.gamma import GammaLeading
from saddlepoint_plugins.leading.negative_binomial import NegativeBinomialLeading
from saddlepoint_plugins.leading.normal import NormalLeading

__all__ = ["GammaLeading", "NegativeBinomialLeading", "NormalLeading"]
