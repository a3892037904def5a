"""The TOML problem file."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relsens import limits
from relsens.dependence import correlation
from relsens.dependence.matrix import pairs_of
from relsens.distributions.base import finite_number
from relsens.errors import ProblemError, RelsensError
from relsens.files import toml
from relsens.files.external import FileModel, from_table, to_table
from relsens.files.naming import from_entry, to_entry
from relsens.files.runs import Runs, runs_from_table, runs_to_table
from relsens.limit_states.base import Level
from relsens.limit_states.formula import Formula
from relsens.problem.problem import ON_ERROR, Problem
from relsens.saving import write_file
from relsens.text import PathLike, decode, read_bytes

FORMAT = 1

_KEYS = (
    "format", "title", "source", "limit_state", "model", "dynamics", "on_error", "expressions",
    "parameters", "variables", "correlation", "level", "time", "given", "reference",
)  # fmt: skip


def load(path: PathLike, *, allow_code: bool = False) -> Problem:
    """Read a problem file.

    Parameters
    ----------
    path : str or path
        A TOML file in any common encoding.
    allow_code : bool
        Only if this is true may the file's `[model]` name a Python function or a program.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import tempfile, relsens as rs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(rs.example("linear"), f"{folder}/mine.toml")
    ...     load(f"{folder}/mine.toml") == rs.example("linear")
    True
    """
    content = read_bytes(path)
    try:
        return _problem(decode(content), Path(path).expanduser().parent, allow_code)
    except RelsensError as error:
        raise type(error)(f"{Path(path).name}: {error}", error.field) from error.__cause__


def loads(
    text: str | bytes, *, allow_code: bool = False, seconds: float = math.inf, folder: PathLike | None = None
) -> Problem:
    """Read the content of a problem file.

    Parameters
    ----------
    text : str or bytes
        TOML.
    allow_code : bool
        Only if this is true may its `[model]` name a Python function or a program.
    seconds : float
        The processor time after which it gives up, for a server.
    folder : str or path, optional
        Where the files are that `[model]` names. Without it and without `allow_code`, no file is read.

    Returns
    -------
    Problem

    Examples
    --------
    >>> loads('''
    ... limit_state = "3 − X"
    ... variables.X = { distribution = "Normal", mean = 0, std = 1 }
    ... ''').keys
    ('X.mean', 'X.std')
    """
    with limits.time_limit(seconds):
        return _problem(decode(text), Path(folder or ".") if folder or allow_code else None, allow_code)


def dumps(problem: Problem, *, folder: PathLike = ".") -> str:
    """The problem file as text.

    Parameters
    ----------
    problem : Problem
        With a formula, a dynamic system, a model that came from a file, or runs, whose table the text then holds.
    folder : str or path
        Where the file is taken to lie, for the paths in `[model]`.

    Returns
    -------
    str
        TOML from which `loads` gives an equal problem.

    Examples
    --------
    >>> import relsens as rs
    >>> loads(dumps(rs.example("linear"))) == rs.example("linear")
    True
    """
    if not isinstance(problem, Problem):
        raise ProblemError(f"dumps needs a Problem, not a {type(problem).__name__}.")
    return toml.write(_document(problem, Path(folder)))


def save(problem: Problem, path: PathLike) -> None:
    """Write the problem file.

    Parameters
    ----------
    problem : Problem
        As for `dumps`.
    path : str or path
        An existing file is replaced only once the new one is whole.

    Returns
    -------
    None

    Examples
    --------
    >>> import os, tempfile, relsens as rs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(rs.example("linear"), f"{folder}/mine.toml")
    ...     os.listdir(folder)
    ['mine.toml']
    """
    if not (isinstance(problem, Problem) and isinstance(path, str | os.PathLike)):
        raise ProblemError("save takes the problem first, and then the path.")
    target = Path(path).expanduser().resolve()
    document = _document(problem, target.parent)
    if isinstance(problem.limit_state, Runs):  # by the name of their file, which will grow
        document["model"] = runs_to_table(problem.limit_state, target.parent)
    text = toml.write(document)
    try:
        write_file(text, target)
    except RelsensError as error:
        raise ProblemError(str(error)) from None


def _problem(text: str, folder: Path | None, allow_code: bool) -> Problem:
    """The problem that a file states. Files named by `[model]` are looked for in `folder`."""
    document = toml.parse(text)
    _check_format(document.get("format", FORMAT))
    toml.table(document, "", _KEYS)
    for key in ("title", "source", "limit_state"):
        if not isinstance(document.get(key, ""), str):
            raise ProblemError(f"{key} must be text in quotes, not {repr(document[key])[:60]}.", key)
    tables = {
        key: toml.table(document.get(key, {}), key) for key in ("expressions", "parameters", "variables")
    }
    for key, entries in tables.items():
        for stray in ("limit_state", "on_error"):
            if (
                isinstance(entries.get(stray), str)
                and stray not in document
                and _is_misplaced(stray, entries[stray])
            ):
                raise ProblemError(f"{stray} must stand above the first table, not in [{key}].", stray)
    variables, correlations = {}, _correlations(document, tables["variables"])
    for name, entry in tables["variables"].items():
        limits.checkpoint()
        variables[name] = from_entry(name, entry)
    arguments = {
        "title": document.get("title", ""),
        "source": document.get("source", ""),
        "on_error": document.get("on_error", "stop"),
        "expressions": tables["expressions"],
        "parameters": tables["parameters"],
        "variables": variables,
        "correlations": correlations,
        "levels": levels_of(document),
        "given": document.get("given", []),
        "time": document.get("time"),
        "reference": _reference(toml.table(document.get("reference", {}), "reference")),
    }
    return Problem(**(arguments | _limit_state(document, folder, allow_code)))


def _is_misplaced(key: str, text: str) -> bool:
    """An expression may be called on_error."""
    return key == "limit_state" or text in ON_ERROR


def _check_format(version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= FORMAT:
        raise ProblemError(f"format must be {FORMAT}, not {repr(version)[:60]}.", "format")
    if version > FORMAT:
        raise ProblemError(
            f"The file has format {str(version)[:20]}, which is newer than the format {FORMAT} that this "
            "version reads. Please upgrade relsens.",
            "format",
        )


def _entries(
    document: Mapping[str, Any], key: str, keys: tuple[str, ...], required: tuple[str, ...] | None = None
) -> list[dict[str, Any]]:
    entries = document.get(key, [])
    if not isinstance(entries, list):
        raise ProblemError(f"Head each {key} with double brackets: [[{key}]].", key)
    return [toml.table(entry, key, keys, keys if required is None else required) for entry in entries]


def _correlations(document: Mapping[str, Any], variables: Mapping[str, Any]) -> dict[tuple[str, str], Any]:
    """From `[[correlation]]` tables, each with a pair or a matrix, or from a bare matrix of all variables."""
    stated = document.get("correlation")
    if isinstance(stated, list) and stated and not isinstance(stated[0], dict):
        return pairs_of(stated, variables)
    correlations: dict[tuple[str, str], Any] = {}
    tables = {"correlation": [stated]} if isinstance(stated, dict) and "matrix" in stated else document
    for entry in _entries(tables, "correlation", ("between", "matrix", *correlation.KEYS), required=()):
        for (a, b), item in _pairs(entry, variables).items():
            if (a, b) in correlations:
                raise ProblemError(f"The correlation between {a} and {b} is stated twice.", "correlation")
            correlations[a, b] = item
    return correlations


def _pairs(entry: dict[str, Any], variables: Mapping[str, Any]) -> Mapping[tuple[str, str], Any]:
    if "matrix" not in entry:
        toml.table(entry, "correlation", required=("between",))
    match entry.pop("between", None):
        case None | [*_] as names if list(entry) == ["matrix"]:
            return pairs_of(entry["matrix"], variables, names)
        case [str(a), str(b)] if "matrix" not in entry:
            return {(a, b): entry}
    raise ProblemError(
        'between must name two variables, as in ["R", "S"], or the rows of a matrix that stands alone beside it.',
        "correlation",
    )


def levels_of(document: Mapping[str, Any]) -> list[Level]:
    """The `[[level]]` tables. Each parses the expressions again, so these count against the limit each time."""
    entries = _entries(document, "level", ("limit_state", "cost"))
    if not all(isinstance(entry["limit_state"], str) for entry in entries):
        raise ProblemError("The limit_state of a level must be a formula in quotes.", "level")
    shared = sum(len(str(text)) for text in document.get("expressions", {}).values())
    if (
        len(entries) > limits.LEVELS
        or sum(shared + len(entry["limit_state"]) for entry in entries) > limits.FORMULA_CHARACTERS
    ):
        raise ProblemError(
            f"The limit is {limits.LEVELS} levels, of {limits.FORMULA_CHARACTERS:,} characters in all.",
            "level",
        )
    return [
        Level(entry["limit_state"], finite_number(entry["cost"], "The cost of a level")) for entry in entries
    ]


def _reference(entries: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted `X.mean` as the key `mean` of a table `X`."""
    flat: dict[str, Any] = {}
    for key, entry in entries.items():
        nested = isinstance(entry, dict)
        flat |= {f"{key}.{inner}": value for inner, value in entry.items()} if nested else {key: entry}
    return flat


