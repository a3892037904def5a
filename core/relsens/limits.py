"""Sizes beyond which input is refused at once. All lie well above real use."""

import time
from collections.abc import Callable

from relsens.errors import ProblemError

FORMULA_CHARACTERS = 100_000
FORMULA_NESTING = 100
FORMULA_OPERATIONS = 50_000
"""After `expressions` are expanded."""

DIMENSIONS = 100_000
CORRELATED_DIMENSIONS = 2_000
CORRELATIONS = 5_000
PARAMETERS = 10_000
LEVELS = 20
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


def timer(seconds: float) -> Callable[[], None]:
    """A check that raises once this thread has computed for `seconds`."""
    end = time.thread_time() + seconds

    def check() -> None:
        if time.thread_time() > end:
            raise ProblemError(
                f"Setting up this problem takes more than {seconds:g} seconds, which is the limit here. "
                "Run it from the command line or in Python."
            )

    return check
