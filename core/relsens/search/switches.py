"""Where G may jump: the conditions, denominators and steps of a formula, and discrete variables.

Each is a *switch*: a smooth function h(u, θ) such that G can jump only where h passes through zero.
"""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from relsens.arrays import Array, norm
from relsens.formula.operations import gives_vector
from relsens.formula.parser import Node
from relsens.limit_states.formula import Formula
from relsens.model.counter import Counter
from relsens.model.model import Model
from relsens.search.discrete_values import Stair, likeliest_stairs, spread_stairs
from relsens.search.local import Region

KNOT_SPACING = 0.75
"""How far apart h is evaluated along a line to find its zeros, in standard deviations."""

_MOST_SWITCHES = 32
_MOST_BRANCHES = 16  # of all conditions together; beyond it each condition is forced by itself
_MOST_CHOICES = 2 * _MOST_SWITCHES  # outcomes that are forced one by one
_RADII = np.array([1.5, 3.0, 4.5, 6.0, 7.5, 9.0, 12.0])
_ORDERINGS = ("<", "<=", ">", ">=")


class Switch(NamedTuple):
    h: Model
    opposite: Model
    """−h."""
    names: frozenset[str] = frozenset()
    """The variables and parameters in h; none for a discrete variable, whose steps move with no key."""
    condition: int | None = None
    """The formula's comparison that holds where h < 0, if the switch stands for one."""
    is_pole: bool = False
    distance: float = 0.0
    """No zero of h was seen nearer to the origin than this."""


class Switches(NamedTuple):
    found: list[Switch]
    are_all: bool
    """Whether G is known to be continuous everywhere else, and to hide no failure modes."""


def switches_of(model: Model, probability: float = 0.0) -> Switches:
    """The switches that can matter beside a failure `probability` of this size; by default, all."""
    model = model.stated
    if model.limit_state not in model.counter.switches:
        model.counter.switches[model.limit_state] = _all_switches(model)
    found, are_all = model.counter.switches[model.limit_state]
    reach = -ndtri(1e-5 * min(probability, 1 - probability, 0.5)) if 0 < probability < 1 else math.inf
    return Switches([switch for switch in found if switch.distance < reach], are_all)


def _all_switches(model: Model) -> Switches:
    problem, state = model.problem, model.limit_state
    steps = (
        Switch(_Coordinate.at(model, column, edge, 1), _Coordinate.at(model, column, edge, -1))
        for column, edges in problem.transform.steps.items()
        for edge in map(float, edges)
    )
    found = list(itertools.islice(steps, _MOST_SWITCHES + 1))  # a discrete vector may have millions
    are_all = (state.continuous or isinstance(state, Formula)) and problem.on_error in ("stop", "skip")
    if isinstance(state, Formula):
        are_all = are_all and not _hides_modes(state)
        for switch in _formula_switches(model, state):
            if switch is not None and _zeros_lie_apart(switch.h):
                found.append(switch)
            else:
                are_all = False
    are_all = are_all and problem.transform.continuous and len(found) <= _MOST_SWITCHES
    return Switches(sorted(found, key=lambda switch: switch.distance)[:_MOST_SWITCHES], are_all)


def _hides_modes(formula: Formula) -> bool:
    """Whether a min or max lies within other operations, where its parts cannot be brought to one scale."""
    nodes = formula.graph.nodes
    roots = [mode.root for mode in formula.modes if isinstance(mode, Formula)] or [formula.root]
    if not any(node.operation in ("min", "max") for node in nodes):
        return False
    inner = (nodes[index] for root in roots for index in formula.graph.needed_by(root))
    return any(
        node.operation in ("min", "max") and all(nodes[item].operation != "number" for item in node.arguments)
        for node in inner
    )


