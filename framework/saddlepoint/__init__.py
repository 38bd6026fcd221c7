"""Probabilities that keep their relative accuracy, from a cumulant generating function.

The names in `__all__`, here and in `saddlepoint.testing`, are the framework's public interface.
"""

import importlib as _importlib
import typing as _typing

from saddlepoint.algebra.operations import add as _add
from saddlepoint.algebra.operations import (
    affine,
    compound,
    mean_of_copies,
    mixture,
    sum_of,
    sum_of_copies,
    tilt,
)
from saddlepoint.algebra.operations import multiply as _multiply
from saddlepoint.algebra.own.law import from_cgf
from saddlepoint.algebra.scipy_adapter import to_scipy
from saddlepoint.closing.branch import Branch, convex_branch
from saddlepoint.closing.closed import ClosedLaw, from_cumulants
from saddlepoint.closing.moments import cumulants_from_moments, moments_from_cumulants
from saddlepoint.closing.refine import Refined, Refinement
from saddlepoint.closing.report import ClosureReport
from saddlepoint.compiled import kernel, run_in_threads, thread_count
from saddlepoint.core.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    Index,
    InexactArray,
    IntArray,
    Real,
)
from saddlepoint.core.checks import check_interval, check_number, check_numbers
from saddlepoint.core.closure import Choice, Closure, Target
from saddlepoint.core.count_model import CountModel, ModelParameter
from saddlepoint.core.defaults import defaults as _defaults
from saddlepoint.core.distribution import Distribution, Restatement, Route
from saddlepoint.core.errors import SaddlepointError, SaddlepointWarning, Status, check_choice
from saddlepoint.core.evaluation import Evaluation, Quantity
from saddlepoint.core.grid import Grid
from saddlepoint.core.jet import Jet
from saddlepoint.core.law import Law
from saddlepoint.core.leading import LeadingDensity, Match, TiltedMoments
from saddlepoint.core.likelihood import Likelihood
from saddlepoint.core.logspace import log_complement
from saddlepoint.core.moments import weighted_cumulants
from saddlepoint.core.parameters import Batched, parameter
from saddlepoint.core.study import Study
from saddlepoint.core.views import ReportPlot, ReportTable
from saddlepoint.engine.approximation import Approximation, approximate
from saddlepoint.engine.derivatives import differentiate as _differentiate
from saddlepoint.engine.inversion.route import invert as _invert
from saddlepoint.engine.quantiles import find_quantiles as _find_quantiles
from saddlepoint.engine.roots import find_root
from saddlepoint.engine.solve import saddlepoint
from saddlepoint.engine.tails import tail_from_roots
from saddlepoint.experiments.config import read_experiment
from saddlepoint.experiments.datafile import DataFile
from saddlepoint.experiments.plan import Experiment
from saddlepoint.experiments.results import ExperimentResults
from saddlepoint.experiments.runner import run
from saddlepoint.inference.interest.bartlett import BartlettFactor
from saddlepoint.inference.interest.fitting import infer
from saddlepoint.inference.interest.joint import JointTest
from saddlepoint.inference.interest.laws import law_likelihood
from saddlepoint.inference.interest.result import Inference
from saddlepoint.inference.interest.simulation import Coverage, coverage
from saddlepoint.inference.regression.fitting import fit
from saddlepoint.inference.regression.ranking import compare_fits
from saddlepoint.inference.regression.result import CountFit, load_fit
from saddlepoint.registry.hooks import Offer, hookimpl
from saddlepoint.registry.loading import PluginInfo
from saddlepoint.registry.lookup import (
    closure,
    count_model,
    distribution,
    leading,
    likelihood,
    names,
    plugins,
    register,
    study,
    unregister,
)
from saddlepoint.tables.columns import numeric_column, select_columns
from saddlepoint.tables.reading import read_table

__version__ = "0.1.0"

__all__ = [
    "Approximation",
    "BartlettFactor",
    "Batched",
    "BoolArray",
    "Branch",
    "Choice",
    "ClosedLaw",
    "Closure",
    "ClosureReport",
    "ComplexArray",
    "CountFit",
    "CountModel",
    "Coverage",
    "DataFile",
    "Distribution",
    "Evaluation",
    "Experiment",
    "ExperimentResults",
    "FloatArray",
    "Grid",
    "Index",
    "InexactArray",
    "Inference",
    "IntArray",
    "Jet",
    "JointTest",
    "Law",
    "LeadingDensity",
    "Likelihood",
    "Match",
    "ModelParameter",
    "Offer",
    "PluginInfo",
    "Quantity",
    "Real",
    "Refined",
    "Refinement",
    "ReportPlot",
    "ReportTable",
    "Restatement",
    "Route",
    "SaddlepointError",
    "SaddlepointWarning",
    "Status",
    "Study",
    "Target",
    "TiltedMoments",
    "affine",
    "approximate",
    "check_choice",
    "check_interval",
    "check_number",
    "check_numbers",
    "closure",
    "compare_fits",
    "compound",
    "convex_branch",
    "count_model",
    "coverage",
    "cumulants_from_moments",
    "distribution",
    "find_root",
    "fit",
    "from_cgf",
    "from_cumulants",
    "hookimpl",
    "infer",
    "kernel",
    "law_likelihood",
    "leading",
    "likelihood",
    "load_fit",
    "log_complement",
    "mean_of_copies",
    "mixture",
    "moments_from_cumulants",
    "names",
    "numeric_column",
    "parameter",
    "plugins",
    "read_experiment",
    "read_table",
    "register",
    "run",
    "run_in_threads",
    "saddlepoint",
    "select_columns",
    "study",
    "sum_of",
    "sum_of_copies",
    "tail_from_roots",
    "thread_count",
    "tilt",
    "to_scipy",
    "unregister",
    "weighted_cumulants",
]

_defaults.add = _add
_defaults.multiply = _multiply
_defaults.invert = _invert
_defaults.differentiate = _differentiate
_defaults.find_quantiles = _find_quantiles

if not _typing.TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "testing":
            return _importlib.import_module("saddlepoint.testing")
        raise AttributeError(f"module 'saddlepoint' has no attribute {name!r}")
