"""A warning as a record: a sentence for the reader, with a code and the quantities concerned for a program."""

from collections.abc import Iterable
from typing import Any, Literal, Self, get_args

Code = Literal[
    # The run was too short.
    "budget-spent",
    "target-missed",
    "bound-only",
    "few-samples",
    "undecided",
    # The method may have misjudged the failure domain.
    "missed-region",
    "incomplete-search",
    "stuck-chains",
    "poor-approximation",
    "poor-surrogate",
    "beyond-runs",
    "unsuited-method",
    "deterministic-points",
    # A derivative is in doubt.
    "smoothing-bias",
    "estimators-disagree",
    "zero-derivative",
    "unvaried-input",
    # The model is hard to work with.
    "jump",
    "kink",
    "noise",
    "failed-calls",
    # The input is probably not what was meant.
    "coarse-grid",
    "suspect-input",
    "unlikely-evidence",
    "unused-setting",
    "other",
]
"""Programs rely on these, so a released code keeps its name. docs/warnings.md says what each means."""

CODES: tuple[Code, ...] = get_args(Code)


class Caveat(str):
    """A warning about a result. It is a `str` that reads as the finding followed by the remedy.

    Parameters
    ----------
    code : str
        The kind of warning, such as "missed-region". Codes stay the same between versions, and the words may not.
    finding : str
        What the run found, in whole sentences that give no advice.
    remedy : str
        What to do about it, for the caller of the function that made the run. It may be empty.
    affects : tuple of str
        The quantities in doubt: "pf", or the keys of derivatives. Doubt about Pf extends to β and to every
        derivative, so these are then not listed.

    Examples
    --------
    >>> import relsens as rs
    >>> warning = rs.estimate(rs.example("linear"), rs.MonteCarlo(samples=10), rng=0).warnings[0]
    >>> warning.code, warning.affects
    ('bound-only', ('pf',))
    >>> warning.remedy
    'Use more samples, or a method for rare events.'
    """

    code: Code
    finding: str
    remedy: str
    affects: tuple[str, ...]

    def __new__(cls, code: Code, finding: str, remedy: str = "", affects: Iterable[str] = ("pf",)) -> Self:
        self = super().__new__(cls, f"{finding} {remedy}" if remedy else finding)
        self.code, self.finding, self.remedy, self.affects = code, finding, remedy, tuple(affects)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.finding, self.remedy, self.affects)

    def within(self, context: str) -> "Caveat":
        """The same warning, after words that say which run it comes from, such as "At b = 2:"."""
        return Caveat(self.code, f"{context} {self.finding}", self.remedy, self.affects)

    def advising(self, remedy: str) -> "Caveat":
        """The same finding with another remedy, for a caller who cannot follow this one."""
        return Caveat(self.code, self.finding, remedy, self.affects)

    def to_dict(self) -> dict[str, Any]:
        """The four fields as plain data."""
        return {"code": self.code, "finding": self.finding, "remedy": self.remedy, "affects": [*self.affects]}


def as_caveat(text: str) -> Caveat:
    """A plain sentence, as from a user's own method or an older file, gets the code "other"."""
    return text if isinstance(text, Caveat) else Caveat("other", text)
