"""The checks that every method's findings pass: noise, finite differences, zeros and calls that failed."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from relsens.arrays import Array
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent, ModelError
from relsens.formatting import listed, percent
from relsens.model.model import Model
from relsens.model.noise import is_random, noise_at
from relsens.result import Findings
from relsens.sensitivity.agreement import with_further_error
from relsens.sensitivity.indicator_differences import DIFFERENCES
from relsens.sensitivity.sample import DomainSample, record_of
from relsens.sensitivity.score import SCORE

_NOTICEABLE_NOISE = 1e-8
_HIDING_NOISE = (
    3e-4  # with less, roots are placed closely enough for the methods themselves to see an infinite slope
)
_CUSP_POINTS, _CUSP_RATIO = 3, 15  # one decimal fewer at failure would only give a ratio of 10
_SUSPECT_SHARE = 0.05
"""A structure that is worth analysing seldom collapses more often than this."""


def reviewed(findings: Findings, model: Model, first_error: str) -> Findings:
    """The findings with the further errors, warnings and notes that the model itself gives rise to."""
    if not (model.is_formula or findings.pf.upper_bound is not None):
        for check in (_with_noise, _with_second_step):
            with contextlib.suppress(BudgetSpent, ModelError):
                findings = check(findings, model)
    if model.is_formula or not model.limit_state.continuous:  # a built-in model knows its own symmetries
        findings = _with_zeros(findings, model)
    return _with_failed_calls(findings, model, first_error)


def _surface_points(findings: Findings, model: Model, count: int) -> Array:
    """Up to `count` of the run's points that lie on or near g = 0."""
    if (u := record_of(findings.details).near_surface(count)) is not None:
        return u
    return np.array([point.u for point in findings.design_points[:1]]).reshape(-1, model.dimension)


def _with_noise(findings: Findings, model: Model) -> Findings:
    """Rounding shifts the surface by up to half a step, which no amount of sampling removes."""
    pf, counter = findings.pf, model.counter
    if counter.noise is None and not (pf.cov < 0.01 and model.calls >= 1000):
        return findings  # the run needed no slopes, and is too rough for noise to matter
    if (noise := model.noise) < _NOTICEABLE_NOISE:
        return findings
    has_random_numbers = model.calls_left >= 6 and is_random(model.stated)
    for u in _surface_points(findings, model, 1) if model.calls_left >= 12 else ():
        # A printed number may have fewer decimals at failure than in the bulk.
        noise = max(noise, noise_at(model.balanced, u, u if u.any() else np.ones(len(u))))
    if not has_random_numbers:
        findings = _with_cusp(findings, model, noise)
    rare = min(pf.value, 1 - pf.value)
    share = noise * (1 + min(abs(float(ndtri(rare))), 10))
    note = (
        f"The model's output has noise or rounding of about {noise:.1g} standard deviations of g. The steps of "
        f"finite differences follow from that, and it adds an error of {percent(share)} to Pf."
    )
    warning = Caveat(
        "noise",
        f"The noise in the model's output is so large that the result may be off by {percent(2 * share)} or "
        "more.",
        "Print more digits, or tighten the solver.",
    )
    slope_share = share + (model.step**2 / 15 if model.gradient_noise else 0)
    # A design parameter takes the same two values at every point, so their rounding does not average out.
    shares = dict.fromkeys(counter.differenced, slope_share + model.gradient_noise)
    widened = replace(
        findings,
        pf=with_further_error(pf, share * rare),
        sensitivities={
            key: with_further_error(item, shares.get(key, slope_share) * item.value)
            for key, item in findings.sensitivities.items()
        },
    )
    if has_random_numbers:
        return _with_random_numbers(findings, widened, is_large=share > 0.05)
    warnings = (*findings.warnings, warning) if share > 0.05 else findings.warnings
    return replace(widened, warnings=warnings, notes=(*findings.notes, note))


def _with_cusp(findings: Findings, model: Model, noise: float) -> Findings:
    """Warn where g is far rougher at the surface than in the bulk, as when rounding hides an infinite slope there.

    `noise` is the largest that was measured so far. Only the estimators that take slopes of g suffer.
    """
    keys = [key for key, item in findings.sensitivities.items() if item.estimator not in (SCORE, DIFFERENCES)]
    if not keys or model.noise < _HIDING_NOISE:
        return findings
    for u in (
        _surface_points(findings, model, _CUSP_POINTS)[1:] if model.calls_left >= 15 * _CUSP_POINTS else ()
    ):
        noise = max(noise, noise_at(model.balanced, u, u if u.any() else np.ones(len(u))))
    if noise < _CUSP_RATIO * model.noise:
        return findings
    finding = (
        "g is far rougher at g = 0 than elsewhere, as where its slope is infinite, so the derivative with respect to "
        f"{listed(keys)} may be wrong."
    )
    warning = Caveat(
        "kink", finding, "Make g pass through zero with a finite slope, and print more digits.", keys
    )
    return replace(findings, warnings=(*findings.warnings, warning))


