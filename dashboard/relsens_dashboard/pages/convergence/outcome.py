"""What the convergence page reads from its study, and its questions."""

import math
from collections.abc import Mapping
from typing import Any

from relsens.formatting import listed, percent
from relsens.studies import convergence as studies
from relsens_dashboard import text
from relsens_dashboard.layout import Question

_UNKNOWN = (None, "These runs cannot decide it. Pick another quantity.")


def usable_curves(page: Any) -> Mapping[str, studies.ErrorCurve]:
    """The curves with an error to speak of at every size so far."""
    study = page.outcome
    if not (page.key in study.truth and study.truth[page.key].cov < 1 / 3):
        return {}
    curves = {label: study.curve(label, page.key) for label in study.methods}
    return {label: curve for label, curve in curves.items() if math.isfinite(curve.rate.value)}


def slope_of(curve: studies.ErrorCurve) -> str:
    error = f" ± {curve.rate.stderr:.2f}" if math.isfinite(curve.rate.stderr) else ""
    return f"{curve.rate.value:.2f}{error}".replace("-", "−")


def against_theory(curve: studies.ErrorCurve) -> str:
    """How a slope of independent points compares with −½, as the end of a sentence."""
    lower, upper = curve.rate.interval()
    if lower <= -0.5 <= upper:
        return ", which agrees with the −½ of theory"
    return ". That misses the −½ of theory, by chance (as one study in twenty does) or because of a bias"


def _hundredfold(page: Any) -> tuple[str | None, str]:
    if not (curves := usable_curves(page)):
        return _UNKNOWN
    label, curve = next(iter(curves.items()))
    factor = 100**-curve.rate.value
    return "About 10 times" if factor < 10**1.5 else "About 100 times", (
        f"The slope of “{label}” is {slope_of(curve)}, which makes {text.number(factor, 2)} times. With "
        "independent points each further digit costs a hundred times the samples."
    )


def _beats_a_half(page: Any) -> tuple[str | None, str]:
    if not (curves := usable_curves(page)):
        return _UNKNOWN
    faster = [
        f"{label} ({slope_of(curve)})" for label, curve in curves.items() if curve.rate.interval()[1] < -0.5
    ]
    if faster:
        return "Yes", f"{listed(faster)}. Even points do best on a smooth function, and failure is a step."
    return "No", "Every rate’s interval reaches −½. More repeats or a larger N would narrow them."


def _same_winner(page: Any) -> tuple[str | None, str]:
    if len(curves := usable_curves(page)) < 2:
        return _UNKNOWN
    by_samples = min(curves, key=lambda label: curves[label].rmse[-1])
    budget = min(curve.calls[-1] for curve in curves.values())
    errors = {label: curve.rmse_at(budget) for label, curve in curves.items()}
    by_calls = min(errors, key=errors.__getitem__)
    return "Yes" if by_calls == by_samples else "No", (
        f"{by_samples} leads at the largest N, where a sample takes "
        f"{curves[by_samples].calls[-1] / curves[by_samples].samples[-1]:.1f} calls. For {budget:,.0f} "
        f"calls, {by_calls} leads with {percent(errors[by_calls])}."
    )


QUESTIONS = (
    Question(
        "Give the first method 100 times the samples. How much smaller does its error get?",
        ("About 10 times", "About 100 times"),
        _hundredfold,
    ),
    Question("Does any error here clearly fall faster than 1/√N?", ("Yes", "No"), _beats_a_half),
    Question("Is the best method per sample also the best per call of g?", ("Yes", "No"), _same_winner),
)