def _limit_state(document: Mapping[str, Any], folder: Path | None, allow_code: bool) -> dict[str, Any]:
    """The arguments of `Problem` that say what g is."""
    stated = [key for key in ("limit_state", "model", "dynamics") if key in document]
    if not stated:
        raise ProblemError(
            'The file has no limit_state. Add one, such as limit_state = "R - S".', "limit_state"
        )
    if len(stated) > 1:
        raise ProblemError(f"The file has both {stated[0]} and [{stated[1]}]; keep one.", "limit_state")
    if "limit_state" in document:
        return {"limit_state": document["limit_state"]}
    if "model" in document:
        if "runs" in toml.table(document["model"], "model"):
            return {"limit_state": runs_from_table(document["model"], folder)}
        if not allow_code or folder is None:
            raise ProblemError(
                "The file names a Python function or a program under [model], which would run with your "
                "rights. If you trust it, pass --allow-code to the command, or allow_code=True in Python.",
                "model",
            )
        return {"limit_state": from_table(document["model"], folder)}
    if surplus := [
        key
        for key in ("variables", "expressions", "correlation", "level", "time", "given")
        if key in document
    ]:
        raise ProblemError(f"A file with [dynamics] has no [{surplus[0]}].", surplus[0])
    from relsens.files.dynamics import problem_arguments

    return problem_arguments(toml.table(document["dynamics"], "dynamics"), document.get("parameters", {}))


