"""What the design page says of its start and of its result."""

import math
from collections.abc import Mapping

from relsens.studies.design import Design
from relsens.teaching.verdicts import reaches
from relsens_dashboard import text
from relsens_dashboard.pages.design.outcome import Outcome

_NOTABLE_SHARE = 0.1  # of Pf, from which a failure mode is worth naming
_VERDICTS = {True: "safe enough", False: "too risky", None: "too close to the target to tell"}


def finding(outcome: Outcome, whose: str, *, is_stand_in: bool) -> str:
    """Markdown. `whose` names the design at the start."""
    beta, design = outcome.tried.beta, outcome.design
    if math.isinf(outcome.target):
        verdict = ""
    elif math.isnan(beta.stderr):
        verdict = f": {_VERDICTS[beta.value >= outcome.target]}, by an approximation"
    else:
        verdict = f": {_VERDICTS[reaches(beta.interval(), outcome.target)]}"
    costs = f"costs {text.number(design.path[0].cost)} and " if design else ""
    start = f"[{whose}](kernel), {_named(outcome.start)}, {costs}has β = {text.number(beta.value)}{verdict}."
    if design is None:
        x, y = map(text.escape, outcome.start)
        return f"{start}\\\n**What does a design cost?** Type a formula of {x} and {y} under Cost to start the search."
    sentences = [_result(design), *_failure_cost(design), *_constraints(design), *_bounds(design)]
    least = _NOTABLE_SHARE * design.checks[0].pf.value
    if outcome.modes and all(item.value > least for item in outcome.modes.values()):
        parts = (
            f"{text.escape(name)} has Pf = {text.rounded(item, 2)}" for name, item in outcome.modes.items()
        )
        sentences.append(f"Both modes matter there: {', and '.join(parts)}.")
    if outcome.sampled_runs is not None:
        sentences.append(
            f"Finite differences needed **{design.runs} estimates** of Pf, where gradients from the same samples "
            f"need **{outcome.sampled_runs}**."
        )
    if is_stand_in:
        sentences.append(f"The cost {text.escape(outcome.formula)} is only a stand-in: type your own.")
    return f"{start}\\\n{' '.join(sentences)}"


def _result(design: Design) -> str:
    name = {"optimal": "cheapest", "unreachable": "safest"}.get(design.status, "search’s last")
    lead = "**The target is out of reach.** " if design.status == "unreachable" else ""
    return (
        f"{lead}The [{name}](corrected) is **{_named(design.parameters)}** at a cost of "
        f"**{text.number(design.cost)}**, found with {design.calls:,} calls of g. Fresh samples give "
        f"β = {text.rounded(design.checks[0].beta)}."
    )


def _failure_cost(design: Design) -> list[str]:
    if not (design.cost_of.risks and design.success):
        return []
    if design.prices[0] > 0:
        return ["The target asks for more safety than the cost of failure would."]
    return ["**The cost of failure sets this β:** more safety would cost more than it saves."]


def _constraints(design: Design) -> list[str]:
    active = [text.escape(item.text) for item in design.constraints if item.text in design.active]
    return [f"**The constraint {words} is active.**" for words in active]


def _bounds(design: Design) -> list[str]:
    """The sentences that name the active bounds, if there are any."""
    active = [
        f"{text.escape(key)} lies on its {side} bound"
        for key, value in design.parameters.items()
        for side, bound in zip(("lower", "upper"), design.bounds[key], strict=True)
        if value == bound
    ]
    if not active:
        return []
    better = "safer" if design.status == "unreachable" else "cheaper"
    return [f"**{' and '.join(active)}**, so a larger plane may hold a {better} design."]


def _named(values: Mapping[str, float]) -> str:
    return ", ".join(f"{text.escape(key)} = {text.number(value)}" for key, value in values.items())
