"""From a problem's statement to its transformation, refusing the kinds of dependence that cannot be combined."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from relsens import limits
from relsens.arrays import Inputs
from relsens.dependence import nataf
from relsens.dependence.conditional import Rule, naming, rules_of, spread_points, with_shared_parameters
from relsens.dependence.copulas import COPULAS, Copula, copula_with
from relsens.dependence.correlation import DEFAULT_DF, Correlation
from relsens.dependence.coupling import Coupling, Pair
from relsens.dependence.transform import Dependence, Transform, columns_of
from relsens.distributions.base import STEP, Distribution
from relsens.errors import ProblemError

Stated = Mapping[tuple[str, str], Correlation]

_NEARLY_PERFECT = 0.95
"""A Pearson correlation of ±1 is read as perfect dependence if that gives at least this much."""


def joint_distribution(
    variables: Mapping[str, Distribution],
    parameters: Mapping[str, float],
    expressions: Mapping[str, str],
    correlations: Stated,
) -> tuple[dict[str, Distribution], Dependence]:
    """The variables with their formulas filled in, and how they depend on each other."""
    rules, resolved = rules_of(variables, parameters, expressions), dict(variables)
    for name, rule in rules.items():
        if not rule.parents:
            limits.checkpoint()
            with naming(name):
                resolved[name] = rule.distribution(parameters)
    within = {
        (name, name): Correlation(rho=item.rho) for name, item in variables.items() if item.rho is not None
    }
    drawing, hidden = with_shared_parameters(rules, variables)
    if not (drawing or correlations or within):
        return resolved, Dependence(parameters, {}, (), (), {})
    stated = _effective({**correlations, **within}, resolved, rules)
    ties = _ties(stated, resolved)
    partial = {pair: item for pair, item in stated.items() if abs(item.value) < 1}
    pairs = [_pair(a, b, stated, resolved) for (a, b), item in partial.items() if item.copula != "normal"]
    links = _links({pair: item for pair, item in partial.items() if item.copula == "normal"}, resolved, ties)
    dependence = Dependence(parameters, drawing, links, pairs, ties, hidden)
    return resolved | _marginals(resolved, rules, dependence), dependence


def _refusal(message: str) -> ProblemError:
    return ProblemError(message, "correlation")


def _effective(stated: Stated, variables: Mapping[str, Distribution], rules: Mapping[str, Rule]) -> Stated:
    """Without the correlations of constants, which have no effect."""
    for name in dict.fromkeys(name for pair in stated for name in pair):
        if name in rules and rules[name].parents:
            raise _refusal(
                f"{name} is conditional on {', '.join(rules[name].parents[:5])}, so it cannot also have a "
                "correlation. State all of its dependence in its parameters."
            )
        if variables[name].field:
            raise _refusal(
                f"{name} is a random field, so it cannot have another correlation. Write its parameters, or those "
                "of the other variable, as formulas."
            )
        if variables[name].shares_parameters:
            raise _refusal(
                f"The draws of {name} share the uncertain parameters of its tests, so it cannot also have a "
                f"correlation. Write the other variable's parameters as formulas of {name} instead."
            )
        if variables[name].steps is not None:
            raise _refusal(
                f"{name} is discrete, so it cannot have a correlation. Write the other variable's parameters "
                f"as formulas of {name} instead."
            )
    return {
        pair: item for pair, item in stated.items() if not any(variables[name].is_constant for name in pair)
    }


def _ties(stated: Stated, variables: Mapping[str, Distribution]) -> dict[str, tuple[str, float]]:
    """For each variable that follows an earlier one by a correlation of ±1: that variable, and the sign."""
    ties: dict[str, tuple[str, float]] = {}
    perfect = {pair: item for pair, item in stated.items() if abs(item.value) == 1}
    order = {name: place for place, name in enumerate(variables)} if perfect else {}
    for (a, b), item in perfect.items():
        limits.checkpoint()
        _check_perfect(a, b, item, variables)
        (first, first_sign), (second, second_sign) = ties.get(a, (a, 1.0)), ties.get(b, (b, 1.0))
        sign = item.value * first_sign * second_sign
        if first == second and sign < 0:
            raise _refusal(
                f"The correlation {item.value:g} between {a} and {b} contradicts the others of ±1."
            )
        if first != second:
            leader, follower = sorted((first, second), key=order.__getitem__)
            ties |= {name: (leader, own * sign) for name, (old, own) in ties.items() if old == follower}
            ties[follower] = leader, sign
    return ties


def _check_perfect(a: str, b: str, item: Correlation, variables: Mapping[str, Distribution]) -> None:
    if variables[a].size or variables[b].size:
        raise _refusal(f"A correlation of ±1 needs two scalar variables, which {a} and {b} are not.")
    if item.measure == "rho":
        has_variance = math.isfinite(variables[a].std + variables[b].std)
        reached = nataf.pearson(variables[a], variables[b], item.value) if has_variance else math.nan
        if not abs(reached) >= _NEARLY_PERFECT:
            raise _refusal(
                f"The correlation {item.value:g} between {a} and {b} cannot be reached: for these "
                f"distributions the limit is {reached:.4g}. For perfect dependence, write spearman = {item.value:g}."
            )


def _pair(a: str, b: str, stated: Stated, variables: Mapping[str, Distribution]) -> Pair:
    limits.checkpoint()
    item = stated[a, b]
    for name in (a, b):
        if variables[name].size or sum(name in pair for pair in stated) > 1:
            raise _refusal(
                f"A {item.copula} copula joins two scalar variables that have no other correlation, but {name} "
                f"{'is a vector' if variables[name].size else 'has another'}. Use the normal copula for all."
            )
    value, df = item.value, item.df or DEFAULT_DF

    def around(change: float, df_change: float) -> tuple[Copula, Copula, float]:
        below, above = (
            copula_with(item.copula, item.measure, value + sign * change, df + sign * df_change)
            for sign in (-1, 1)
        )
        return below, above, 2 * (change + df_change)

    room = min(1 - abs(value), value if COPULAS[item.copula].only_positive else 1.0)
    neighbours = {f"{item.measure}({a},{b})": around(min(STEP, 1e-3 * room), 0.0)}
    if item.df is not None:
        neighbours[f"df({a},{b})"] = around(0.0, 10 * STEP * df)
    return Pair(a, b, copula_with(item.copula, item.measure, value, df), neighbours)


def _links(
    stated: Stated, variables: Mapping[str, Distribution], ties: Mapping[str, tuple[str, float]]
) -> list[nataf.Link]:
    """The correlations of the normal copula. That of a tied variable holds for its whole group."""
    links, as_stated, seen = [], [], set()
    for (a, b), item in stated.items():
        limits.checkpoint()
        (first, first_sign), (second, second_sign) = ties.get(a, (a, 1.0)), ties.get(b, (b, 1.0))
        if (first == second and a != b) or frozenset((first, second)) in seen:
            raise _refusal(
                f"The correlation between {a} and {b} follows from the others, since a correlation of ±1 makes "
                "two variables move as one. Remove it."
            )
        seen.add(frozenset((first, second)))
        link, sign = nataf.link(a, b, variables, item.value, item.measure), first_sign * second_sign
        slopes = {key: sign * slope for key, slope in link.slopes.items()}
        links.append(nataf.Link(first, second, sign * link.normal_rho, slopes))
        as_stated.append(dataclasses.replace(links[-1], normal_rho=sign * item.value))
    names = set().union(*seen)
    columns = columns_of({name: item for name, item in variables.items() if name in names})
    is_pearson = all(item.measure == "rho" for item in stated.values())
    checks = [(as_stated, ""), (links, " after the Nataf transformation")] if is_pearson else [(links, "")]
    for candidate, stage in checks:
        try:
            Coupling(columns, candidate, ())
        except np.linalg.LinAlgError:
            raise _refusal(
                f"The correlation matrix of {', '.join(columns)} is not positive definite{stage}: "
                "these correlations cannot all hold at once. Make them weaker."
            ) from None
    return links


def _marginals(
    variables: Mapping[str, Distribution], rules: Mapping[str, Rule], dependence: Dependence
) -> dict[str, Distribution]:
    """Those of the conditional variables, each of which must exist throughout the bulk of its parents."""
    conditional = [name for name, rule in rules.items() if rule.parents]
    if not conditional:
        return {}
    transform = Transform(variables, dependence, conditional)
    mapped = transform.at(spread_points(transform.dimension))
    inputs: Inputs = {**dependence.parameters, **mapped.x}
    marginals: dict[str, Distribution] = {}
    for name in conditional:
        limits.checkpoint()
        rule, undefined = rules[name], np.argwhere(np.isnan(mapped.x[name]))
        if len(undefined):
            raise ProblemError(transform.fault_at(mapped.x, undefined[0, 0]), f"variables.{name}")
        with naming(name):
            values = {parameter: formula.value(inputs) for parameter, formula in rule.formulas.items()}
            marginals[name] = rule.variable.resolved(values).averaged(len(mapped.u))
    return marginals
