"""Model calls, made here or on an executor, with each output handed over as soon as it is there."""

import contextlib
import math
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from relsens.arrays import Indices, Inputs
from relsens.errors import ModelError, RelsensError, SettingsError
from relsens.limit_states.calling import described, select
from relsens.store.identity import Identity
from relsens.store.input_files import Files, watching
from relsens.store.store import StoredModel

_IN_FLIGHT = 1024  # tasks handed to the executor at a time
_PARTS = 32  # the fewest tasks of a batch, so that all workers get some
_TASK_SECONDS = 0.05  # quicker calls share a task
_POLL_SECONDS = 0.2
_DESERTED_SECONDS = 60  # time enough for an adaptive cluster to ask for workers
_ATTEMPTS = 4  # of a task that the executor loses

Receive = Callable[[Indices, list[Any]], None]


class WorkerModel(Protocol):
    """What the workers call."""

    @property
    def vectorized(self) -> bool: ...

    def outputs(self, task: str, inputs: Inputs) -> list[Any]: ...


class Batch(NamedTuple):
    """The outputs at `rows` go to `receive`, in any order. `beat` is called often, and may raise."""

    task: str
    inputs: Inputs
    rows: Indices
    receive: Receive
    beat: Callable[[], None]


class _DaskExecutor(Executor):
    """A Dask client as an executor."""

    def __init__(self, client: Any) -> None:
        self._executor, self._cluster = client.get_executor(pure=False), getattr(client, "cluster", None)
        self._deserted_since: float | None = None

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments, **keywords)

    def check_workers(self) -> None:
        """A cluster gives up a worker that is slow to restart, and its tasks would then wait for ever.

        Workers that are starting, or that wait in a batch queue, still count as the cluster's.
        """
        if getattr(self._cluster, "workers", True):
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = time.monotonic()
        elif time.monotonic() - self._deserted_since > _DESERTED_SECONDS:
            raise ModelError(
                "The Dask cluster has no workers left, and is starting none. Scale it up, and run again; "
                "with a store, no finished call is repeated.",
                "executor",
            )


def as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client
        return _DaskExecutor(executor)
    if executor is None or (callable(getattr(executor, "submit", None)) and not isinstance(executor, type)):
        return executor
    raise SettingsError(
        f"executor must be a concurrent.futures executor or a Dask client, not {repr(executor)[:60]}.",
        "executor",
    )


def worker_count(executor: Any) -> int:
    """How many calls an executor or a Dask client makes at once; 1 where it does not tell."""
    if hasattr(executor, "nthreads"):
        return max(sum(executor.nthreads().values()), 1)
    count = getattr(executor, "_max_workers", None)  # concurrent.futures has no public name for it
    return count if isinstance(count, int) else 1


class _Parcel:
    """A model on its way to a worker. cloudpickle also sends lambdas and a notebook's functions."""

    def __init__(self, model: WorkerModel) -> None:
        self.model = model

    @cached_property
    def _pickled(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self.model)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._pickled,)


def _unpack(pickled: bytes) -> _Parcel:
    return _Parcel(pickle.loads(pickled))


class _Task(NamedTuple):
    rows: Indices
    attempt: int


class _Done(NamedTuple):
    outputs: list[Any]
    seconds: float
    files: Files


def _evaluate(parcel: _Parcel, task: str, inputs: Inputs, identity: Identity | None) -> _Done:
    started = time.perf_counter()
    named, is_python = (identity.files, identity.is_python) if identity else (None, False)
    with watching(named, python=is_python) as files:
        outputs = parcel.model.outputs(task, inputs)
    return _Done(outputs, time.perf_counter() - started, files)


