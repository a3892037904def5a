"""Every fault in a user's input raises `RelsensError` or a subclass."""

import re
from collections.abc import Iterable


class RelsensError(ValueError):
    """A fault in the input. `field` names where it is, such as `variables.X`, when that is known.

    Parameters
    ----------
    message : str
        What is wrong, and what to do.
    field : str, optional
        Where in the input, such as `variables.X`.

    Examples
    --------
    >>> import relsens as rs
    >>> try:
    ...     rs.loads('limit_state = "R"\\nvariables.R = 3')
    ... except rs.RelsensError as error:
    ...     print(error.field)
    variables.R
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class ProblemError(RelsensError):
    """The problem, or the file that states it, is not valid.

    Parameters
    ----------
    message : str
        What is wrong, and what to do.
    field : str, optional
        Where in the input, such as `variables.X`.

    Examples
    --------
    >>> import relsens as rs
    >>> try:
    ...     rs.Normal(mean=1, std=-1)
    ... except rs.ProblemError as error:
    ...     print(error)
    std must be positive, not -1.
    """


class SettingsError(RelsensError):
    """A method's settings are not valid, or the method does not suit the problem.

    Parameters
    ----------
    message : str
        What is wrong, and what to do.
    field : str, optional
        Where in the input, such as `variables.X`.

    Examples
    --------
    >>> import relsens as rs
    >>> try:
    ...     rs.MonteCarlo(samples=-1)
    ... except rs.SettingsError as error:
    ...     print(error.field)
    samples
    """


class KeywordsOnlyError(RelsensError, TypeError):
    """Values were given by position, where their order would be a guess."""


class ModelError(RelsensError):
    """The limit state failed, or returned something other than one number per point.

    Parameters
    ----------
    message : str
        What is wrong, and what to do.
    field : str, optional
        Where in the input, such as `variables.X`.

    Examples
    --------
    >>> import relsens as rs
    >>> problem = rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, limit_state="3 - sqrt(x)")
    >>> try:
    ...     rs.estimate(problem, rs.MonteCarlo(samples=100), rng=0)
    ... except rs.ModelError as error:
    ...     print(error.field)
    limit_state
    """


class UndefinedError(ModelError):
    """The limit state is NaN somewhere. The message may be a `Caveat`, for a method that only warns of that."""


class SearchError(RelsensError):
    """No design point was found.

    Parameters
    ----------
    message : str
        What is wrong, and what to do.
    field : str, optional
        Where in the input, such as `variables.X`.

    Examples
    --------
    >>> import relsens as rs
    >>> problem = rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, limit_state="1 + x^2")
    >>> try:
    ...     rs.estimate(problem, rs.FORM())
    ... except rs.SearchError:
    ...     print("It never fails.")
    It never fails.
    """


class BudgetSpent(RelsensError):
    """A run needs more calls of the limit state than it may make."""


class Cancelled(Exception):
    """Raise this from a `progress` callback to stop a run.

    Parameters
    ----------
    *args
        As for any exception.

    Examples
    --------
    >>> import relsens as rs
    >>> def stop(progress):
    ...     raise rs.Cancelled
    >>> try:
    ...     rs.estimate(rs.example("linear"), rs.MonteCarlo(), progress=stop)
    ... except rs.Cancelled:
    ...     print("Stopped.")
    Stopped.
    """


_INDEX = re.compile(r"(?<!\d)\d{1,3}(?!\d)")
_SPELT_OUT = {
    **dict.fromkeys(("sd", "stdev", "stddev", "standarddeviation"), "std"),
    **dict.fromkeys(("cv", "coefficientofvariation"), "cov"),
    "location": "loc",
}


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence to append to an error about an unknown `word`; empty unless it looks like a misspelling.

    A word that is merely similar may mean something else, as `median` beside `mean` or `X2` beside `X1`,
    and to follow the hint would give a wrong result.
    """
    written = _letters(str(word)[:100])
    choices = list(choices)
    if _SPELT_OUT.get(written) in choices:
        written = _SPELT_OUT[written]
    allowed = 0 if len(written) < 2 else 1 if len(written) < 8 else 2
    slips = {
        name: _slips(written, letters)
        for name in choices
        if abs(len(letters := _letters(name)) - len(written)) <= allowed and _could_be_meant(written, letters)
    }
    fewest = min(slips.values(), default=allowed + 1)
    closest = [repr(name) for name, count in slips.items() if count == fewest]
    return f" Did you mean {' or '.join(closest[:3])}?" if fewest <= allowed else ""


def _letters(word: str) -> str:
    return re.sub(r"[-_ ]", "", word.casefold())


def _could_be_meant(written: str, known: str) -> bool:
    """False where the two differ in an index, or as minimum and maximum do."""
    are_opposites = written != known and written.replace("max", "min") == known.replace("max", "min")
    return not are_opposites and _INDEX.findall(written) == _INDEX.findall(known)


def _slips(first: str, second: str) -> int:
    """How many letters must be added, dropped, changed or swapped with a neighbour to make the two equal."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            count = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other))
            is_swap = i > 1 and j > 1 and (letter, other) == (second[j - 2], first[i - 2])
            row.append(min(count, rows[-2][j - 2] + 1) if is_swap else count)
        rows.append(row)
    return rows[-1][-1]


class CallInterrupted(ModelError):
    """A call that was ended from outside, as by a time-out. That says nothing of the model at its point."""


class Mishap(str):
    """The message of a failed call whose cause lay outside the model, so that the same call may work another time."""