def _formula_switches(model: Model, formula: Formula) -> Iterator[Switch | None]:
    """Each switch, or None for one that is a vector."""
    nodes, variables = list(formula.graph.nodes), model.problem.variables
    varies: dict[int, bool] = {}
    is_vector: dict[int, bool] = {}
    poles: set[int] = set()

    def add(operation: str, *arguments: int, leaf: float | str = "") -> int:
        nodes.append(Node(operation, arguments, leaf))
        return len(nodes) - 1

    def times(factor: float, argument: int) -> int:
        return add("*", add("number", leaf=factor), argument)

    def margins(root: int) -> tuple[Model, Model, frozenset[str]]:
        roots = root, add("negative", root)
        h, opposite = (_edited(formula, nodes, own) for own in roots)
        names = frozenset(
            str(nodes[index].leaf) for index in h.graph.needed_by(root) if nodes[index].operation == "name"
        )
        return Model(model.problem, h), Model(model.problem, opposite), names

    for index in formula.graph.needed_by(formula.root):
        operation, arguments, leaf = nodes[index]
        varies[index] = leaf in variables or any(varies[item] for item in arguments)
        is_vector[index] = (leaf in variables and variables[str(leaf)].size is not None) or gives_vector(
            operation, [is_vector[item] for item in arguments]
        )
        if not varies[index]:
            continue
        if operation in (*_ORDERINGS, "sign", "atan2", "floor", "ceil"):
            if is_vector[index]:
                yield None
            elif operation in _ORDERINGS:
                difference = add("-", *(arguments if "<" in operation else arguments[::-1]))
                yield Switch(*margins(difference), condition=index)
            else:
                is_step = operation in ("floor", "ceil")
                yield Switch(*margins(add("sin", times(math.pi, arguments[0])) if is_step else arguments[0]))
        elif operation in ("tan", "tand", "cot") and not is_vector[index]:
            poles.add(add({"tan": "cos", "tand": "cosd", "cot": "sin"}[operation], arguments[0]))
        elif operation == "/" or (operation == "^" and _may_be_negative(nodes, arguments[1])):
            factors = _factors(nodes, arguments[operation == "/"])
            poles.update(item for item in factors if varies[item] and not is_vector[item])
    for root in sorted(poles):
        name = nodes[root].leaf
        if name not in variables or variables[str(name)].support[0] < 0:
            h, opposite, names = margins(root)
            if math.isfinite(distance := _distance_to_zero(h, has_one_variable=name in variables)):
                yield Switch(h, opposite, names, is_pole=True, distance=distance)


def _zeros_lie_apart(h: Model) -> bool:
    """Whether no three zeros of h lie so close that a scan along a line would miss some, as those of fine steps do."""
    if h.is_plane:
        return True
    t, u = np.linspace(-6, 6, 601), h.probes(3)
    with np.errstate(all="ignore"):
        gradients = h.gradient(u)
        directions = np.nan_to_num(gradients / np.linalg.norm(gradients, axis=1, keepdims=True))
    for base, direction in zip(u, directions, strict=True):
        is_below = h.values(base + np.outer(t - base @ direction, direction), allow_nan=True) <= 0
        zeros = t[1:][is_below[1:] != is_below[:-1]]
        if np.any(zeros[2:] - zeros[:-2] < 2.2 * KNOT_SPACING):
            return False
    return True


def _may_be_negative(nodes: Sequence[Node], index: int) -> bool:
    return not isinstance(leaf := nodes[index].leaf, float) or leaf < 0


def _factors(nodes: Sequence[Node], root: int) -> set[int]:
    """The parts of a denominator, one of which must be zero where it is."""
    parts, factors = {root}, set()
    for index in range(root, -1, -1):
        if index in parts:
            operation, arguments, _ = nodes[index]
            if operation in ("*", "/", "^", "abs", "sqrt", "negative"):
                parts.update(arguments if operation == "*" else arguments[:1])
            elif operation != "exp":
                factors.add(index)
    return factors


def _distance_to_zero(h: Model, *, has_one_variable: bool) -> float:
    """Roughly how far out h first changes its sign, along the axes and its own steepest descent."""
    origin = np.zeros((1, h.dimension))
    directions = np.eye(min(h.dimension, 30), h.dimension)
    if not has_one_variable or h.dimension > 30:
        with np.errstate(all="ignore"):
            gradient = h.gradient(origin)[0]
            directions = np.vstack([directions, np.nan_to_num(gradient / norm(gradient))])
    points = _RADII[:, None, None] * np.vstack([directions, -directions])
    values = h.values(np.vstack([origin, points.reshape(-1, h.dimension)]), allow_nan=True)
    changes = (values[1:] * np.sign(values[0]) < 0).reshape(len(_RADII), -1).any(axis=1) | (values[0] == 0)
    return float(np.append(0.0, _RADII)[np.argmax(changes)]) if changes.any() else math.inf


def _edited(formula: Formula, nodes: list[Node], root: int) -> Formula:
    """The formula that ends at `root` among these nodes."""
    part = formula._part(root)
    part.graph = copy.copy(formula.graph)
    part.graph.nodes = nodes
    return part


@dataclass(eq=False)
class _Coordinate(Model):
    """h = ±(u[column] − edge), which is zero where a discrete variable takes its next value."""

    column: int = 0
    edge: float = 0.0
    sign: int = 1

    @classmethod
    def at(cls, model: Model, column: int, edge: float, sign: int) -> "_Coordinate":
        return cls(model.problem, model.limit_state, Counter(noise=0.0), 1.0, column, edge, sign)

    def values(self, u: Array, *, allow_nan: bool = False) -> Array:
        return self.sign * (u[:, self.column] - self.edge)

    def _differentiate(self, u: Array, keys: Sequence[str], *, by_u: bool) -> tuple[Array, Array]:
        gradient = np.zeros(u.shape)
        gradient[:, self.column] = self.sign
        return gradient, np.zeros((len(u), len(keys)))


