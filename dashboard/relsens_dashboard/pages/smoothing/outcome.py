"""One run of the smoothing page, and what to say about it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import relsens as rs
from relsens.base import Method
from relsens.caveats import as_caveat
from relsens.formatting import percent, quantity_name
from relsens.problem.problem import Problem
from relsens.teaching.smoothing import TradeOff, reference, trade_off
from relsens.teaching.smoothing_choice import Repeats, error_map, repeat
from relsens.teaching.smoothing_truth import SmoothingTruth
from relsens_dashboard import text
from relsens_dashboard.blocks import Question
from relsens_dashboard.pages.smoothing.choice import Choice
from relsens_dashboard.pages.smoothing.phrases import share_text, width_text
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.plane import Plane
from relsens_dashboard.scenes.smoothing import Scene


@dataclass(frozen=True, eq=False)
class Outcome:
    study: TradeOff
    scene: Scene
    form: float
    warnings: tuple[str, ...]
    findings: tuple[str, ...] = ()
    """The open view's finding at each width, as Markdown."""
    html: tuple[str, ...] = ()
    """The same as HTML, made here so that the event loop need not."""
    choice: Choice | None = None
    """What the second view shows, if that is open."""

    @classmethod
    def of(
        cls,
        run: Run,
        problem: Problem,
        key: str,
        method: Method,
        seed: int,
        target_cov: float,
        direction: str,
    ) -> "Outcome":
        result = run.estimate(problem, method, seed)
        truth = _truth(run, problem, key)
        study = trade_off(result, key, target_cov=target_cov, truth=truth)
        plane = run.recall(("plane", problem, direction), lambda: Plane.of(problem, direction))
        form = run.recall(("form", problem, key), lambda: _form(run, problem, key))
        warnings: list[str] = [*result.warnings]
        warnings += [
            as_caveat(item).within("About the truth shown:")
            for item in truth.warnings
            if item not in warnings
        ]
        if not study.rule_is_met and math.isfinite(study.rule.value):
            warnings.append(
                f"No σ meets the target CoV of {percent(target_cov)}, so the rule takes the σ "
                "with the lowest CoV, whatever its bias. Use more samples."
            )
        scales = getattr(result.details.model.limit_state, "scales", np.ones(1))
        if scales.max() > 10 * scales.min():
            warnings.append(
                "The failure modes differ in scale, so no one σ suits them all. Use the corrected kernel, "
                "which rescales them."
            )
        outcome = cls(study, Scene.of(result, study, plane), form, tuple(warnings))
        return outcome._saying([outcome.finding(row) for row in range(len(study.widths))])

    def with_choice(
        self, run: Run, problem: Problem, method: Method, seed: int, target_cov: float, repeats: int
    ) -> "Outcome":
        """Add the second view. While the repeats run, the page is shown those that are done."""
        key, widths = self.study.key, self.study.widths
        truth, sampler = _truth(run, problem, key), repr(method.replace(samples=2))
        errors = run.recall(
            ("error map", problem, key, sampler),
            lambda: error_map(problem, key, method, truth=truth, progress=run.progress),
        )

        def including(runs: Repeats | None) -> Outcome:
            choice = Choice(errors, widths, method.samples, target_cov, runs)
            return replace(self, choice=choice)._saying(choice.findings())

        def show(runs: Repeats) -> None:
            if len(runs.ratios) % 10 == 0:
                run.show(including(runs))

        if not repeats:
            return including(None)
        run.admit(problem, method, repeats)
        return including(
            repeat(
                problem,
                key,
                method,
                widths,
                repeats,
                truth=truth,
                rng=seed,
                progress=run.progress,
                partial=show,
            )
        )

    def _saying(self, findings: Sequence[str]) -> "Outcome":
        return replace(self, findings=tuple(findings), html=tuple(map(text.markdown, findings)))

    def index(self, width: float | None) -> int:
        """The row of the study for a width; without one, the optimum."""
        if width is not None:
            return self.study.index(width)
        return len(self.study.widths) // 2 if self.study.optimum is None else self.study.optimum

    def finding(self, index: int) -> str:
        """What the first view says at one width."""
        study, name = self.study, text.escape(quantity_name(self.study.key))
        estimate, at = study.estimates[index], f"At [σ = {width_text(study.widths[index])}](kernel)"
        if not math.isfinite(estimate.value):
            return f"{at} **no sample** lies under the kernel. Widen σ, or take more samples."
        value = f"{name} ≈ {text.number(estimate.value)}"
        if not math.isfinite(study.deviation(estimate)):
            return f"{at}, {value}. The truth cannot be told from zero, so relative errors mean nothing."
        bias, cov = abs(study.bias[index]), study.cov[index]
        verdict = "Bias wins: narrow σ." if bias > cov else "Noise wins: widen σ."
        if study.optimum is not None and study.error[index] < 1.1 * study.error[study.optimum]:
            verdict = "About the best σ."
        if not math.isfinite(bias + cov):
            return f"{at}, {value} is **{_off(study.deviation(estimate))}**."
        corrected = study.deviation(study.corrected)
        aside = (
            f"\\\nThe [corrected](corrected) kernel, which needs no σ, is {_off(corrected)} on these samples."
        )
        return (
            f"{at}, {value} is **{_off(study.deviation(estimate))}**. Expect [{share_text(bias)} bias](bias) and "
            f"[{share_text(cov)} noise](cov). {verdict}{aside if math.isfinite(corrected) else ''}"
        )


