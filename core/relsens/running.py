"""`estimate`: run a method on a problem."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from relsens.answers.assembly import assemble
from relsens.answers.fitted import with_fitted
from relsens.arrays import reuse_freed_memory
from relsens.base import Method, Progress, Seed, drive, objection_to_extras, seeded
from relsens.checks.review import reviewed
from relsens.errors import SettingsError, suggestion
from relsens.external.dispatch import Dispatch
from relsens.methods.registry import METHODS
from relsens.model.model import Model
from relsens.problem.problem import Problem
from relsens.result import Result
from relsens.seeds import takes_seed
from relsens.text import PathLike


@takes_seed
def estimate(
    problem: Problem,
    method: Method | type[Method] | str = "auto",
    *,
    rng: Seed = None,
    progress: Callable[[Progress], Any] | None = None,
    executor: Any = None,
    store: PathLike | None = None,
) -> Result:
    """Estimate Pf and its derivative with respect to every design and distribution parameter.

    Parameters
    ----------
    problem : Problem
        The variables, the parameters and the limit state.
    method : Method or str
        A method with its settings, or its name for the defaults. `METHODS` has the names.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. Without one, a seed is drawn and recorded in the result. `seed=` is
        another name for it, here and in the studies.
    progress : callable, optional
        Called with a `Progress` after every batch. It may raise `Cancelled` to stop the run.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Makes the calls of a Python function or a program. The result is the same with any number of workers,
        except that active learning fits its batches to them.
    store : path, optional
        An SQLite file that keeps those calls, so that a run with the same seed repeats none of them.
        With a store, the seed is 0 unless `rng` is given.

    Returns
    -------
    Result
        Pf and the derivatives with their standard errors, the calls made, and any warnings.

    Examples
    --------
    >>> import relsens as rs
    >>> result = rs.estimate(rs.example("cantilever-yield"), rs.FORM())
    >>> f"{result.pf.value:.4e}, {result.sensitivities['w'].value:.4e}"
    '3.0295e-03, -5.7557e-02'
    """
    if not isinstance(problem, Problem):
        raise SettingsError(
            f"estimate needs a Problem, not a {type(problem).__name__}; see relsens.load and relsens.example."
        )
    chosen = as_method(method)
    if objection := chosen.objection(problem) or objection_to_extras(type(chosen), problem):
        raise SettingsError(objection, "method")
    seed, generator = seeded(0 if rng is None and store is not None else rng)
    reuse_freed_memory()
    started = time.perf_counter()
    with Dispatch(executor, store, progress) as dispatch:
        if problem.extras:
            from relsens.updating.run import updated  # most runs need not load it

            return with_fitted(updated(problem, chosen, seed, generator, dispatch, started), estimate)
        model = dispatch.model_of(problem)
        with model.budget(chosen.call_limit - model.calls):
            findings = drive(chosen.steps(model, generator), dispatch.report)
            if dispatch.finds_mixing(model.counter):
                model = Model(model.problem, model.limit_state, model.counter.restarted())
                findings = drive(chosen.steps(model, generator), dispatch.report)
            findings = reviewed(findings, model, dispatch.first_error)
        findings = replace(findings, notes=(*findings.notes, *dispatch.notes()))
        return with_fitted(assemble(problem, chosen, seed, model, findings, started), estimate)


def as_method(method: Any) -> Method:
    """A private copy of the settings that a name, a class or an instance stands for."""
    if method is None:
        method = "auto"
    if isinstance(method, str):
        if method not in METHODS:
            hint = suggestion(method, METHODS)
            raise SettingsError(
                f"There is no method {method!r}.{hint} The methods are: {', '.join(METHODS)}.", "method"
            )
        method = METHODS[method]
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    if not isinstance(method, Method):
        raise SettingsError(f"Expected a method such as relsens.MonteCarlo(), not {method!r}.", "method")
    return method.replace()
