"""Several server processes on one port: how many, and how they end together."""

import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import psutil

_BYTES_EACH = 1e9
"""The free memory that a process needs for its libraries, its prepared pages, its visitors and their runs."""


def affordable_processes() -> int:
    """One for each core that this process may use, if the free memory suffices."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, int(psutil.virtual_memory().available / _BYTES_EACH)))


@contextmanager
def lifeline() -> Iterator[tuple[BinaryIO, BinaryIO]]:
    """A pipe that only the parent process keeps open, so that its children notice when it ends, even if killed.

    On a signal the parent closes the pipe and goes on waiting, so it is the last to exit. Only the parent
    gets past this block, so the rest of the caller's program runs once.
    """
    first, (reading, writing) = os.getpid(), os.pipe()
    with open(reading, "rb", buffering=0) as children, open(writing, "wb", buffering=0) as parent:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: parent.close())
        status = 0
        try:
            yield children, parent
        except SystemExit:  # which is how Tornado ends the parent's wait
            pass
        except BaseException:
            if os.getpid() == first:
                raise
            traceback.print_exc()
            status = 1
        if os.getpid() != first:
            sys.stdout.flush()
            os._exit(status)
