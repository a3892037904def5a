"""Keeps the import paths and the names of earlier releases working, for programs and for their pickles."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# Each released path, with the module's path today.
_FROM_FIRST_RELEASE = {
    "relsens.dynamics.file": "relsens.files.dynamics",
    "relsens.external.file": "relsens.files.external",
    "relsens.methods.base": "relsens.base",
    "relsens.methods.chains": "relsens.splitting.chains",
    "relsens.methods.descent": "relsens.splitting.record",
    "relsens.methods.envelope": "relsens.splitting.envelope",
    "relsens.methods.telescope": "relsens.splitting.telescope",
    "relsens.problem.cells": "relsens.files.cells",
    "relsens.problem.distribution": "relsens.distributions.base",
    "relsens.problem.families": "relsens.distributions.families",
    "relsens.problem.file": "relsens.files.problem_file",
    "relsens.problem.headings": "relsens.files.headings",
    "relsens.problem.naming": "relsens.files.naming",
    "relsens.problem.nataf": "relsens.dependence.nataf",
    "relsens.problem.operations": "relsens.formula.operations",
    "relsens.problem.parser": "relsens.formula.parser",
    "relsens.problem.scipy_distribution": "relsens.distributions.from_scipy",
    "relsens.problem.table": "relsens.files.table",
    "relsens.problem.tape": "relsens.formula.tape",
    "relsens.problem.text": "relsens.text",
    "relsens.problem.toml": "relsens.files.toml",
    "relsens.problem.transform": "relsens.dependence.transform",
    "relsens.sensitivity.tally": "relsens.sensitivity.running_mean",
    "relsens.surface.fan": "relsens.surface.directions",
    "relsens.surface.method": "relsens.methods.surface",
    "relsens.surface.roots": "relsens.search.roots",
    "relsens_dashboard.anatomy": "relsens_dashboard.layout",
    "relsens_dashboard.hosts": "relsens_dashboard.runtime",
}
FROM_SECOND_RELEASE = {
    "relsens.answers.design_points": "relsens.physical.design_points",
    "relsens.answers.directions": "relsens.physical.directions",
    "relsens.external.contents": "relsens.store.contents",
    "relsens.external.counters": "relsens.store.counters",
    "relsens.external.identity": "relsens.store.identity",
    "relsens.external.input_files": "relsens.store.input_files",
    "relsens.external.inspection": "relsens.store.inspection",
    "relsens.external.installed": "relsens.store.installed",
    "relsens.external.store": "relsens.store.store",
    "relsens.external.usage": "relsens.store.usage",
    "relsens.problem.calling": "relsens.limit_states.calling",
    "relsens.problem.dependence": "relsens.dependence",
    "relsens.problem.dependence.chain_rule": "relsens.dependence.chain_rule",
    "relsens.problem.dependence.conditional": "relsens.dependence.conditional",
    "relsens.problem.dependence.copulas": "relsens.dependence.copulas",
    "relsens.problem.dependence.correlation": "relsens.dependence.correlation",
    "relsens.problem.dependence.coupling": "relsens.dependence.coupling",
    "relsens.problem.dependence.joint": "relsens.dependence.joint",
    "relsens.problem.dependence.nataf": "relsens.dependence.nataf",
    "relsens.problem.dependence.transform": "relsens.dependence.transform",
    "relsens.problem.differences": "relsens.model.differences",
    "relsens.problem.distributions": "relsens.distributions",
    "relsens.problem.distributions.base": "relsens.distributions.base",
    "relsens.problem.distributions.closed_forms": "relsens.distributions.closed_forms",
    "relsens.problem.distributions.discrete": "relsens.distributions.discrete",
    "relsens.problem.distributions.families": "relsens.distributions.families",
    "relsens.problem.distributions.family": "relsens.distributions.family",
    "relsens.problem.distributions.from_scipy": "relsens.distributions.from_scipy",
    "relsens.problem.distributions.laws": "relsens.distributions.laws",
    "relsens.problem.distributions.stated": "relsens.distributions.stated",
    "relsens.problem.distributions.tabulated": "relsens.distributions.tabulated",
    "relsens.problem.evaluator": "relsens.model.evaluator",
    "relsens.problem.formula": "relsens.limit_states.formula",
    "relsens.problem.function": "relsens.limit_states.function",
    "relsens.problem.latex": "relsens.limit_states.latex",
    "relsens.problem.limit_state": "relsens.limit_states.base",
    "relsens.problem.model": "relsens.model.model",
    "relsens.problem.noise": "relsens.model.noise",
    "relsens.problem.returned_modes": "relsens.limit_states.returned_modes",
    "relsens.problem.system": "relsens.limit_states.system",
    "relsens.studies.design_map": "relsens.teaching.design_map",
    "relsens.studies.first_order": "relsens.teaching.first_order",
    "relsens.studies.learning": "relsens.teaching.learning",
    "relsens.studies.line_sweep": "relsens.teaching.true_curve",
    "relsens.studies.point_sets": "relsens.teaching.point_sets",
    "relsens.studies.sampling_density": "relsens.teaching.sampling_density",
    "relsens.studies.smoothing": "relsens.teaching.smoothing",
    "relsens.studies.smoothing_choice": "relsens.teaching.smoothing_choice",
    "relsens.studies.smoothing_truth": "relsens.teaching.smoothing_truth",
    "relsens.studies.sweep": "relsens.teaching.tangent",
    "relsens.studies.turning": "relsens.teaching.turning",
    "relsens_dashboard.plots.film": "relsens_dashboard.scenes.film",
    "relsens_dashboard.plots.form_scene": "relsens_dashboard.scenes.spaces",
    "relsens_dashboard.plots.smoothing_scene": "relsens_dashboard.scenes.smoothing",
    "relsens_dashboard.plots.ticks": "relsens_dashboard.charts.ticks",
}
MOVED = _FROM_FIRST_RELEASE | FROM_SECOND_RELEASE
# For a module, by its path today: each released name, with the name today.
RENAMED = {
    "relsens.dependence.copulas": {"Gumbel": "GumbelCopula"},
    "relsens.distributions.laws": {"Mixture": "MixtureLaw"},
    "relsens.dynamics.modes": {"Modes": "VibrationModes"},
    "relsens.dynamics.regions": {"Draws": "RandomNumbers"},
    "relsens.external.workers": {"Model": "WorkerModel"},
    "relsens.files.table": {"Table": "VariableTable"},
    "relsens.search.design_points": {"DesignPoint": "StandardDesignPoint"},
    "relsens.sensitivity.running_mean": {"Tally": "RunningMean"},
    "relsens.splitting.record": {
        "Curve": "ThresholdCurve",
        "Descent": "SplittingRecord",
        "Stage": "IntermediateThreshold",
    },
    "relsens.studies.convergence": {"Curve": "ErrorCurve"},
    "relsens.studies.design_search": {"Search": "DesignSearch"},
    "relsens.studies.parameter_sweep": {"Curve": "PfCurve"},
    "relsens.studies.reproduce.table": {"Table": "PaperTable"},
    "relsens.surface.directions": {"Fan": "ImportantDirections"},
    "relsens.surface.lines": {"NormalLaw": "LineLaw"},
    "relsens.surrogates.strategy": {"Batch": "NextCalls"},
    "relsens.teaching.first_order": {"Search": "SearchPath"},
    "relsens.teaching.learning": {"Step": "LearningStep"},
    "relsens.teaching.sampling_density": {"Draws": "WeightedDraws"},
    "relsens.teaching.smoothing_truth": {"Reference": "SmoothingTruth"},
    "relsens.teaching.tangent": {"Sweep": "TangentCheck", "sweep": "check_tangent"},
    "relsens.teaching.true_curve": {"Sweep": "TrueCurve", "sweep": "true_curve"},
}


class _Forwarder(Loader):
    """Fills a module at a released path with every name of the module that it became."""

    def exec_module(self, module: ModuleType) -> None:
        current = importlib.import_module(MOVED[module.__name__])
        vars(module).update({name: item for name, item in vars(current).items() if not name.startswith("__")})
        module.__doc__ = f"This module has moved to {current.__name__}."


class _WithReleasedNames(SourceFileLoader):
    """Loads a module as usual, and then adds its released names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).update({old: getattr(module, new) for old, new in RENAMED[module.__name__].items()})


class _Finder(MetaPathFinder):
    """Answers for the modules in `MOVED` and `RENAMED` alone."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _Forwarder(), is_package=any(old.startswith(f"{name}.") for old in MOVED))
        spec = PathFinder.find_spec(name, path) if name in RENAMED else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithReleasedNames(name, spec.loader.path)
        return spec


sys.meta_path.insert(0, _Finder())
