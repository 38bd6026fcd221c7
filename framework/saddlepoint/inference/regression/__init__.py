"""Regression for counts, by maximum likelihood."""

from saddlepoint.core.count_model import ModelParameter
from saddlepoint.core.jet import Jet
from saddlepoint.inference.regression.fitting import fit
from saddlepoint.inference.regression.ranking import compare_fits
from saddlepoint.inference.regression.result import CountFit, load_fit

__all__ = ["CountFit", "Jet", "ModelParameter", "compare_fits", "fit", "load_fit"]