def _with_random_numbers(findings: Findings, widened: Findings, *, is_large: bool) -> Findings:
    """Such scatter is part of the model. Counting failures averages over it, but slopes and roots do not."""
    finding = "The model has random numbers of its own: two calls at one point gave different values."
    remedy = "Make them variables of the problem, and pass them to the model. If they are unwanted, fix their seed."
    doubted = ["pf"]
    if isinstance(findings.details, DomainSample):
        scores = {key: item for key, item in findings.sensitivities.items() if item.estimator == SCORE}
        widened = replace(findings, sensitivities={**widened.sensitivities, **scores})
        doubted = [key for key in findings.sensitivities if key not in scores]
        finding += " Pf and its error include that scatter, but a seed does not repeat the run."
        if doubted:
            finding += f" The derivative with respect to {listed(doubted)} needs slopes of g, and is rough."
    else:
        finding += " This method takes g as fixed, so Pf may be biased."
        remedy += " Monte Carlo needs neither."
    if is_large:
        return replace(widened, warnings=(*findings.warnings, Caveat("noise", finding, remedy, doubted)))
    return replace(widened, notes=(*findings.notes, f"{finding} {remedy}"))


def _with_second_step(findings: Findings, model: Model) -> Findings:
    """Take the differences for design parameters again, with half the step."""
    found = dict(findings.sensitivities)
    keys = [key for key in found if key in model.counter.differenced and found[key].estimator != DIFFERENCES]
    if not keys or not len(
        u := _surface_points(findings, model, int(np.clip(model.calls / (100 * len(keys)), 1, 200)))
    ):
        return findings
    own = (
        model.balanced
        if len(u) > 1 or not findings.design_points
        else findings.design_points[0].region.models[0]
    )
    first = own.derivatives(u, keys)
    changes = own.with_scaled_steps(0.5).derivatives(u, keys) - first
    unsteady = []
    for key, slopes, change in zip(keys, first.T, changes.T, strict=True):
        if (size := float(np.abs(slopes).mean())) > 0 and np.isfinite(change).all():
            scatter = (
                float(change.std()) / math.sqrt(len(u) - 1)
                if len(u) >= 6
                else size * 8 * model.gradient_noise
            )
            share = abs(float(change.mean())) / size
            # At a kink the error halves with the step, so it is twice the change.
            found[key] = with_further_error(found[key], 2 * share * found[key].value)
            unsteady += [key] if share - 2 * scatter / size > 0.07 else []
    warning = Caveat(
        "kink",
        f"The derivative with respect to {listed(unsteady)} changes with the step of its finite differences, so it "
        "may be wrong, or not exist: g may jump or have a kink in that parameter.",
        affects=unsteady,
    )
    return replace(findings, sensitivities=found, warnings=(*findings.warnings, *[warning] * bool(unsteady)))


def _with_zeros(findings: Findings, model: Model) -> Findings:
    """Warn of a derivative that is exactly zero although g uses the key, since it may only be small."""
    zeros = [
        key
        for key, item in findings.sensitivities.items()
        if item.value == 0
        and (item.stderr == 0 or (math.isnan(item.stderr) and key in model.problem.parameters))
    ]
    if not zeros or any(warning.code == "zero-derivative" for warning in findings.warnings):
        return findings
    warning = Caveat(
        "zero-derivative",
        f"g did not change with {listed(zeros)} wherever the run looked: that derivative is reported as 0, but is "
        "only known to be small. g may be flat or move in steps there, or depend on it in a mode that rarely fails.",
        affects=zeros,
    )
    return replace(findings, warnings=(*findings.warnings, warning))


def _with_failed_calls(findings: Findings, model: Model, first_error: str) -> Findings:
    """Say how many calls failed, and how far that can have moved Pf."""
    counter, policy, pf = model.counter, model.problem.on_error, findings.pf
    example = f" The first error was: {first_error[:300]}" if first_error else ""
    if policy == "stop" and first_error:
        note = f"Some probes far from the likely points raised an error, and were passed over.{example}"
        return replace(findings, notes=(*findings.notes, note))
    if not counter.failed_calls:
        return findings
    count = f"{counter.failed_calls:,} of {model.calls:,} calls failed"
    if policy == "skip":
        share = counter.failed_calls / model.calls
        text = (
            f"{count}. Each was repeated at a point nearby, or left out. That adds no bias if the crashes "
            "are unrelated to the outcome; "
            f"if they all stood for failure, Pf could be as high as {min(pf.value + share, 1):.2g}."
        )
        is_doubtful = counter.moved_far > 0.002 * model.calls
        text += " They fill whole regions, so they may well be related to it." if is_doubtful else ""
    else:
        effect = counter.failed_probability
        if effect is None:  # to first order, the probability beyond the nearest of them
            effect = float(ndtr(-counter.nearest_failure)) if counter.nearest_failure < math.inf else 0.0
        other = max(pf.value - effect, 0) if policy == "fail" else min(pf.value + effect, 1)
        taken, opposite = ("failure", "safe") if policy == "fail" else ("safe", "failure")
        text = (
            f"{count}. Each counted as {taken}; had it counted as {opposite}, Pf could be about {other:.3g}."
        )
        is_doubtful = policy == "safe" and effect > np.fmax(pf.stderr, 0.01 * pf.value)
    if policy == "fail" and min(pf.value, counter.failed_calls / model.calls) > _SUSPECT_SHARE:
        finding = f"{text} So many are more often a fault of the model's input than collapses.{example}"
        warning = Caveat("failed-calls", finding, "Check the input and the output of one such call.")
        return replace(findings, warnings=(*findings.warnings, warning))
    if is_doubtful:
        remedy = 'If such a call can mean that the structure fails, use on_error="fail".'
        return replace(
            findings, warnings=(*findings.warnings, Caveat("failed-calls", text + example, remedy))
        )
    return replace(findings, notes=(*findings.notes, text + example))
