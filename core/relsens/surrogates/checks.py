"""The reasons not to trust a surrogate, each with its remedy, and what a run has done."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from relsens.caveats import Caveat
from relsens.formatting import listed, percent
from relsens.search.jumps import looks_abrupt
from relsens.surrogates.differences import Measured
from relsens.surrogates.estimates import Errors
from relsens.surrogates.learner import Learner
from relsens.surrogates.strategy import TESTS, UNSEEN, Strategy

_MANY_DIMENSIONS = 20
_EDGE_SHARE = 0.02  # of the probability; an edge that decides less does not matter
_LEAST_MISFIT, _NEAR_SURFACE = 0.03, 0.5  # in standard deviations of g


def warnings(strategy: Strategy, measured: Measured) -> tuple[Caveat, ...]:
    if _edges(strategy.learner):  # that warning says why differences are missing
        measured = replace(measured, unmeasured=[])
    return tuple(filter(None, (*of_the_shape(strategy), _unsettled(strategy), *_rates(measured))))


def of_the_shape(strategy: Strategy) -> list[Caveat]:
    """The warnings about jumps, kinks and failed calls."""
    learner = strategy.learner
    found = _edges(learner) or _jumps(learner), _unknown_piece(strategy), _calls_without_value(learner)
    return list(filter(None, found))


def is_rough(errors: Errors, cov: float) -> bool:
    """Whether the surrogate's errors are so large that they are themselves unreliable."""
    return errors.probability > max(0.1, cov) or errors.density > max(0.2, 2 * cov)


def _unsettled(strategy: Strategy) -> Caveat | None:
    """The warning for a run that ended before its target, if its intervals cannot be relied on."""
    learner, stage = strategy.learner, strategy.learner.stage
    dimension, tests = learner.model.dimension, int(learner.calls.made_to("refine").sum())
    remedy = "Raise max_calls (with a store, no call is made twice), or use subset simulation."
    if dimension > _MANY_DIMENSIONS:
        remedy = (
            f"A surrogate in {dimension} dimensions needs many calls: raise max_calls, or use line sampling."
        )
    if not learner.posterior.population.probability > 0:
        event = "failure" if learner.posterior.population.side > 0 else "safe point"
        return Caveat(
            "bound-only", f"The surrogate predicts no {event}, but may have missed a region.", f"{remedy}"
        )
    if strategy.has_converged:
        return None
    if tests < TESTS or len(learner.calls) < dimension + 8:
        return Caveat(
            "budget-spent",
            "The calls ran out before the surrogate could be tested on its own surface.",
            remedy,
        )
    if any(item.was_surprised for item in learner.stages[-2:]) or (
        learner.predicts_poorly and not stage.meets(strategy.cov)
    ):
        return Caveat(
            "poor-surrogate",
            "The surrogate predicted its latest calls poorly, so the errors may be larger than stated.",
            remedy,
        )
    if is_rough(stage.errors, strategy.cov):
        return Caveat(
            "poor-surrogate",
            "The surrogate is still too rough for its own estimate of the errors to be reliable.",
            remedy,
        )
    if strategy.unseen_share > 0.5:
        return Caveat(
            "incomplete-search",
            "The calls ran out before the search for further failure modes was half done.",
            remedy,
        )
    return None


def _unknown_piece(strategy: Strategy) -> Caveat | None:
    """The warning for a g with kinks, where the pieces that are known may not be all."""
    learner, surrogate = strategy.learner, strategy.learner.stage.surrogate
    u, remedy = learner.calls.u[learner.strays], "Raise max_calls, or return the failure modes by name."
    if surrogate.kinks and len(u):
        pieces = surrogate.pieces(learner.x[learner.strays])
        slopes = surrogate.slopes[surrogate.deciding(surrogate.without_edges(pieces)), 0]
        misfits = np.abs(
            learner.calls.g[learner.strays] - surrogate.combined(surrogate.without_edges(pieces))
        )
        if np.any((misfits > _LEAST_MISFIT * slopes) & (np.abs(surrogate.margin(u)) < _NEAR_SURFACE)):
            finding = "g has kinks, and a call near g = 0 fits none of the smooth pieces that were found."
            return Caveat("poor-surrogate", finding, remedy)
    if strategy.unprobed_share > 0.5:
        finding = "g has kinks, and much of its surface was not searched for a further piece."
        return Caveat("incomplete-search", finding, remedy)
    return None


