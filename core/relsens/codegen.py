"""The Python that repeats a run. Whatever a user wrote appears only inside string literals."""

import contextlib
from collections.abc import Iterable

from relsens.base import Method
from relsens.dependence.correlation import Correlation
from relsens.errors import ProblemError
from relsens.examples import EXAMPLES, example
from relsens.files.external import FileModel
from relsens.files.problem_file import dumps
from relsens.files.runs import Runs
from relsens.limit_states.base import LimitState
from relsens.limit_states.formula import Formula
from relsens.problem.problem import Problem
from relsens.running import as_method


def python_for(problem: Problem, method: Method | str, seed: int | None) -> str:
    """A script that leaves the same numbers in `result`, and prints them.

    >>> import relsens as rs
    >>> print(python_for(rs.example("linear").with_values({"beta": 4}), rs.MonteCarlo(samples=1000), 0))
    import relsens as rs
    <BLANKLINE>
    problem = rs.example("linear").with_values({"beta": 4.0})
    result = rs.estimate(problem, rs.MonteCarlo(samples=1000), rng=0)
    print(result)
    <BLANKLINE>
    """
    method = as_method(method)
    settings = ", ".join(f"{name}={_literal(value)}" for name, value in method.changed().items())
    rng = "" if seed is None else f", rng={int(seed)}"
    run = f"rs.estimate(problem, rs.{type(method).__name__}({settings}){rng})"
    return f"{python_for_problem(problem)}\nresult = {run}\nprint(result)\n"


def python_for_problem(problem: Problem) -> str:
    """The imports, and the statement that defines `problem`."""
    source = _as_example(problem) or _in_full(problem)
    imports = "import scipy.stats\n\n" if "rs.ScipyDistribution(" in source else ""
    return f"{imports}import relsens as rs\n\nproblem = {source}"


def example_behind(problem: Problem) -> tuple[str, dict[str, float]] | None:
    """The example that `problem` is, and the values in which it differs; None if it is none."""
    for name in EXAMPLES:
        with contextlib.suppress(ProblemError):
            known = example(name)
            if (known.title, known.keys) == (problem.title, problem.keys):
                changed = {key: value for key, value in problem.values.items() if value != known.values[key]}
                if known.with_values(changed) == problem:
                    return name, changed
    return None


def _example_with(state: LimitState) -> str | None:
    """The example that has this limit state."""
    return next((name for name in EXAMPLES if example(name).limit_state == state), None)


def _as_example(problem: Problem) -> str | None:
    if not (found := example_behind(problem)):
        return None
    name, changed = found
    return f"rs.example({_literal(name)})" + (f".with_values({_literal(changed)})" if changed else "")


def _in_full(problem: Problem) -> str:
    state = problem.limit_state
    if not isinstance(state, Formula) or problem.levels:
        with contextlib.suppress(ProblemError):
            lines = dumps(problem).split("\n")[:-1]
            code = "" if not isinstance(state, FileModel) else ",\n    allow_code=True"
            return "rs.loads(\n" + "\n".join("    " + _literal(line + "\n") for line in lines) + f"{code},\n)"
    model = None if isinstance(state, Formula) else _example_with(state)
    variables = (f"{_literal(name)}: rs.{marginal!r}" for name, marginal in problem.variables.items())
    texts = {"title": problem.title, "source": problem.source}
    arguments = [f"{name}={_literal(text)}" for name, text in texts.items() if text]
    arguments.append(f"variables={_block(variables)}")
    groups = {"parameters": dict(problem.parameters), "correlations": dict(problem.correlations)}
    arguments += [f"{name}={_literal(group)}" for name, group in groups.items() if group or model]
    if problem.time:
        arguments.append(f"time={_literal(problem.time)}")
    if problem.given:
        arguments.append(f"given={_block(map(_literal, problem.given), '[]')}")
    if problem.on_error != "stop":
        arguments.append(f"on_error={_literal(problem.on_error)}")
    if problem.expressions:
        parts = (f"{_literal(name)}: {_literal(text)}" for name, text in problem.expressions.items())
        arguments.append(f"expressions={_block(parts)}")
    if model is None:
        arguments.append(
            f"limit_state={_literal(state.text) if isinstance(state, Formula) else 'your_model'}"
        )
    maker = "rs.Problem" if model is None else f"rs.example({_literal(model)}).replace"
    return f"{maker}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def _block(entries: Iterable[str], brackets: str = "{}") -> str:
    return f"{brackets[0]}\n" + "".join(f"        {entry},\n" for entry in entries) + f"    {brackets[1]}"


def _literal(value: object) -> str:
    """`repr`, with the double quotes that the manual uses."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, Correlation):
        return _literal(value.given)
    if isinstance(value, tuple) and len(value) > 1:
        return f"({', '.join(map(_literal, value))})"
    text = f"rs.{value!r}" if isinstance(value, Runs) else repr(value)
    return f'"{text[1:-1]}"' if isinstance(value, str) and '"' not in value else text
