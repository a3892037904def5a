"""Failure probabilities and their derivatives, with error bars."""

import importlib
from typing import Any

from relsens.version import __version__ as __version__

_EXPORTS = {
    "errors": "RelsensError ProblemError SettingsError ModelError SearchError Cancelled",
    "result": "Estimate Result",
    "running": "estimate",
    "methods.base": "Method Progress",
    "methods.registry": "METHODS",
    "methods.form": "FORM",
    "methods.sorm": "SORM",
    "methods.monte_carlo": "MonteCarlo",
    "methods.importance": "ImportanceSampling",
    "methods.auto": "Auto",
    "methods.directional": "DirectionalSampling",
    "methods.line": "LineSampling",
    "methods.subset": "SubsetSimulation",
    "methods.moving_particles": "MovingParticles",
    "methods.multilevel": "Multilevel",
    "methods.first_excursion": "FirstExcursion",
    "problem.problem": "Problem",
    "problem.limit_state": "Level LimitState",
    "problem.formula": "Formula",
    "problem.function": "Function",
    "problem.file": "load loads save dumps",
    "problem.table": "read_variables",
    "external.program": "Program",
    "problem.distribution": "Distribution",
    "problem.scipy_distribution": "ScipyDistribution",
    "problem.families": "Normal Lognormal Gumbel Weibull Gamma Beta Uniform Exponential TruncatedNormal",
    "examples": "example EXAMPLES",
    "studies.convergence": "convergence",
    "studies.calibration": "calibrate",
    "studies.optimization": "optimize",
}


def __getattr__(name: str) -> Any:
    if name == "dynamics":
        return importlib.import_module("relsens.dynamics")
    for module, names in _EXPORTS.items():
        if name in names.split():
            return getattr(importlib.import_module(f"relsens.{module}"), name)
    raise AttributeError(name)
