"""Every fault in a user's input raises `RelsensError` or a subclass."""

import difflib
from collections.abc import Iterable


class RelsensError(ValueError):
    """A fault in the input. `field` names where it is, such as `variables.X`, when that is known."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class ProblemError(RelsensError):
    """The problem, or the file that states it, is not valid."""


class SettingsError(RelsensError):
    """A method's settings are not valid, or the method does not suit the problem."""


class KeywordsOnlyError(RelsensError, TypeError):
    """Values were given by position, where their order would be a guess."""


class ModelError(RelsensError):
    """The limit state failed, or returned something other than one number per point."""


class UndefinedError(ModelError):
    """The limit state is NaN somewhere."""


class SearchError(RelsensError):
    """No design point was found."""


class BudgetSpent(RelsensError):
    """A run needs more calls of the limit state than it may make."""


class Cancelled(Exception):
    """Raise this from a `progress` callback to stop a run."""


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence to append to an error about an unknown `word`; empty when nothing is close."""
    word, names = str(word), list(choices)
    close = [name for name in names if name.lower() == word.lower()]
    close = close or difflib.get_close_matches(word[:100], names, n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
