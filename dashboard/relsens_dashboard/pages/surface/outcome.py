"""What the surface page computes, and its questions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.base import Method
from relsens.formatting import percent, quantity_name
from relsens.result import Estimate, Result
from relsens.teaching.true_curve import TrueCurve
from relsens.teaching.turning import Turning
from relsens_dashboard import text
from relsens_dashboard.layout import Question
from relsens_dashboard.scenes.plane import Plane

_UNKNOWN = (None, "This problem or derivative cannot decide it. Pick another.")


@dataclass(frozen=True, eq=False)
class Outcome:
    result: Result
    method: Method
    key: str
    angle: float
    plane: Plane
    before: Plane | None
    sweep: TrueCurve
    truth: Estimate | None
    turning: Turning | None = None
    by_angle: Mapping[int, Result] = field(default_factory=dict)
    """The same run at each angle of the slider, where that is cheap."""

    @property
    def warnings(self) -> Sequence[str]:
        return self.result.warnings

    @cached_property
    def html(self) -> list[str]:
        """The finding at each of `by_angle`."""
        return [text.markdown(self.finding(result, angle)) for angle, result in self.by_angle.items()]

    def finding(self, result: Result, angle: int) -> str:
        noun, samples = "rays" if result.method == "directional" else "lines", result.settings["samples"]
        turned = f" turned by {angle}°".replace("-", "−") if noun == "lines" and angle else ""
        subject = f"{samples:,} [{noun}]({result.method}){turned}"
        if noun == "lines" and result.details.lines.start is not None:
            subject += " in **several directions**"
        if self.before is not None:
            subject = f"At {text.escape(self.key)} = {result.problem.values[self.key]:.4g}, {subject}"
        slope, name = result.sensitivities[self.key], text.escape(quantity_name(self.key))
        if not math.isfinite(slope.value):
            return f"{subject} give **no derivative**."
        error = f"± {percent(slope.cov)}" if slope.cov < 0.5 else f"± {text.number(slope.stderr, 2)}"
        words = f"{subject} give **{name} = {text.number(slope.value)} {error}**"
        words += f" (the truth is {text.number(self.truth.value)})" if self.truth else ""
        words += f" and Pf = {text.number(result.pf.value)} ± {percent(result.pf.cov)}"
        words += f", from {result.calls:,} calls."
        if (turned or noun == "rays") and self.turning and self.before is None:
            aligned = self.turning.lines[0].cov[self.key] / math.sqrt(samples) or math.nan
            if 1.5 < (cost := (slope.cov / aligned) ** 2) < math.inf:
                words += f" That error takes **{text.number(cost, 2)} times fewer** aligned lines."
        return words


def axes_of(plane: Plane) -> Array:
    """The design-point direction and the one across it, within the plane."""
    x, y = plane.design[0] if len(plane.design) and plane.design[0].any() else (1.0, 0.0)
    return np.array([[x, y], [-y, x]]) @ plane.basis / math.hypot(x, y)


def _turned_away(page: Any) -> tuple[str | None, str]:
    lines = page.outcome.turning.lines
    if 30 not in lines or not math.isfinite(ratio := lines[30].cov["pf"] / lines[0].cov["pf"]):
        return _UNKNOWN
    before, after = (percent(lines[angle].cov["pf"] / math.sqrt(page.samples)) for angle in (0, 30))
    return "Under 2 times" if ratio < 2 else "2 to 10 times" if ratio < 10 else "Over 10 times", (
        f"It goes from {before} to {after}. Slanted lines meet the surface at very different distances, and "
        "the few that meet it early carry the result."
    )


def _cheaper(page: Any) -> tuple[str | None, str]:
    study = page.outcome.turning
    lines, rays = (
        item.cov[page.key] * math.sqrt(item.calls / 10_000) for item in (study.lines[0], study.rays)
    )
    if not math.isfinite(lines + rays):
        return _UNKNOWN
    return "Lines" if lines < rays else "Rays", (
        f"For 10,000 calls, lines give a CoV of {percent(lines)} and random rays {percent(rays)}. A line "
        f"takes {study.lines[0].calls:.0f} calls and a ray {study.rays.calls:.0f}, but many rays miss the "
        "surface."
    )


def _extrapolated(page: Any) -> tuple[str | None, str]:
    study = page.outcome.sweep
    end = 0 if study.results[0].pf.value > study.results[-1].pf.value else -1
    true, predicted = study.results[end].pf, study.tangent(study.values[end])
    if not abs(true.value - predicted) > 3 * true.stderr:
        return None, "Here the tangent is right, as far as these runs can tell."
    return "Too low" if predicted < true.value else "Too high", (
        f"At {text.escape(study.key)} = {study.values[end]:.4g} it predicts {text.number(predicted)}, and "
        f"Pf is {text.number(true.value)}. A derivative holds only nearby; β is far straighter than Pf."
    )


QUESTIONS = (
    Question(
        "Turn the lines 30° away from the design point. How much does the CoV of Pf grow?",
        ("Under 2 times", "2 to 10 times", "Over 10 times"),
        _turned_away,
    ),
    Question(
        "For the same number of calls of g, which gives the better derivative?",
        ("Lines", "Rays"),
        _cheaper,
    ),
    Question(
        "Follow the tangent to the dangerous end of the parameter’s range. The Pf that it predicts is…",
        ("Too low", "Too high"),
        _extrapolated,
    ),
)