class Workers:
    """Splits a batch into tasks. The split never changes an output, so neither does the number of workers.

    With a `stored` model, no finished call waits for another, and so none is lost when the run is killed. The store
    is also told which files each call has read.
    """

    def __init__(self, model: WorkerModel, stored: StoredModel | None) -> None:
        self.parcel, self.stored = _Parcel(model), stored
        self._call_seconds = math.inf

    def run(self, executor: Executor | None, batch: Batch) -> None:
        if executor is not None:
            self._spread(executor, batch)
            return
        for part in self._parts(batch.rows):
            self._deliver(batch, part, _evaluate(*self._arguments(batch, part)))
            batch.beat()

    def _parts(self, rows: Indices) -> Iterator[Indices]:
        start, largest = 0, math.ceil(len(rows) / _PARTS)
        while start < len(rows):
            worthwhile = 1 if self.stored else max(1, int(_TASK_SECONDS / self._call_seconds))
            size = largest if self.parcel.model.vectorized else min(worthwhile, largest)
            yield rows[start : start + size]
            start += size

    def _arguments(self, batch: Batch, part: Indices) -> tuple[_Parcel, str, Inputs, Identity | None]:
        return (
            self.parcel,
            batch.task,
            select(batch.inputs, part),
            self.stored.identity if self.stored else None,
        )

    def _deliver(self, batch: Batch, part: Indices, done: _Done) -> None:
        self._call_seconds = max(done.seconds / len(part), 1e-9)
        if self.stored is not None:
            self.stored.depends_on(done.files)
        batch.receive(part, done.outputs)

    def _spread(self, executor: Executor, batch: Batch) -> None:
        fresh = (_Task(part, 1) for part in self._parts(batch.rows))
        lost: deque[_Task] = deque()
        pending: dict[Future[_Done], _Task] = {}
        finished: queue.SimpleQueue[Future[_Done]] = queue.SimpleQueue()
        try:
            while True:  # ends with the parts, each of which has a few attempts
                # Finished tasks go first, so that they reach the store at once.
                is_free = finished.empty() and len(pending) < _IN_FLIGHT
                if is_free and (task := lost.popleft() if lost else next(fresh, None)) is not None:
                    with _blamed_on_workers(batch.inputs, task.rows):
                        future = executor.submit(_evaluate, *self._arguments(batch, task.rows))
                    pending[future] = task
                    future.add_done_callback(finished.put)
                    continue
                if not pending:
                    return
                with contextlib.suppress(queue.Empty):
                    future = finished.get(timeout=_POLL_SECONDS)
                    rows, attempt = pending.pop(future)
                    if _is_lost(future) and attempt < _ATTEMPTS:
                        lost.append(_Task(rows, attempt + 1))
                    else:
                        with _blamed_on_workers(batch.inputs, rows):
                            done = future.result()
                        self._deliver(batch, rows, done)
                batch.beat()
                if isinstance(executor, _DaskExecutor):
                    executor.check_workers()
        except BaseException as error:
            # A broken pool fails its tasks itself, and on Python 3.11 hangs if they are cancelled meanwhile.
            if not isinstance(error.__cause__, BrokenExecutor):
                self._salvage(pending, batch, wait=self.stored is not None and isinstance(error, Exception))
            raise

    def _salvage(self, pending: dict[Future[_Done], _Task], batch: Batch, *, wait: bool) -> None:
        """Cancel what has not started, and keep what is finished or, with `wait`, under way."""
        for future in [future for future in reversed(pending) if not future.cancel()]:
            if (wait or future.done()) and future.exception() is None:
                self._deliver(batch, pending[future].rows, future.result())


def _is_lost(future: Future[_Done]) -> bool:
    """Whether the executor failed, and may do better next time. The model's own faults are `RelsensError`s.

    Dask reports a worker's death in several ways: as `KilledWorker`, as a cancelled task, or as an error in its
    own code if the worker dies just as a result is fetched.
    """
    if future.cancelled():
        return True
    error = future.exception()
    return isinstance(error, Exception) and not isinstance(error, RelsensError | BrokenExecutor)


@contextlib.contextmanager
def _blamed_on_workers(inputs: Inputs, part: Indices) -> Iterator[None]:
    try:
        yield
    except RelsensError:
        raise
    except Exception as error:
        raise ModelError(
            f"The workers could not evaluate the model at {described(select(inputs, int(part[0])))}. "
            f"{type(error).__name__}: {error}",
            "executor",
        ) from error
