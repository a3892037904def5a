"""Sizes beyond which input is refused at once, and the means to stop work that is under way."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from relsens.errors import ProblemError

# All of these lie well above real use.
FORMULA_CHARACTERS = 100_000
FORMULA_NESTING = 100
FORMULA_OPERATIONS = 50_000
"""After `expressions` are expanded."""

DIMENSIONS = 100_000
CORRELATED_DIMENSIONS = 2_000
CORRELATIONS = 5_000
PARAMETERS = 10_000
LEVELS = 20
PERIODS = 5_000
EVIDENCE = 1_000
"""Entries of `given`."""

DISCRETE_VALUES = 1_000
LIST_ENTRIES = 5_000
FIELD_POINTS = 3_000
"""In all random fields of a problem together. Time grows with the cube of this, and memory with its square."""
TEST_RESULTS = 5_000
CUT_SETS = 256
"""A larger system is treated as one limit state."""

FILE_BYTES = 2_000_000
WORKBOOK_BYTES = 20_000_000
"""Of an xlsx file, once unpacked."""

TABLE_ROWS = 5_000
SAMPLES = 10**12
WORKERS = 1_024

SERVED_SECONDS = 3.0
"""Processor time that a server spends on setting up a visitor's problem."""


Check = Callable[[], None]
_CHECKS: ContextVar[tuple[Check, ...]] = ContextVar("checks", default=())


class _Stop(BaseException):
    """Carries a check's error past every `except Exception`, where it would pass for a fault of the model."""

    def __init__(self, check: Check, error: Exception) -> None:
        self.check, self.error = check, error


@contextmanager
def watched(check: Check) -> Iterator[None]:
    """Call `check` at each `checkpoint` of this thread. What it raises ends the block, which raises it again."""
    outer = _CHECKS.set((*_CHECKS.get(), check))
    try:
        yield
    except _Stop as stop:
        if stop.check is not check:
            raise
        raise stop.error from None
    finally:
        _CHECKS.reset(outer)


def checkpoint() -> None:
    """Let the work be stopped here. It belongs in each loop whose length or cost depends on the input."""
    for check in _CHECKS.get():
        try:
            check()
        except Exception as error:
            raise _Stop(check, error) from None


def time_limit(seconds: float) -> AbstractContextManager[None]:
    """A block for setting up a problem, which raises once this thread has computed for `seconds`."""
    end = time.thread_time() + seconds

    def check() -> None:
        if time.thread_time() > end:
            raise ProblemError(
                f"Setting up this problem takes more than {seconds:g} seconds, which is the limit here. "
                "Run it from the command line or in Python."
            )

    return watched(check) if seconds < math.inf else nullcontext()
