"""The values by which a study judges its runs."""

import numbers
from collections.abc import Mapping
from dataclasses import replace

from relsens.caveats import Caveat
from relsens.errors import SettingsError
from relsens.methods.line import LineSampling
from relsens.problem.problem import Problem
from relsens.result import Estimate, Result
from relsens.running import estimate
from relsens.studies.progress import OnProgress


def true_values(
    problem: Problem,
    reference: Result | Mapping[str, float] | None = None,
    *,
    lines: int = 2**15,
    progress: OnProgress = None,
) -> tuple[dict[str, Estimate], list[Caveat]]:
    """Pf and derivatives by key, and any warnings about them. Each one's `estimator` names its source.

    They come from `reference`, else from the problem's own, else from a run with so many `lines`.
    """
    if reference is None and problem.reference:
        return {key: Estimate(*known, "reference") for key, known in problem.reference.items()}, []
    if reference is None:
        method = LineSampling(samples=lines, points="lattice", replicates=16)
        reference = estimate(problem, method, rng=0, progress=progress)
    if isinstance(reference, Result):
        if set(reference.sensitivities) != set(problem.keys):
            raise SettingsError("reference is the result of a problem with other keys.", "reference")
        source = f"computed by the method {reference.method!r}"
        truth = {key: replace(item, estimator=source) for key, item in reference.quantities.items()}
        return truth, [warning.within("The reference is in doubt.") for warning in reference.warnings]
    is_valid = isinstance(reference, Mapping) and all(
        key in ("pf", *problem.keys) and isinstance(value, numbers.Real) for key, value in reference.items()
    )
    if not (is_valid and reference):
        raise SettingsError(
            "reference must be a result, or map 'pf' and the problem's keys to numbers.", "reference"
        )
    return {key: Estimate(float(value), 0.0, "given") for key, value in reference.items()}, []
