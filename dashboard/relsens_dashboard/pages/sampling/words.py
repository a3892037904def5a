"""What the sampling lesson says about its current state, and its questions."""

import math
from typing import Any

from relsens.formatting import percent
from relsens_dashboard import text
from relsens_dashboard.layout import Question
from relsens_dashboard.pages.sampling.outcome import OneRun, Outcome

_HONEST = 88
"""Of 100 honest 95% intervals, fewer than this hold the truth only once in 700 tries."""
_FEW = 100

ABOUT_SAMPLES = (
    "The area of an [orange dot](failed) is its share of the estimate: Monte Carlo has a few heavy ones, and "
    "importance sampling many light ones. A ring lies one standard deviation from its centre. **Drag** the "
    "[purple ring](kernel) by its inside to move the density, or by its edge to change the spread. A click also "
    "moves it. The number after ± is the **standard error**, and a 95% interval reaches about twice as far."
)


def finding(outcome: Outcome) -> str:
    truth = outcome.setting.truth
    if not truth.value > 0:
        return (
            "Even a long run found **no failure**, so there is no truth to compare with. Check the sign of g."
        )
    known = (
        "" if truth.estimator == "reference" else f" (by simulation, to ± {percent(max(truth.cov, 0.001))})"
    )
    true = f"The truth is {text.number(truth.value)}{known}."
    if outcome.samples < 2:
        return f"There is nothing to estimate from yet. Press **Draw 10**. {true}"
    return (
        f"[Monte Carlo](monte-carlo): {_result(outcome.plain, outcome.samples)}. {true}\\\n"
        f"[Importance sampling](importance): {_result(outcome.weighted, outcome.samples)}. {_honesty(outcome)}"
    )


def _result(run: OneRun, samples: int) -> str:
    if not run.failures:
        return f"none of {samples:,} samples fails, so Pf ≈ **0 ± 0**, which is no error bar at all"
    verb = "fails" if run.failures == 1 else "fail"
    return f"{run.failures:,} of {samples:,} samples {verb}, so Pf ≈ **{text.estimate(run.pf)}**"


def _honesty(outcome: Outcome) -> str:
    if outcome.holding >= _HONEST:
        counted = f"Its interval holds the truth in {outcome.holding} of {len(outcome.repeats)} runs"
        if 2 < (cost := outcome.variance() / outcome.usual_variance) < math.inf:
            return f"{counted}, but s = 1 at the design point needs **{text.number(cost, 2)} times fewer samples**."
        return f"{counted}."
    lead = "So few samples give a rough error bar:" if outcome.samples < _FEW else "**The error bar lies:**"
    return f"{lead} it holds the truth in {outcome.holding} of {len(outcome.repeats)} runs."


def about_variance(outcome: Outcome) -> str:
    """The caption of the plots of the variance."""
    own, plain = outcome.variance(), outcome.plain_variance
    lead = "The **coefficient of variation** (CoV) is the standard error as a share of Pf. "
    if not math.isfinite(plain):
        return f"{lead}No failure was found, so there is none to show."
    lead += f"For a CoV of 10%, [Monte Carlo](monte-carlo) needs {_needed(plain)} samples"
    if math.isinf(own):
        return (
            f"{lead}. [Your density](importance) is so narrow that its variance is **infinite**: far from its centre "
            "lie failures with huge weights, which a run almost never draws, and so cannot count in its error bar."
        )
    if math.isnan(own):
        return f"{lead}. The variance of [your density](importance) is too large to be measured."
    return f"{lead}, and [your density](importance) **{_needed(own)}**."


def _needed(variance: float) -> str:
    return text.number(max(100 * variance, 1), 2)


def _quadrupling(page: Any) -> tuple[str | None, str]:
    outcome = page.outcome
    if not (outcome.samples and math.isfinite(outcome.plain_variance)):
        return None, "This takes some samples, and a problem that can fail."
    cov = math.sqrt(outcome.plain_variance / outcome.samples)
    return "It halves", (
        f"The standard error falls like 1/√N, so the CoV goes from {percent(cov)} with {outcome.samples:,} samples "
        f"to {percent(cov / 2)} with {4 * outcome.samples:,}."
    )


def _halving(page: Any) -> tuple[str | None, str]:
    before, after = page.outcome.variance(), page.outcome.variance(0.5)
    if not math.isfinite(before) or math.isnan(after):
        return None, "The variance is infinite, or too large to be measured. Go back towards a spread of 1."
    if math.isinf(after):
        return (
            "It rises",
            "It becomes infinite, as for every spread up to 0.71, although the samples look tidier.",
        )
    return "It falls" if after < before else "It rises", (
        f"The samples needed for a CoV of 10% go from {_needed(before)} to {_needed(after)}."
    )


def _trust(page: Any) -> tuple[str | None, str]:
    outcome = page.outcome
    if not (outcome.repeats and outcome.setting.truth.value > 0):
        return None, "This takes some samples, and a problem that can fail."
    counted = f"It holds the truth in {outcome.holding} of {len(outcome.repeats)} runs."
    if outcome.holding >= _HONEST:
        return "Yes", f"{counted} Now try the preset “Too far”, and ask again."
    return (
        "No",
        f"{counted} An error bar comes from the samples, so it knows nothing of failures that they missed.",
    )


QUESTIONS = (
    Question(
        "Give Monte Carlo four times the samples. What happens to its standard error?",
        ("It halves", "It falls to a quarter"),
        _quadrupling,
    ),
    Question(
        "Halve the density’s spread. What happens to the true variance?", ("It falls", "It rises"), _halving
    ),
    Question(
        "Does the importance run’s 95% interval hold the truth about 95 times in 100?", ("Yes", "No"), _trust
    ),
)
