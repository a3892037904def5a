"""What the FORM lesson says about its current state, and its questions."""

import math
from typing import Any

import numpy as np

from relsens.arrays import Array, norm, normal_pdf
from relsens.formatting import listed, percent
from relsens.result import Estimate
from relsens_dashboard.layout import Question
from relsens_dashboard.scenes.spaces import Position, Travel
from relsens_dashboard.text import escape, number

_ELSEWHERE = "Click in standard normal space to start elsewhere."
_FAILURES = {
    "flat": "Here g has no slope, so there is no line to go to.",
    "undefined": "Here g or its slope is undefined, so the search cannot go on.",
    "diverged": "Here g is so flat that the next point would lie absurdly far away.",
    "unconverged": "The search does not settle: where the surface curves strongly, each step overshoots.",
}


def finding(outcome: Travel, position: Position, iteration: int | None) -> str:
    """`iteration` is the step of the search, which may end sooner at this position than at another."""
    if iteration is not None:
        return searching(position, min(iteration, len(position.search.iterates) - 1))
    return approximated(position) if position is outcome.stated else moved(outcome, position)


def approximated(position: Position) -> str:
    """The design point, and how FORM and SORM compare with the truth."""
    found, spaces = position.found, position.spaces
    x, truth = spaces.physical(found.point.u[None])[0], found.truth["pf"]
    place = " and ".join(
        f"*{escape(name)}* = {number(x[index])}"
        for name, index in zip(spaces.names, spaces.shown, strict=True)
    )
    remark = " (negative, since the origin itself fails)" if found.point.beta < 0 else ""
    return (
        f"The [design point](design-point) lies at **β = {number(found.point.beta)}**{remark}, where {place}. "
        f"The true Pf is {_truth(truth)}.\\\n"
        f"[FORM](form) gives **{number(found.form.pf.value)}**{_against(found.form.pf, truth)}, and "
        f"[SORM](sorm) gives {number(found.sorm.pf.value)}{_against(found.sorm.pf, truth)}."
    )


def moved(outcome: Travel, position: Position) -> str:
    """What moving the parameter did to the surface and to Pf."""
    before, after = outcome.stated.found, position.found
    old, new = (item.form.problem.values[outcome.key] for item in (before, after))
    change = after.point.beta - before.point.beta
    effect = "leaves the [surface](surface) as far from the origin as it was"
    if abs(change) >= 0.005:
        is_nearer = abs(after.point.beta) < abs(before.point.beta)
        effect = f"moves the [surface](surface) **{'towards' if is_nearer else 'away from'} the origin**"
    return (
        f"{'Raising' if new > old else 'Lowering'} *{escape(outcome.key)}* from {value_text(old)} to "
        f"{value_text(new)} {effect}: β goes from {number(before.point.beta)} to **{number(after.point.beta)}**."
        f"\\\nSo [FORM’s](form) Pf goes from {number(before.form.pf.value)} to **{number(after.form.pf.value)}**, "
        f"and the true one from {number(before.truth['pf'].value)} to {number(after.truth['pf'].value)}."
    )


def searching(position: Position, iteration: int) -> str:
    """One point of the search, and what happens next."""
    search, beta = position.search, abs(position.found.point.beta)
    current = search.iterates[iteration]
    distance = norm(current.u)
    state = (
        f"**{f'Step {iteration}' if iteration else 'Start'}.** The [square](kernel) lies {distance:.2f} from the "
        f"origin, and there g = {number(current.g)}.\\\n"
    )
    if iteration < len(search.iterates) - 1:
        hint = "" if iteration else f" {_ELSEWHERE}"
        return f"{state}Linearise g here, and go to the point of the [dashed line](kernel) nearest the origin.{hint}"
    if search.ending != "converged":
        return f"{state}{_FAILURES[search.ending]} {_ELSEWHERE}"
    if distance > beta + 0.02:
        return (
            f"{state}The search has stopped, but **not at the nearest point**, which lies at {beta:.2f}. "
            f"{_ELSEWHERE}"
        )
    return (
        f"{state}Another step would not move it: this is the **design point**, and the line is FORM’s plane."
    )


def about_spaces(position: Position) -> str:
    """The caption of the two spaces, with α."""
    spaces, alpha = position.spaces, position.found.point.alpha
    labels = spaces.problem.transform.labels
    leading = np.argsort(-np.abs(alpha), kind="stable")[:4] if len(alpha) > 2 else range(2)
    parts = [
        f"{_signed(alpha[i])} for *{escape(labels[i])}* ({percent(round(alpha[i] ** 2, 3))})" for i in leading
    ]
    words = (
        "**The two spaces.** Each dot is one sample, drawn in both: point at it to find its twin. The unit vector "
        "**α** points along the [line](form) from the origin towards failure. "
        f"Its {'largest ' * (len(alpha) > 4)}components are {listed(parts)}. "
        "A negative one marks a resistance and a positive one a load; its square, in brackets, is "
        "the variable’s share of the uncertainty."
    )
    if not np.allclose(alpha, _importance(position), atol=0.005):
        words += (
            " These variables are dependent, so each coordinate of u holds only what the earlier variables leave "
            "open, and the shares would change with their order."
        )
    if spaces.plane.is_projection:
        words += (
            " Both plots show one plane through the design point. The samples are projected onto it, so a few may "
            "seem to lie on the wrong side."
        )
    return words


