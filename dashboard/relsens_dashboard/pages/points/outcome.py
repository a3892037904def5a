"""What the points page computes, and its questions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from relsens.formatting import listed, percent
from relsens.points import POINT_SETS, discrepancy
from relsens.result import Estimate
from relsens.teaching.point_sets import PlacedSet
from relsens_dashboard import text
from relsens_dashboard.layout import Question
from relsens_dashboard.scenes.plane import Plane

TITLES = {name: item.title for name, item in POINT_SETS.items()}
_UNKNOWN = (None, "The true value is unknown or zero here. Pick another quantity.")


@dataclass(frozen=True, eq=False)
class Outcome:
    sets: Mapping[str, PlacedSet]
    plane: Plane
    truth: Mapping[str, Estimate]
    doubts: Sequence[str]
    is_randomised: bool
    _discrepancies: dict[tuple[int, int], dict[str, float]] = field(default_factory=dict)

    def discrepancies(self, pair: tuple[int, int]) -> dict[str, float]:
        """Each set's in two coordinates. They are kept, since each takes N² steps."""
        if pair not in self._discrepancies:
            found = {name: discrepancy(placed.unit[:, pair]) for name, placed in self.sets.items()}
            self._discrepancies[pair] = found
        return self._discrepancies[pair]

    def errors(self, key: str) -> dict[str, Estimate]:
        """Each set's estimate as its error in per cent; empty where the truth gives no scale."""
        truth = self.truth.get(key)
        if truth is None or not truth.cov < 1 / 3:
            return {}
        found = {name: placed.result.quantities[key] for name, placed in self.sets.items()}
        return {
            name: Estimate(
                100 * (item.value / truth.value - 1), 100 * item.stderr / abs(truth.value), dof=item.dof
            )
            for name, item in found.items()
        }


def size_of(error: float) -> str:
    return percent(abs(error) / 100)


def _most_even(page: Any) -> tuple[str | None, str]:
    if not (errors := page.outcome.errors(page.key)):
        return _UNKNOWN
    even = min(errors, key=page.discrepancies().__getitem__)
    best = min(errors, key=lambda name: abs(errors[name].value))
    aside = "" if even == best else f", but {TITLES[best]} by only {size_of(errors[best].value)}"
    return "Yes" if even == best else "No", (
        f"{TITLES[even]} is the most even and is off by {size_of(errors[even].value)}{aside}. The discrepancy "
        "bounds the worst case over many integrands; this is one of them."
    )


def _gain(page: Any) -> tuple[str | None, str]:
    if not page.outcome.is_randomised:
        return None, "A deterministic set has no error bar of its own. Switch on Randomise."
    random, sobol = (page.outcome.sets[name].result.quantities[page.key] for name in ("random", "sobol"))
    if not (sobol.stderr > 0 and math.isfinite(gain := (random.stderr / sobol.stderr) ** 2)):
        return _UNKNOWN
    return "Under 2 times" if gain < 2 else "2 to 10 times" if gain < 10 else "Over 10 times", (
        f"The CoVs are {percent(random.cov)} and {percent(sobol.cov)}. A random error falls as 1/√N, so it "
        f"takes about {text.number(gain, 2)} times the samples."
    )


def _covering(page: Any) -> tuple[str | None, str]:
    if not (errors := page.outcome.errors(page.key)):
        return _UNKNOWN
    missing = [TITLES[name] for name, item in errors.items() if math.prod(item.interval()) > 0]
    why = (
        "About one valid 95% interval in twenty misses."
        if page.outcome.is_randomised
        else "These intervals assume independent points, so they promise nothing here."
    )
    return ("No", f"{listed(missing)} missed. {why}") if missing else ("Yes", f"All six hold it. {why}")


QUESTIONS = (
    Question(
        "Does the set with the lowest discrepancy D also have the smallest error?",
        ("Yes", "No"),
        _most_even,
    ),
    Question(
        "How many more random points would it take to match the error bar of Sobol’s?",
        ("Under 2 times", "2 to 10 times", "Over 10 times"),
        _gain,
    ),
    Question("Do all six 95% intervals hold the truth?", ("Yes", "No"), _covering),
)
