"""The workers behind `--workers` and `--scheduler`."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from relsens import limits
from relsens.errors import SettingsError
from relsens.external.processes import end_process
from relsens.limit_states.function import Function
from relsens.problem.problem import Problem

_CONNECT_SECONDS = 10


def executor_for(problem: Problem, workers: int | None, scheduler: str | None) -> Any:
    """A context manager that gives the `executor` for `estimate`."""
    if workers is not None and not 1 <= workers <= limits.WORKERS:
        raise SettingsError(f"--workers must lie between 1 and {limits.WORKERS:,}, not {workers}.")
    if scheduler is not None:
        return _client(scheduler)
    if workers is None or workers == 1:
        return contextlib.nullcontext()
    if not isinstance(problem.limit_state, Function):
        print("This limit state is quickest in one process, so --workers has no effect.", file=sys.stderr)
        return contextlib.nullcontext()
    return _pool(workers)


def _client(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise SettingsError("--scheduler needs Dask: pip install 'relsens[dask]'.") from None
    try:
        get_address_host_port(address)  # a Client that fails on its address takes long to go away
    except ValueError as error:
        raise SettingsError(f"--scheduler needs an address such as tcp://127.0.0.1:8786: {error}") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(f"No Dask scheduler answers at {address!r}: {error}") from None


@contextlib.contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            # Workers inherit this, so that even one that is still importing leaves Ctrl-C to the command.
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            for _ in range(workers):
                pool.submit(int)
            signal.signal(signal.SIGINT, handler)
            yield pool
        except BaseException:  # calls under way may take hours
            # Python 3.11's pool trips over cancelled tasks if a worker dies before it has dropped them.
            pool.shutdown(wait=False, cancel_futures=True)
            time.sleep(0.2)
            for worker in set(multiprocessing.active_children()) - others:
                if worker.pid:
                    end_process(worker.pid)
            raise


def _start_worker() -> None:
    """A worker leaves Ctrl-C and standard output to the command, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        end_process(os.getpid())