def _importance(position: Position) -> Array:
    """The importance vector γ, which is α with the dependence between the variables taken out."""
    return np.hstack(list(position.found.form.design_points[0].gamma.values()))


def about_derivative(position: Position, key: str) -> str:
    """The caption of the lower plots: FORM's derivative as the product that it is."""
    found = position.found
    derivative, density = found.form.sensitivities[key].value, float(normal_pdf(found.point.beta))
    speed = found.form.beta_sensitivities[key].value
    return (
        f"**Why the derivative is what it is.** For each unit of θ = *{escape(key)}*, β changes by "
        f"{number(speed)}. The plane then sweeps over a [strip](kernel) of that width, where the density is "
        f"φ(β) = {number(density)}. Their product, with the sign turned, is [FORM’s](form) dPf/dθ = "
        f"**{number(derivative)}**. The true derivative is {_truth(found.truth[key])}."
    )


def value_text(value: float) -> str:
    return f"{value:.6g}".replace("-", "−")


def _signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}".replace("-", "−")


def _truth(truth: Estimate) -> str:
    if truth.estimator == "reference" or not truth.stderr > 0:
        return number(truth.value)
    if not truth.cov < 1 / 3:
        return f"too close to zero to tell (within {number(abs(truth.value) + 2 * truth.stderr, 1)})"
    return f"{number(truth.value)} (by simulation, to ± {percent(max(truth.cov, 0.001))})"


def _against(approximation: Estimate, truth: Estimate) -> str:
    if not truth.cov < 1 / 3:
        return ""
    ratio = approximation.value / truth.value
    if abs(ratio - 1) < max(2 * truth.cov, 0.005):
        return ", which is right" if truth.cov < 0.01 else ", which agrees with it"
    if ratio > 3:
        return f", which is {number(ratio, 2)} times too high"
    return f", which is {percent(abs(ratio - 1))} too {'high' if ratio > 1 else 'low'}"


def _form_error(page: Any) -> tuple[str | None, str]:
    found = page.position.found
    ratio = found.form.pf.value / (found.truth["pf"].value or math.nan)
    if not (math.isfinite(ratio) and found.truth["pf"].cov < 0.05):
        return None, "The truth is not known well enough to decide."
    if abs(ratio - 1) < 0.05:
        return "About right", "The plane stays close to the surface wherever failure is likely."
    reason = (
        "Part of the failure domain lies on the safe side of the plane, and FORM misses it."
        if ratio < 1
        else "Part of what lies beyond the plane is safe, and FORM counts it as failed."
    )
    return "Too low" if ratio < 1 else "Too high", f"FORM has {number(ratio, 2)} times the true Pf. {reason}"


def _direction(page: Any) -> tuple[str | None, str]:
    speed = page.position.found.form.beta_sensitivities[page.outcome.key].value
    if not math.isfinite(speed):
        return None, "FORM gives no derivative here."
    if abs(speed) * np.ptp(page.outcome.values) < 1e-3:
        return "It stays", "To first order the parameter does not move the surface at the design point."
    return "It falls" if speed > 0 else "It rises", (
        f"β changes by {number(speed)} for each unit of *{escape(page.outcome.key)}*, and the larger β is, the "
        "thinner the tail beyond it."
    )


def _leader(page: Any) -> tuple[str | None, str]:
    alpha, labels = _importance(page.position), page.problem.transform.labels
    first, second = np.argsort(-np.abs(alpha), kind="stable")[:2]
    if abs(alpha[first]) - abs(alpha[second]) < 0.005 and alpha[first] * alpha[second] < 0:
        return None, "A load and a resistance matter equally here."
    return "A load" if alpha[first] > 0 else "A resistance", (
        f"*{escape(labels[first])}* accounts for {percent(alpha[first] ** 2)} of the uncertainty, and failure comes "
        f"with its {'high' if alpha[first] > 0 else 'low'} values."
    )


QUESTIONS = (
    Question(
        "Compare FORM’s plane with the surface. FORM’s Pf is…",
        ("Too low", "About right", "Too high"),
        _form_error,
    ),
    Question(
        "Raise the parameter a little. What happens to Pf?", ("It rises", "It stays", "It falls"), _direction
    ),
    Question("Which kind of variable matters most here?", ("A load", "A resistance"), _leader),
)