@dataclass(eq=False)
class _Held(Model):
    """G with some coordinates of u held, and so some discrete variables at one of their values."""

    held: Mapping[int, float] = field(default_factory=dict)

    def _holding(self, u: Array) -> Array:
        u = np.array(u)
        u[:, list(self.held)] = list(self.held.values())
        return u

    def values(self, u: Array, *, allow_nan: bool = False) -> Array:
        return super().values(self._holding(u), allow_nan=allow_nan)

    def _differentiate(self, u: Array, keys: Sequence[str], *, by_u: bool) -> tuple[Array, Array]:
        return super()._differentiate(self._holding(u), keys, by_u=by_u)


class _Choice(NamedTuple):
    """One outcome of a condition or of a discrete variable. It occurs where all `bounds` are at most 0."""

    outcomes: dict[int, float]
    held: dict[int, float]
    bounds: list[Model]


def smooth_regions(model: Model, *, origin_fails: bool) -> list[Region]:
    """The side of g = 0 that lacks the origin, in parts that a search can take: by branch and by cut set."""
    sign = -1 if origin_fails else 1
    groups = _choices(model, sign)
    if math.prod(map(len, groups)) <= _MOST_BRANCHES:
        branches: list[tuple[_Choice, ...]] = list(itertools.product(*groups))
    else:
        branches = [(choice,) for choice in itertools.islice(itertools.chain(*groups), _MOST_CHOICES)]
    if not tries_every_value(model) and (stairs := likeliest_stairs(model.balanced, _stepping(model), sign)):
        branches.insert(0, tuple(_on_stair(model, column, stair, sign) for column, stair in stairs.items()))
    return [region for branch in branches for region in _regions(model, branch, origin_fails)]


def tries_every_value(model: Model) -> bool:
    """Whether `smooth_regions` holds every combination of the values of the discrete variables."""
    counts = [len(model.problem.transform.steps[column]) + 1 for column in _stepping(model)]
    if not counts:
        return True
    counts += [2 for switch in switches_of(model).found if switch.condition is not None]
    return math.prod(counts) <= (_MOST_CHOICES if len(counts) == 1 else _MOST_BRANCHES)


def _stepping(model: Model) -> list[int]:
    """The first coordinates of u that belong to discrete variables."""
    return list(itertools.islice(model.problem.transform.steps, _MOST_CHOICES))


def _choices(model: Model, sign: int) -> list[list[_Choice]]:
    """For each condition and each discrete variable, its outcomes. `sign` is that of the regions."""
    groups = []
    for switch in switches_of(model).found:
        if switch.condition is not None:
            sides = zip((1.0, 0.0), (switch.h, switch.opposite)[::sign], strict=True)
            groups.append([_Choice({switch.condition: outcome}, {}, [bound]) for outcome, bound in sides])
    columns, spare = _stepping(model), _MOST_CHOICES - 2 * len(groups)
    for column in columns:
        stairs = spread_stairs(model.problem.transform.steps[column], max(spare // len(columns), 2))
        groups.append([_on_stair(model, column, stair, sign) for stair in stairs])
    return groups


def _on_stair(model: Model, column: int, stair: Stair, sign: int) -> _Choice:
    ends = [(edge, side) for edge, side in zip(stair, (-sign, sign), strict=True) if math.isfinite(edge)]
    return _Choice({}, {column: stair.inside}, [_Coordinate.at(model, column, *end) for end in ends])


def _regions(model: Model, branch: Sequence[_Choice], origin_fails: bool) -> list[Region]:
    outcomes = {node: value for choice in branch for node, value in choice.outcomes.items()}
    held = {column: value for choice in branch for column, value in choice.held.items()}
    bounds, state = [bound for choice in branch for bound in choice.bounds], model.limit_state
    if outcomes and isinstance(state, Formula):
        nodes = [
            Node("number", leaf=outcomes[index]) if index in outcomes else node
            for index, node in enumerate(state.graph.nodes)
        ]
        forced = _edited(state, nodes, state.root)
        forced.modes = tuple(
            _edited(state, nodes, mode.root) for mode in state.modes if isinstance(mode, Formula)
        )
        forced.cut_sets, model = state.cut_sets, model.using(forced)

    def holding(part: Model) -> Model:
        return _Held(part.problem, part.limit_state, part.counter, 1.0, held) if held else part

    if origin_fails or not state.modes:
        return [Region([holding(model.balanced), *bounds], -1.0 if origin_fails else 1.0)]
    modes = [holding(model.using(mode)) for mode in model.limit_state.modes]
    return [Region([*(modes[index] for index in cut), *bounds], modes=cut) for cut in state.cut_sets]
