"""What this plugin offers."""

import saddlepoint as sp
from saddlepoint_plugins import studies


@sp.hookimpl
def saddlepoint_studies() -> sp.Offer:
    """Offer the studies by name."""
    return {
        "accuracy": studies.Accuracy,
        "birth_algorithms": studies.BirthAlgorithms,
        "birth_survey": studies.BirthSurvey,
        "coverage": studies.Coverage,
        "cumulant_recovery": studies.CumulantRecovery,
        "model_comparison": studies.ModelComparison,
        "pvalue_function": studies.PValueFunction,
        "shape": studies.Shape,
        "timing": studies.Timing,
    }
