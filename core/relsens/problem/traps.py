"""Warnings about problems that are valid, but probably not what the user meant."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from relsens.caveats import Caveat
from relsens.dependence.correlation import DEFAULT_DF, Correlation
from relsens.distributions.base import Distribution
from relsens.distributions.stated import StatedDistribution
from relsens.formatting import listed
from relsens.formula.operations import CONDITIONS
from relsens.formula.parser import Graph

_DEGREES = ("deg", "deg.", "degree", "degrees", "°", "º", "grad")
_RADIANS = ("rad", "radian", "radians")
_IN_RADIANS = {"sin": "sind", "cos": "cosd", "tan": "tand", "cot": "1/tand"}
_IN_DEGREES = {"sind": "sin", "cosd": "cos", "tand": "tan"}
_KEEP_AN_ANGLE = ("+", "-", "negative", "abs", "min", "max", "where", "*", "/", "index", "slice", "mean")
_LARGEST_LIKELY_COV = 3.0
_DEEP_CUT = 0.97  # the probability that a cut leaves; one at a 5% fractile is deep


def angle_warnings(graphs: Sequence[Graph], variables: Mapping[str, Distribution]) -> list[Caveat]:
    """Where a function of radians gets a variable whose unit is degrees, or the reverse."""
    units = {name: variable.unit.strip(" []()").casefold() for name, variable in variables.items()}
    found = []
    for spellings, unit, functions in (
        (_DEGREES, "degrees", _IN_RADIANS),
        (_RADIANS, "radians", _IN_DEGREES),
    ):
        if angles := {name for name in units if units[name] in spellings}:
            found += [
                Caveat(
                    "suspect-input",
                    f"{function}() is applied to {name}, whose unit is {unit}, but it does not take {unit}.",
                    f"If {name} is in {unit}, write {functions[function]}().",
                )
                for graph in graphs
                for function, name in _unconverted(graph, angles, functions)
            ]
    return list(dict.fromkeys(found))


def _unconverted(graph: Graph, angles: set[str], functions: Iterable[str]) -> list[tuple[str, str]]:
    """The functions whose argument holds one of `angles` with no factor that could convert it, such as π/180."""
    angle_in: dict[int, str] = {}
    converting: set[int] = set()
    found = []
    for index in graph.needed_by(graph.root):
        operation, arguments, leaf = graph.nodes[index]
        held = [angle_in[argument] for argument in arguments if argument in angle_in]
        has_factor = not converting.isdisjoint(arguments)
        if leaf in angles:
            angle_in[index] = str(leaf)
        elif operation == "number" and (abs(float(leaf)) > 50 or 0 < abs(float(leaf)) < 0.02):
            converting.add(index)
        elif held and operation in functions:
            found.append((operation, held[0]))
        elif held and operation in _KEEP_AN_ANGLE and not (has_factor and operation in ("*", "/")):
            angle_in[index] = held[0]
        elif not held and (has_factor or operation in ("radians", "degrees")):
            converting.add(index)
    return found


def equates_continuous(graph: Graph, variables: Mapping[str, Distribution]) -> bool:
    """Whether the formula tests with == a quantity that takes no value with a probability above zero."""
    continuous: set[int] = set()
    for index in graph.needed_by(graph.root):
        operation, arguments, leaf = graph.nodes[index]
        are_continuous = [argument in continuous for argument in arguments[operation == "where" :]]
        if operation == "==" and any(are_continuous):
            return True
        if (variable := variables.get(str(leaf))) is not None:
            is_continuous = variable.steps is None and not variable.is_constant
        elif operation in ("min", "max", "where"):  # a constant branch is taken with some probability
            is_continuous = all(are_continuous)
        else:
            is_continuous = any(are_continuous) and operation not in (*CONDITIONS, "sign", "floor", "ceil")
        if is_continuous:
            continuous.add(index)
    return False


def equality_warnings(graphs: Sequence[Graph], variables: Mapping[str, Distribution]) -> list[Caveat]:
    """Where == stands between continuous quantities, as in an attempt to state a measurement."""
    if not any(equates_continuous(graph, variables) for graph in graphs):
        return []
    return [
        Caveat(
            "suspect-input",
            "A formula tests with == whether two continuous quantities are equal, which they never are.",
            'If this stands for a measurement, state it under [[given]], as in measured = "R", value = 95, std = 5.',
        )
    ]


def correlated_cuts(
    variables: Mapping[str, Distribution], pairs: Collection[tuple[str, str]], *, are_deep: bool
) -> list[Caveat]:
    """Where a cut could be meant as an observation, which it does not pass on to a correlated variable.

    One that removes next to nothing is probably a physical bound, and deserves only a note.
    """
    return [
        Caveat(
            "suspect-input",
            f"The cut on {name} changes only its own distribution, and tells nothing about {other}, although the "
            "two are correlated.",
            f'If it stands for a proof load or an inspection, write [[given]] with event = "{name} > …" instead.',
        )
        for pair in pairs
        for name, other in (pair, pair[::-1])
        if _is_cut(variables[name])
        and are_deep == (getattr(variables[name].law, "probability", 1) < _DEEP_CUT)
    ]


def _is_cut(variable: Distribution) -> bool:
    is_truncated = getattr(variable, "family", "") == "truncated-normal"
    return is_truncated or (isinstance(variable, StatedDistribution) and variable.is_cut)


def cov_warnings(variables: Mapping[str, Distribution]) -> list[Caveat]:
    """Where a CoV is so large that a percentage was probably meant."""
    return [
        Caveat(
            "suspect-input",
            f"{name} has cov = {cov:g}, so its standard deviation is {cov:g} times its mean.",
            f"If you mean {cov:g}%, write cov = {cov / 100:g}.",
        )
        for name, variable in variables.items()
        if isinstance(cov := variable.arguments.get("cov", variable.given.get("cov")), float)
        and cov >= _LARGEST_LIKELY_COV
    ]


def jump_warnings(jumping: Mapping[str, Sequence[str]]) -> list[Caveat]:
    """For the parameters whose formulas can jump with a continuous variable, where no search looks for it."""
    return [
        Caveat(
            "jump",
            f"The formula for {parameter} can jump as another variable moves. If it does, FORM and SORM may miss a "
            "branch"
            + (
                f", and the derivative with respect to {listed(keys)} may lack the jump's share"
                if keys
                else ""
            )
            + ".",
            "Move the condition into the limit state, where a where() is searched branch by branch.",
        )
        for parameter, keys in jumping.items()
    ]


def truncation_notes(variables: Mapping[str, Distribution]) -> list[str]:
    """Whether the stated mean and std of a cut variable are those before the cut or after it."""
    notes = [
        f"The mean and std of {name} are taken after the cut. If they describe the normal distribution "
        'before the cut, write distribution = "normal" with lower and upper.'
        for name, variable in variables.items()
        if getattr(variable, "family", "") == "truncated-normal" and "loc" not in variable.given
    ]
    cut = [
        name
        for name, variable in variables.items()
        if isinstance(variable, StatedDistribution) and variable.is_cut and "mean" in variable.given
    ]
    if cut:
        notes.append(
            f"The distribution of {listed(cut)} is cut off at lower or upper (min or max in a table), and its stated "
            "moments are those before the cut. If these bounds are only the range of your data, leave them out."
        )
    return notes


def summary_notes(variables: Mapping[str, Distribution]) -> list[str]:
    """What was assumed where a summary of tests leaves something open."""
    found = []
    for name, item in variables.items():
        if "tests" in item.given and item.is_tested:
            if "data" in item.given and item.arguments.get("tests") != len(item.given["data"]):
                found.append(
                    f"The {len(item.given['data'])} values of {name} count as {item.given['tests']} tests."
                )
            if item.family == "lognormal" and "mean" in item.given:
                found.append(
                    f"The logarithms of the tests of {name} are taken to have the variance ln(1 + CoV²). If you know "
                    "their own mean and standard deviation, give these as log_mean and log_std."
                )
    return found


def dependence_notes(correlations: Mapping[tuple[str, str], Correlation]) -> list[str]:
    """What was assumed where a correlation leaves something open."""
    found = []
    for (a, b), item in correlations.items():
        if abs(item.value) == 1:
            found.append(
                f"With a correlation of {item.value:g}, {a} and {b} move as one, each a function of the other. "
                "Pf is not differentiated with respect to that correlation."
            )
        elif item.copula == "student" and item.df is None:
            found.append(
                f"The Student copula of {a} and {b} has {DEFAULT_DF:g} degrees of freedom; df sets them."
            )
    return found


def held_std_warnings(variables: Mapping[str, Distribution], keys: Iterable[str]) -> list[Caveat]:
    """For a study that varies `keys`: where a mean moves while the std that a numeric cov gave stays."""
    found, varied = [], list(keys)
    for key in varied:
        name, _, parameter = key.partition(".")
        if parameter != "mean" or name not in variables or f"{name}.std" in varied:
            continue
        variable = variables[name]
        if "cov" in variable.given and "std" in variable.parameters:
            found.append(
                Caveat(
                    "suspect-input",
                    f"{name} was stated with a CoV, but as {key} moves, its standard deviation stays at "
                    f"{variable.parameters['std']:.4g}.",
                    f"To keep the CoV, add a design parameter m = "
                    f'{variable.parameters["mean"]:g}, write mean = "m", cov = {variable.given["cov"]:g}, and vary m.',
                )
            )
    return found


def moved_mean_warnings(variables: Mapping[str, Distribution], keys: Collection[str]) -> dict[str, Caveat]:
    """`held_std_warnings` by variable, for `keys` that get new values once."""
    names = [key.partition(".")[0] for key in keys]
    return {
        name: warning.advising(f"To keep the CoV, also set {name}.cov to {variables[name].given['cov']:g}.")
        for name, key in zip(names, keys, strict=True)
        if f"{name}.cov" not in keys
        for warning in held_std_warnings(variables, [key])
    }
