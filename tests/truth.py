"""Comparing estimates with independent truth, in standard errors."""

import math

TOLERANCE = 4.0


def distance(estimate, value, stderr=0.0):
    """How many combined standard errors an estimate lies from a true value."""
    error = math.hypot(estimate.stderr, stderr)
    if error == 0:
        return 0.0 if math.isclose(estimate.value, value, rel_tol=1e-9) else math.inf
    return abs(estimate.value - value) / error


def assert_close(estimate, value, stderr=0.0, *, max_cov):
    """The estimate agrees with `value`, and its error is small enough for that to mean something."""
    assert distance(estimate, value, stderr) < TOLERANCE, f"{estimate} is not {value}"
    assert estimate.stderr <= max_cov * abs(value), f"{estimate} is too noisy to test against {value}"


def assert_matches_reference(result, *, max_cov, max_derivative_cov=None, reference=None):
    """Pf and every derivative agree with the problem's reference, with errors that mean something.

    A derivative that is small among its kind (means, stds, ...) cannot have a small CoV. Its error is
    judged against the largest of them, each taken per natural unit of its parameter.
    """
    problem = result.problem
    reference = dict(reference or problem.reference)
    assert_close(result.pf, *reference.pop("pf"), max_cov=max_cov)
    assert reference, "there are no derivatives to compare"

    def unit(key):
        variable = problem.variables.get(key.partition(".")[0])
        if "rho" in key:
            return 1.0
        return variable.std if variable else abs(problem.values[key]) or 1.0

    for key, (value, stderr) in reference.items():
        estimate = result.sensitivities[key]
        assert distance(estimate, value, stderr) < TOLERANCE, f"{key}: {estimate} is not {value}"
        is_design = key in problem.parameters
        peers = [other for other in reference if (other in problem.parameters) == is_design]
        scale = max(abs(reference[other][0]) * unit(other) for other in peers) / unit(key)
        assert estimate.stderr <= (max_derivative_cov or 3 * max_cov) * scale, (
            f"{key}: {estimate} is too noisy"
        )


def codes(answer):
    """The codes of the warnings of a result, a problem or a study, in their order."""
    return [warning.code for warning in answer.warnings]
