"""What a method is: declared settings, and a generator that advances in steps."""

import functools
import inspect
import math
import textwrap
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
import param

from relsens.caveats import Caveat
from relsens.errors import KeywordsOnlyError, SettingsError, suggestion
from relsens.result import Estimate, Findings
from relsens.seeds import Seed as Seed, seeded as seeded

if TYPE_CHECKING:
    from relsens.model.model import Model
    from relsens.problem.problem import Problem


@dataclass(frozen=True)
class Progress:
    """One step of a run, as the `progress` callback of `estimate` receives it.

    Parameters
    ----------
    fraction : float
        The share of the current stage that is done, from 0 to 1.
    stage : str
        What the run is doing.
    pf : Estimate, optional
        Pf so far, where the method has a valid estimate.

    Examples
    --------
    >>> import relsens as rs
    >>> steps = []
    >>> _ = rs.estimate(rs.example("linear"), rs.MonteCarlo(samples=1000), rng=0, progress=steps.append)
    >>> steps[-1].stage, steps[-1].fraction
    ('Sampling', 1.0)
    """

    fraction: float
    stage: str
    pf: Estimate | None = None


UPDATING_METHODS = ("auto", "importance", "monte-carlo")
"""The keys of the methods that `relsens.updating` can carry out for a problem with evidence or time."""

Steps = Generator[Progress, None, Findings]
T = TypeVar("T")


def drive(steps: Generator[Progress, None, T], progress: Callable[[Progress], Any] | None = None) -> T:
    """Run a generator to its end and return what it returns, passing each step to `progress`."""
    try:
        while True:  # ends with the generator, whose own loops are capped
            try:
                step = next(steps)
            except StopIteration as end:
                return end.value
            if progress is not None:
                progress(step)
    finally:
        steps.close()


def _entry(name: str, item: param.Parameter) -> str:
    """One setting, as the Parameters of a docstring list it."""
    kinds = {param.Boolean: "bool", param.Integer: "int", param.Number: "float", param.List: "list"}
    kind = next((word for own, word in kinds.items() if isinstance(item, own)), "str or numbers")
    if type(item) is param.Selector:
        kind = f"{{{', '.join(map(repr, item.objects))}}}"
    meaning = textwrap.fill(item.doc or "", 100, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {kind}, default {item.default!r}\n{meaning}\n"


class _WithSignature(param.parameterized.ParameterizedMetaclass):
    """Derives a method's signature, and the Parameters of its docstring, from its declared settings."""

    def __init__(cls, *arguments: Any) -> None:
        super().__init__(*arguments)
        text = inspect.cleandoc(vars(cls).get("__doc__") or "")
        if "\nExamples\n" in text and "\nParameters\n" not in text and cls.declared():
            entries = [_entry(name, item) for name, item in cls.declared().items()]
            cls.__doc__ = text.replace(
                "\nExamples\n", f"\nParameters\n----------\n{''.join(entries)}\nExamples\n"
            )

    @property
    def __signature__(cls) -> inspect.Signature:
        """What `help` and `inspect.signature` show for a method: its declared settings, as keywords."""
        return inspect.Signature(
            [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=item.default)
                for name, item in cls.declared().items()
            ]
        )


class Method(param.Parameterized, metaclass=_WithSignature):
    """The base class of methods: declared settings, and a generator `steps` that runs on a model.

    Widgets, command-line options and the reference all derive from the declared settings.

    Parameters
    ----------
    **settings
        Any of the method's settings, by keyword.

    Examples
    --------
    >>> import relsens as rs
    >>> rs.MonteCarlo(samples=1000).replace(points="sobol")
    MonteCarlo(points='sobol', samples=1000)
    """

    key: ClassVar[str]
    """The name in `METHODS`, on the command line and in results."""

    title: ClassVar[str]
    """The name in prose."""

    def __init__(self, *positional: Any, **settings: Any) -> None:
        if positional:
            raise KeywordsOnlyError(f"{self.title} takes keywords only, such as samples=1000.")
        known = self.declared()
        for name in settings:
            if name not in known:
                offered = f"Its settings are: {', '.join(known)}." if known else "It has no settings."
                raise SettingsError(
                    f"{self.title} has no setting {name!r}.{suggestion(name, known)} {offered}", name
                )
        super().__init__()
        for name, value in settings.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        declared = self.declared().get(name)
        if declared is None:
            super().__setattr__(name, value)
            return
        try:
            super().__setattr__(name, _plain(value, declared))
        except (ValueError, TypeError) as error:
            cause = str(error).replace(f"{type(declared).__name__} parameter ", "")
            raise SettingsError(f"Invalid {name} for {self.title}: {cause}", name) from None

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.changed().items())
        return f"{type(self).__name__}({settings})"

    __str__ = __repr__

    @classmethod
    @functools.cache
    def declared(cls) -> Mapping[str, param.Parameter]:
        """The declaration of each setting, by name."""
        return {name: item for name, item in cls.param.objects(instance=False).items() if name != "name"}

    @classmethod
    def objection(cls, problem: "Problem") -> str | None:
        """Why the method cannot run on `problem`, as a sentence; None if it can."""
        return objection_to_extras(cls, problem) or problem.limit_state.objection(cls.key)

    def settings(self) -> dict[str, Any]:
        """The value of every setting."""
        return {name: getattr(self, name) for name in self.declared()}

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        declared = self.declared()
        return {
            name: value
            for name, value in self.settings().items()
            if value is not declared[name].default and not np.array_equal(value, declared[name].default)
        }

    def replace(self, **settings: Any) -> Self:
        """A copy with some settings changed."""
        return type(self)(**{**self.changed(), **settings})

    @property
    def call_limit(self) -> float:
        """The most calls that a whole run may make, with the examination before it and the checks after it."""
        return math.inf

    def idle_settings(self) -> Mapping[str, str]:
        """The settings that the values of the others leave without effect, each with the way to give it one."""
        return {}

    def unused_setting_warnings(self) -> list[Caveat]:
        """A warning for each of `idle_settings` that the user has changed."""
        return [
            Caveat("unused-setting", f"The setting {name} had no effect on this run.", remedy, ())
            for name, remedy in self.idle_settings().items()
            if name in self.changed()
        ]

    def steps(self, model: "Model", rng: np.random.Generator) -> Steps:
        """Yield after each batch, and return what was found."""
        raise NotImplementedError


def objection_to_extras(method: type[Method], problem: "Problem") -> str | None:
    """Why the method cannot take the problem's evidence or time. No subclass can waive this."""
    if not problem.extras or (method.key in UPDATING_METHODS and method.__module__.startswith("relsens.")):
        return None
    return (
        f"{method.title} cannot take a problem with {problem.extras}. Use the method 'auto', importance sampling "
        "or Monte Carlo."
    )


def _plain(value: Any, declared: param.Parameter) -> Any:
    """Accept 1e6 and NumPy scalars as counts; refuse what param would let through as a number."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(declared, param.Number):
        if (
            isinstance(value, bool)
            or callable(value)
            or (isinstance(value, float) and not np.isfinite(value))
        ):
            raise ValueError(f"it must be a finite number, not {value!r}.")
        if isinstance(declared, param.Integer) and isinstance(value, float) and value.is_integer():
            return int(value)
    return value
