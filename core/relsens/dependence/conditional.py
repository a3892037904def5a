"""Distribution parameters that are formulas: of design parameters, or of other variables, their parents."""

import graphlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from relsens import limits
from relsens.arrays import Array, Inputs
from relsens.distributions.base import Distribution
from relsens.distributions.laws import Value
from relsens.distributions.stated import StatedDistribution
from relsens.distributions.tested import ERRORS, TestedFamily
from relsens.errors import ProblemError
from relsens.formula.checks import checked_length
from relsens.formula.operations import CONDITIONS, JUMPS
from relsens.formula.parser import Graph, Node
from relsens.formula.tape import Tape


@contextmanager
def naming(variable: str, subject: str = "") -> Iterator[None]:
    """Puts the variable's name into any error."""
    try:
        yield
    except ProblemError as error:
        if (error.field or "").startswith("expressions"):
            raise
        raise ProblemError(f"Variable {variable!r}: {subject}{error}", f"variables.{variable}") from None


class ParameterFormula:
    """The formula for one parameter of a distribution."""

    def __init__(self, graph: Graph, variables: Collection[str], parameters: Collection[str]) -> None:
        self.graph = graph
        names = [str(node.leaf) for node in graph.nodes if node.operation == "name"]
        self.parents = [name for name in names if name in variables]
        self.parameters = [name for name in names if name in parameters]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tape"}  # it holds lambdas

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.graph.nodes, self.graph.needed_by(self.graph.root))

    def value(self, inputs: Inputs) -> Value:
        found = self._tape.forward(inputs)[self.graph.root]
        return np.atleast_1d(found) if self.parents else found.item()

    def gradient(self, inputs: Inputs, names: Collection[str]) -> dict[str, Value]:
        return self._tape.gradient(inputs, names)

    def jumps_with(self, variables: Collection[str]) -> bool:
        """Whether its value can jump as any of `variables` moves."""
        moving: set[int] = set()
        for index, (operation, arguments, leaf) in enumerate(self.graph.nodes):
            if leaf in variables or not moving.isdisjoint(arguments):
                if operation in CONDITIONS or (operation in JUMPS and operation != "where"):
                    return True
                moving.add(index)
        return False


@dataclass(frozen=True)
class Rule:
    """How one variable's distribution follows from the design parameters and from its parents."""

    variable: StatedDistribution
    formulas: Mapping[str, ParameterFormula]

    @cached_property
    def parents(self) -> list[str]:
        return list(dict.fromkeys(name for formula in self.formulas.values() for name in formula.parents))

    def distribution(self, inputs: Inputs) -> StatedDistribution:
        """The distribution at these design parameters, and at each point's values of the parents."""
        values = {name: formula.value(inputs) for name, formula in self.formulas.items()}
        if self.variable.size:  # all components of a vector share them
            values = {name: value[:, None] if np.ndim(value) else value for name, value in values.items()}
        return self.variable.resolved(values)

    def fault_at(self, inputs: Inputs, row: int) -> str:
        """Why the distribution does not exist at one of the points."""
        point = ", ".join(
            f"{name} = "
            + np.array2string(np.asarray(inputs[name])[row], threshold=4, formatter={"all": "{:.4g}".format})
            for name in self.parents[:5]
        )
        values = {name: np.ravel(formula.value(inputs)) for name, formula in self.formulas.items()}
        try:
            self.variable.resolved({name: float(value[row % len(value)]) for name, value in values.items()})
        except ProblemError as error:
            return f"{str(error).rstrip('.')}, as it is where {point}."
        return f"its distribution is undefined where {point}."


def rules_of(
    variables: Mapping[str, Distribution], parameters: Collection[str], expressions: Mapping[str, str]
) -> dict[str, Rule]:
    """The rule of each variable that has a formula, every parent before its children."""
    stated = {
        name: item
        for name, item in variables.items()
        if isinstance(item, StatedDistribution) and item.formulas
    }
    if not stated:
        return {}
    sizes = {name: item.size for name, item in variables.items()}
    rules, operations = {}, 0
    for name, variable in stated.items():
        formulas = {}
        for parameter, text in variable.formulas.items():
            limits.checkpoint()
            with naming(name, f"{parameter} = {text[:60]!r}. "):
                graph = Graph(text, expressions, f"variables.{name}")
                if checked_length(graph, sizes, parameters) is not None:
                    raise ProblemError("It is a vector. Reduce it with sum(), min() or max().")
                if (operations := operations + len(graph.nodes)) > 4 * limits.FORMULA_OPERATIONS:
                    raise ProblemError(
                        f"The variables' formulas have more than {4 * limits.FORMULA_OPERATIONS:,} operations."
                    )
            formulas[parameter] = ParameterFormula(graph, variables, parameters)
        rules[name] = Rule(variable, formulas)
    try:
        order = graphlib.TopologicalSorter(
            {name: rule.parents for name, rule in rules.items()}
        ).static_order()
        return {name: rules[name] for name in order if name in rules}
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise ProblemError(
            f"The distributions depend on each other in a circle: {' → '.join(circle)}. State one of these "
            "variables without the others.",
            f"variables.{circle[0]}",
        ) from None


def with_shared_parameters(
    rules: Mapping[str, Rule], variables: Mapping[str, Distribution]
) -> tuple[dict[str, Rule], dict[str, tuple[str, ...]]]:
    """The rules with each variable that `shares_parameters` made conditional on them, and their names."""
    shared, hidden = {}, {}
    for name, variable in variables.items():
        if variable.shares_parameters and isinstance(variable, TestedFamily):
            hidden[name] = own = tuple(f"{name}[{error}]" for error in ERRORS)
            formulas = {error: _identity(parent) for error, parent in zip(ERRORS, own, strict=True)}
            stated = rules[name].formulas if name in rules else {}
            shared[name] = Rule(variable.given_errors(own), {**stated, **formulas})
    first = {name: rule for name, rule in shared.items() if name not in rules}
    return first | {name: shared.get(name, rule) for name, rule in rules.items()}, hidden


def _identity(parent: str) -> ParameterFormula:
    """The formula that is only this name, which no user can write."""
    graph = Graph("x", {}, "variables")
    graph.nodes[graph.root] = Node("name", leaf=parent)
    return ParameterFormula(graph, [parent], ())


@lru_cache(maxsize=8)
def spread_points(dimension: int) -> Array:
    """Fixed points that are spread like a standard normal sample, but evenly."""
    from scipy.stats import qmc

    if dimension > 1000:
        return np.random.default_rng(0).standard_normal((32, dimension))
    cube = qmc.Sobol(max(dimension, 1), scramble=False).random_base2(10)
    return ndtri(cube + 0.5 / len(cube))[:, :dimension]
