"""Experiments from a file: config, runner, result store and report."""

from saddlepoint.core.views import ReportPlot, ReportTable
from saddlepoint.experiments.config import read_experiment
from saddlepoint.experiments.datafile import DataFile
from saddlepoint.experiments.plan import Experiment
from saddlepoint.experiments.results import ExperimentResults
from saddlepoint.experiments.runner import run

__all__ = [
    "DataFile",
    "Experiment",
    "ExperimentResults",
    "ReportPlot",
    "ReportTable",
    "read_experiment",
    "run",
]