def _truth(run: Run, problem: Problem, key: str) -> SmoothingTruth:
    return run.recall(("truth", problem, key), lambda: reference(problem, key, run.progress))


def _form(run: Run, problem: Problem, key: str) -> float:
    try:
        return run.estimate(problem, rs.FORM()).sensitivities[key].value
    except rs.SearchError:
        return math.nan


def _off(deviation: float) -> str:
    if deviation < -1:
        return "of the wrong sign"
    if deviation > 2:
        return f"{text.number(deviation + 1, 2)} times the truth"
    return f"{share_text(abs(deviation))} too {'large' if deviation > 0 else 'small'}"


_UNKNOWN = (None, "The error is unknown in this state. Pick another derivative, or more samples.")


def _halving(study: TradeOff, index: int) -> tuple[str | None, str]:
    wide = max(index, study.index(2 * study.widths[0]))
    narrow = study.index(study.widths[wide] / 2)
    before, after = study.error[[wide, narrow]]
    if not np.isfinite(before + after):
        return _UNKNOWN
    return "It falls" if after < before else "It rises", (
        f"From σ = {width_text(study.widths[wide])} to {width_text(study.widths[narrow])} the bias goes from "
        f"{share_text(abs(study.bias[wide]))} to {share_text(abs(study.bias[narrow]))} and the CoV from "
        f"{share_text(study.cov[wide])} to {share_text(study.cov[narrow])}: "
        f"together, {share_text(before)} to {share_text(after)}."
    )


def _covering(study: TradeOff, index: int) -> tuple[str | None, str]:
    wide = study.index(4 * study.widths[index])
    lower, upper = study.estimates[wide].interval()
    if not np.isfinite(lower + study.truth.value):
        return _UNKNOWN
    return "Yes" if lower <= study.truth.value <= upper else "No", (
        f"At σ = {width_text(study.widths[wide])} it runs from {text.number(lower)} to {text.number(upper)}, "
        f"and the truth is {text.number(study.truth.value)}. An interval measures noise, not bias."
    )


def _rule(study: TradeOff, index: int) -> tuple[str | None, str]:
    if study.optimum is None or not study.rule.width:
        return _UNKNOWN
    chosen, best = study.index(study.rule.width), study.optimum
    ratio = study.widths[chosen] / study.widths[best]
    return "Narrower" if ratio < 0.8 else "Wider" if ratio > 1.25 else "About the same", (
        f"The rule picks σ = {width_text(study.widths[chosen])}, with {share_text(study.error[chosen])} error; the "
        f"optimum is {width_text(study.widths[best])}, with {share_text(study.error[best])}. "
        "Change N and look again."
    )


_QUESTIONS = {
    _halving: ("Halve σ from where it is. What happens to the total error?", ("It falls", "It rises")),
    _covering: ("Make σ four times as wide. Does the 95% interval hold the truth?", ("Yes", "No")),
    _rule: (
        "The rule takes the smallest σ that meets the target CoV. Against the optimum, that σ is…",
        ("Narrower", "About the same", "Wider"),
    ),
}


def _on_page(judge: Callable[[TradeOff, int], tuple[str | None, str]], page: Any) -> tuple[str | None, str]:
    return judge(page.outcome.study, page.index)


QUESTIONS = tuple(Question(*asked, partial(_on_page, judge)) for judge, asked in _QUESTIONS.items())