def _document(problem: Problem, folder: Path) -> dict[str, Any]:
    """The tables of the problem's file, when that is to lie in `folder`."""
    texts = {"title": problem.title, "source": problem.source}
    document: dict[str, Any] = {"format": FORMAT, **{key: text for key, text in texts.items() if text}}
    if problem.on_error != "stop":
        document["on_error"] = problem.on_error
    state, parameters = problem.limit_state, dict(problem.parameters)
    reference = {key: list(entry) for key, entry in problem.reference.items()}
    if isinstance(state, Formula):
        document["limit_state"] = state.text
    elif isinstance(state, Runs):
        document["model"] = runs_to_table(state, None)
    elif isinstance(state, FileModel):
        document["model"] = to_table(state, folder)
    else:
        return document | {"parameters": parameters, "dynamics": _dynamics(problem), "reference": reference}
    return document | {
        "expressions": dict(problem.expressions),
        "parameters": parameters,
        "variables": {name: to_entry(name, marginal) for name, marginal in problem.variables.items()},
        "correlation": [
            {"between": list(pair), **correlation.as_correlation(item).given}
            for pair, item in problem.correlations.items()
        ],
        "level": [_level_entry(level, problem.expressions) for level in problem.levels],
        "time": problem.time or {},
        "given": problem.given,
        "reference": reference,
    }


def _dynamics(problem: Problem) -> dict[str, Any]:
    from relsens.dynamics import Excursion
    from relsens.files import dynamics

    if not isinstance(problem.limit_state, Excursion):
        raise ProblemError(
            "A problem file cannot hold Python code. Use a formula, or name the function or the program "
            "in the file's [model] table.",
            "limit_state",
        )
    if problem.extras:
        raise ProblemError(f"A file with [dynamics] cannot hold {problem.extras}.", "dynamics")
    return dynamics.to_table(problem)


def _level_entry(level: Level, expressions: Mapping[str, str]) -> dict[str, Any]:
    state = level.limit_state
    if not (isinstance(state, Formula) and state.expressions.items() <= expressions.items()):
        raise ProblemError(
            "A problem file holds only levels that are formulas and share the limit state's expressions.",
            "level",
        )
    return {"limit_state": state.text, "cost": level.cost}
