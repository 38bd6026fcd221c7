"""Probabilities that keep their relative accuracy, from a cumulant generating function.

The names here, and those of `saddlepoint.testing`, are the framework's public interface.
"""

from saddlepoint import algebra as _algebra
from saddlepoint.algebra import *  # noqa: F403
from saddlepoint.closing import *  # noqa: F403
from saddlepoint.compiled import kernel as kernel
from saddlepoint.compiled import run_in_threads as run_in_threads
from saddlepoint.compiled import thread_count as thread_count
from saddlepoint.core.arrays import BoolArray as BoolArray
from saddlepoint.core.arrays import ComplexArray as ComplexArray
from saddlepoint.core.arrays import FloatArray as FloatArray
from saddlepoint.core.arrays import Index as Index
from saddlepoint.core.arrays import InexactArray as InexactArray
from saddlepoint.core.arrays import IntArray as IntArray
from saddlepoint.core.arrays import Real as Real
from saddlepoint.core.checks import check_interval as check_interval
from saddlepoint.core.checks import check_number as check_number
from saddlepoint.core.checks import check_numbers as check_numbers
from saddlepoint.core.closure import Closure as Closure
from saddlepoint.core.closure import Target as Target
from saddlepoint.core.count_model import CountModel as CountModel
from saddlepoint.core.defaults import defaults as _defaults
from saddlepoint.core.distribution import Distribution as Distribution
from saddlepoint.core.distribution import Restatement as Restatement
from saddlepoint.core.distribution import Route as Route
from saddlepoint.core.errors import SaddlepointError as SaddlepointError
from saddlepoint.core.errors import SaddlepointWarning as SaddlepointWarning
from saddlepoint.core.errors import Status as Status
from saddlepoint.core.errors import check_choice as check_choice
from saddlepoint.core.evaluation import Evaluation as Evaluation
from saddlepoint.core.evaluation import Quantity as Quantity
from saddlepoint.core.grid import Grid as Grid
from saddlepoint.core.law import Law as Law
from saddlepoint.core.leading import LeadingDensity as LeadingDensity
from saddlepoint.core.leading import Match as Match
from saddlepoint.core.leading import TiltedMoments as TiltedMoments
from saddlepoint.core.likelihood import Likelihood as Likelihood
from saddlepoint.core.logspace import log_complement as log_complement
from saddlepoint.core.moments import weighted_cumulants as weighted_cumulants
from saddlepoint.core.parameters import Batched as Batched
from saddlepoint.core.parameters import parameter as parameter
from saddlepoint.core.study import Study as Study
from saddlepoint.engine.approximation import Approximation as Approximation
from saddlepoint.engine.approximation import approximate as approximate
from saddlepoint.engine.derivatives import differentiate as _differentiate
from saddlepoint.engine.inversion.route import invert as _invert
from saddlepoint.engine.quantiles import find_quantiles as _find_quantiles
from saddlepoint.engine.roots import find_root as find_root
from saddlepoint.engine.solve import saddlepoint as saddlepoint
from saddlepoint.engine.tails import tail_from_roots as tail_from_roots
from saddlepoint.experiments import *  # noqa: F403
from saddlepoint.inference.interest import *  # noqa: F403
from saddlepoint.inference.regression import *  # noqa: F403
from saddlepoint.registry.hooks import Offer as Offer
from saddlepoint.registry.hooks import hookimpl as hookimpl
from saddlepoint.registry.loading import PluginInfo as PluginInfo
from saddlepoint.registry.lookup import closure as closure
from saddlepoint.registry.lookup import count_model as count_model
from saddlepoint.registry.lookup import distribution as distribution
from saddlepoint.registry.lookup import leading as leading
from saddlepoint.registry.lookup import likelihood as likelihood
from saddlepoint.registry.lookup import names as names
from saddlepoint.registry.lookup import plugins as plugins
from saddlepoint.registry.lookup import register as register
from saddlepoint.registry.lookup import study as study
from saddlepoint.registry.lookup import unregister as unregister
from saddlepoint.tables import *  # noqa: F403

__version__ = "0.1.0"

_defaults.add = _algebra.add
_defaults.multiply = _algebra.multiply
_defaults.invert = _invert
_defaults.differentiate = _differentiate
_defaults.find_quantiles = _find_quantiles