def _edges(learner: Learner) -> Caveat | None:
    """The warning for a surface that is known in part from verdicts alone."""
    population = learner.posterior.population
    surrogate = population.surrogate
    moved = population.is_rare(population.pieces) != population.is_rare(
        surrogate.without_edges(population.pieces)
    )
    if not (behind := float(population.weight @ moved)) > _EDGE_SHARE * population.probability:
        return None
    return Caveat(
        "failed-calls" if np.isinf(learner.calls.values).any() else "jump",
        f"g jumps where calls stop giving a value and only pass or fail, and that edge decides "
        f"{percent(min(behind / (population.probability or behind), 1))} of the probability. It was placed between "
        "such calls and the others, on the assumption that it is smooth. How a design parameter moves it "
        "is not known, and is missing from that derivative.",
        "Return a margin that passes through zero there, or use subset simulation. For crashes that have nothing "
        "to do with failure, use on_error='skip'.",
    )


def _jumps(learner: Learner) -> Caveat | None:
    for values, split in zip(learner.calls.readings, learner.splits, strict=True):
        finite = np.isfinite(values)
        if split.is_disjoint or (
            split.pieces is None
            and np.ptp(values[finite]) > 0
            and looks_abrupt(learner.calls.u[finite], values[finite])
        ):
            return Caveat(
                "jump",
                "g seems to jump, which a smooth surrogate cannot follow.",
                "Make g continuous, return its modes by name, or use subset simulation.",
            )
    return None


def _calls_without_value(learner: Learner) -> Caveat | None:
    """The warning about failed calls, unless they lie far out or are few and scattered."""
    calls, population = learner.calls, learner.posterior.population
    g, margins = calls.g, population.surrogate.margin(calls.u)
    if count := int(np.sum(np.isinf(g) & (np.sign(g) * margins < -0.1) & ~calls.made_to("explore"))):
        return Caveat(
            "failed-calls",
            f"{count} of the calls only passed or failed, and the surrogate predicts the opposite there.",
            "Use subset simulation, or on_error='skip' for crashes that have nothing to do with failure.",
        )
    count = int(np.sum(np.isnan(g) & ~calls.made_to("explore")))
    if count > (2 + len(g) / 20 if learner.model.problem.on_error == "skip" else 0):
        return Caveat(
            "failed-calls",
            f"g gave no value at {count} of the calls, and the surrogate has filled in for it there.",
            "Bound the variables, or say with on_error whether such a call means failure.",
        )
    return None


def _rates(measured: Measured) -> list[Caveat]:
    found = []
    if measured.unmeasured:
        found.append(
            Caveat(
                "budget-spent",
                f"Part of the surface has no finite difference for {listed(measured.unmeasured)}, so the derivative "
                "is incomplete.",
                "Raise max_calls, or take parameters that you do not need out of the problem.",
                measured.unmeasured,
            )
        )
    if measured.without_effect:
        found.append(
            Caveat(
                "zero-derivative",
                f"A small change of {listed(measured.without_effect)} left g as it was at every point tried, so the "
                "derivative is given as zero. If it moves a jump of g, that is wrong.",
                "Use subset simulation then.",
                measured.without_effect,
            )
        )
    if measured.kinked:
        found.append(
            Caveat(
                "kink",
                f"g changes at one rate as {listed(measured.kinked)} rises and at another as it falls, so that "
                "derivative may be wrong, or not exist.",
                "Try a value a little to either side, or print more digits.",
                measured.kinked,
            )
        )
    return found


def refuse_undefined(learner: Learner) -> None:
    """Raise the model's own error if g is undefined where that could change Pf, and the problem says to stop."""
    calls, model = learner.calls, learner.model
    matters = ndtr(-np.linalg.norm(calls.u, axis=1)) > learner.posterior.population.probability / 10
    if (
        model.problem.on_error == "stop"
        and (undefined := np.isnan(calls.g) & matters).any()
        and model.calls_left >= 1
    ):
        model.values(calls.u[undefined][:1])


def notes(strategy: Strategy) -> tuple[str, ...]:
    learner, stage = strategy.learner, strategy.learner.stage
    calls, surrogate = learner.calls, stage.surrogate
    given, first, far = (int(calls.made_to(purpose).sum()) for purpose in ("table", "start", "explore"))
    found = [
        f"The surrogate rests on {len(calls) - given} calls: {first} to start, "
        f"{len(calls) - given - first - far} to refine it and {far} to look for further modes."
    ]
    if given:
        found.append(f"It also rests on {given} finished runs.")
    if surrogate.kinks:
        found.append(f"g has kinks, so it was learnt as {surrogate.kinks + len(calls.values)} smooth pieces.")
    if not (strategy.has_converged or calls.are_flat):
        found.append("The run ended at max_calls, before its target was confirmed.")
    if (share := strategy.unseen_share) > 2 * UNSEEN:
        found.append(
            f"A failure mode that leaves no trace nearby could still hide in {percent(share)} of the directions."
        )
    return tuple(found)
